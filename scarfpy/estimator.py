"""A scikit-learn estimator over `train` and `decode`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from scarfpy.crf.learn.penalties import Penalty
from scarfpy.crf.learn.settings import Settings
from scarfpy.crf.learn.train import train
from scarfpy.crf.search.batch import decode
from scarfpy.data.alignment import edit_distance
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.lattice_free import AllSegments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords, spoken_words, strip_variant
from scarfpy.errors import ScarfError
from scarfpy.features.protocol import Generator
from scarfpy.formats.common.text import normalize
from scarfpy.formats.lm.arpa import parse_arpa

_NO_NON_WORDS = NonWords(frozenset(), brackets=False)
Texts = Sequence[Sequence[str]]


@dataclass(kw_only=True, eq=False, repr=False)
class SegmentalCRF(BaseEstimator):
    """`X` is a list of Utterances or Lattices, and `y` a list of word sequences.

    With `max_length`, search is lattice-free: each item of `X` is an array of frames by
    measurements, and `y` holds its labels in order, one for each segment. A segment's features are
    each measurement's sum and its length, with a weight for each label, and without an `lm` each
    pair of adjacent labels has a weight too. A `max_length` of 1 gives a linear-chain CRF.

    The other parameters are those of `train`. The fitted Model is `model_`.
    """

    max_length: int | None = None
    lm: NgramModel | None = Settings.lm
    extra_lms: Mapping[str, NgramModel] | None = Settings.extra_lms
    lexicons: Mapping[str, Lexicon] | None = Settings.lexicons
    features: Mapping[str, str] | None = Settings.features
    generators: Mapping[str, Generator] | None = None
    drop: Collection[str] = Settings.drop
    numerator: str | None = Settings.numerator
    objective: str = Settings.objective
    risk: str | None = Settings.risk
    mixture: str | None = Settings.mixture
    optimizer: str = Settings.optimizer
    iterations: int | None = Settings.iterations
    l1: Penalty = Settings.l1
    l2: Penalty = Settings.l2
    threads: int | None = Settings.threads

    def fit(self, X: Sequence[Any], y: Texts | None = None) -> "SegmentalCRF":
        """Without `y`, the utterances' own transcripts serve."""
        texts, settings = _texts(X, y), self.get_params(deep=False)
        del settings["max_length"]
        settings["generators"], self.lm_ = self.generators or (), self.lm
        if self.max_length is not None:
            self.classes_ = sorted({label for text in texts for label in text})
            self.n_features_in_ = np.shape(X[0])[-1]
            names = [*(f"x{j}" for j in range(self.n_features_in_)), "length"]
            # Summed over a path these are constant, so only their per-label forms can matter.
            settings |= {"lexicalise": names, "drop": [*self.drop, *names]}
            settings |= {"non_words": _NO_NON_WORDS, "numerator": self.numerator or "exact"}
            if self.lm is None:
                self.lm_ = settings["lm"] = _flat_bigram(self.classes_)
                settings["local_lm"] = True
        pairs = zip(self._utterances(X), texts, strict=True)
        self.model_ = train((replace(item, text=text) for item, text in pairs), **settings)
        return self

    def predict(self, X: Sequence[Any]) -> list[list[str]]:
        return [list(hypothesis.words) for hypothesis in self._decode(X)]

    def predict_marginals(self, X: Sequence[Any]) -> list[Array]:
        """Lattice-free only: for each item, the posterior of each of `classes_` at each frame."""
        if self.max_length is None:
            raise ScarfError("frame marginals need lattice-free search; set max_length")
        found = []
        for lattice in filter(None, (h.lattice for h in self._decode(X, posteriors=True))):
            label = np.array([self.classes_.index(word) for word in lattice.words])[lattice.word]
            changes = np.zeros((lattice.n_states, len(self.classes_)))
            np.add.at(changes, (lattice.start - 1, label), lattice.annotations["posterior"])
            np.subtract.at(changes, (lattice.end, label), lattice.annotations["posterior"])
            found.append(changes.cumsum(axis=0)[:-1].clip(0, 1))
        return found

    def score(self, X: Sequence[Any], y: Texts | None = None) -> float:
        """Word accuracy: 1 minus the word error rate."""
        found = self.predict(X)
        texts = [spoken_words(text, self.model_.non_words) for text in _texts(X, y)]
        errors = sum(edit_distance(*pair) for pair in zip(texts, found, strict=True))
        return 1 - errors / max(sum(map(len, texts)), 1)

    def _decode(self, X: Sequence[Any], **more: Any) -> Iterator[Hypothesis]:
        check_is_fitted(self, "model_")
        shared = {k: getattr(self, k) for k in ("extra_lms", "lexicons", "generators", "threads")}
        items = (replace(utterance, text=None) for utterance in self._utterances(X))
        return decode(self.model_, items, lm=self.lm_, **shared, **more)

    def _utterances(self, X: Sequence[Any]) -> Iterator[Utterance]:
        for i, item in enumerate(X):
            if self.max_length is not None:
                yield Utterance(self._segmented(str(i), item, self.max_length))
            elif isinstance(item, Utterance | Lattice):
                yield item if isinstance(item, Utterance) else Utterance(item)
            else:
                raise ScarfError("X must hold Utterances or Lattices; for arrays, set max_length")

    def _segmented(self, id: str, item: Any, max_length: int) -> Lattice:
        frames = np.asarray(item, np.float64)
        if frames.ndim != 2 or frames.shape[1] != self.n_features_in_:
            raise ScarfError(
                f"X[{id}] has shape {frames.shape}; give frames by {self.n_features_in_} values"
            )
        (lattice,) = AllSegments(self.classes_, max_length, {id: len(frames)})
        running = np.vstack([np.zeros(frames.shape[1]), frames.cumsum(axis=0)])
        sums = (running[lattice.end] - running[lattice.start - 1]).T
        columns = {f"x{j}": column for j, column in enumerate(sums)}
        return lattice.annotate(columns | {"length": lattice.end - lattice.start + 1})


def _texts(X: Sequence[Any], y: Texts | None) -> list[Sequence[str]]:
    texts = [getattr(item, "text", None) for item in X] if y is None else list(y)
    known = [text.split() if isinstance(text, str) else text for text in texts if text is not None]
    if not known or len(known) != len(X):
        raise ScarfError(f"give a word sequence in y for each of the {len(X)} items of X")
    if not all(isinstance(word, str) for text in known for word in text):
        raise ScarfError("the labels in y must be strings; convert them with str")
    return known


def _flat_bigram(labels: Sequence[str]) -> NgramModel:
    """An LM that scores nothing, and has an arc for every pair of labels."""
    for label in labels:
        if [normalize(strip_variant(label))] != label.split() or label in ("<s>", "</s>", "<eps>"):
            raise ScarfError(f"the label {label!r} cannot be a word of an LM; rename it")
    unigrams = [f"0 {word}" for word in ("<s>", "</s>", *labels)]
    bigrams = [f"0 {a} {b}" for a in ("<s>", *labels) for b in (*labels, "</s>")]
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}"]
    lines += ["\\1-grams:", *unigrams, "\\2-grams:", *bigrams, "\\end\\", ""]
    return parse_arpa("the labels", iter(["\n".join(lines).encode()]))
