"""A convolutional network, fitted from transcripts or alignments. Needs the torch extra.

One output layer predicts phone states, and gives the stream. Another predicts context-dependent
states, and scores the segments. The modules that need PyTorch are imported only when used.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.align import ArcAligner, Spelling
from scarfpy.detectors.common.hmm import force_align
from scarfpy.detectors.common.rows import Scores, cut_at_pauses, scores_by_rows
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.detectors.core.frames import FrameDetector
from scarfpy.detectors.core.proposing import Proposer
from scarfpy.detectors.core.protocol import Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.core.scores import Heard
from scarfpy.detectors.tdnn.augment import draw_batch
from scarfpy.detectors.tdnn.language import bigram_of, bigram_state
from scarfpy.detectors.tdnn.material import Frames
from scarfpy.detectors.tdnn.options import TdnnOptions
from scarfpy.detectors.tdnn.tree import TiedStates
from scarfpy.errors import ScarfError, require
from scarfpy.formats.lm.files import read_lm
from scarfpy.frontends.registry import speaker_features
from scarfpy.text.pronouncing import Pronouncer, Speller, alphabet_of, is_english

if TYPE_CHECKING:
    from scarfpy.detectors.tdnn.fitting import Design
    from scarfpy.detectors.tdnn.network import Network

_ALIGNED_FRAMES = 6000  # the most that adaptation aligns at once


class Tdnn(FrameDetector):
    """For other inputs, override `features`, `new_network` and `draw_batch`.

    Version 1 has no "stride", which was 3, and no "context" or "english". Version 3 adds "lm".
    """

    Options = TdnnOptions
    version = 3
    fit_needs = ("audio", "phones", "words", "lexicon")
    run_needs = ("audio",)
    continues = True
    draw_batch = staticmethod(draw_batch)

    def __init__(self, options: TdnnOptions, state: State) -> None:
        require("torch", "torch")
        super().__init__(options, state)
        self.tied = TiedStates(self.states, state["table"], state.get("context"))
        self.tied_prior: Array = state["tied_prior"].reshape(self.tied.n_states)
        self.network = self.new_copy()
        self._bigram = bigram_of(state["lm"]) if state.get("lm") else None
        self._proposer: tuple[Lexicon, Proposer] | None = None

    @cached_property
    def own_lm(self) -> NgramModel | None:  # type: ignore[override]
        return read_lm(self.options.lm) if self.options.lm else self._bigram

    @classmethod
    def features(cls, recordings: Sequence[Recording]) -> Sequence[Scores]:
        """The network's input for each of one speaker's recordings, a row every 10 ms.

        The first columns are the log mels.
        """
        return speaker_features([recording.audio for recording in recordings], "logmel")

    @classmethod
    def new_network(cls, sizes: tuple[int, int], options: TdnnOptions, stride: int) -> "Network":
        from scarfpy.detectors.tdnn.network import new_network

        return new_network(sizes, options.width, options.layers, options.seed, stride)

    def new_copy(self) -> "Network":
        sizes, stride = (self.states.n_states, self.tied.n_states), self.state.get("stride", 3)
        if stride not in range(1, 9):
            raise ValueError("the stride is impossible")
        return self.new_network(sizes, self.options, stride).load(self.state["network"])

    @classmethod
    def settle(cls, options: TdnnOptions, present: Collection[str]) -> TdnnOptions:
        return options.settled(present)

    @classmethod
    def units(
        cls, examples: Sequence[Example], lexicon: Lexicon, options: TdnnOptions
    ) -> tuple[str, ...]:
        if options.units == "letters":
            return (SILENCE, *alphabet_of(w for e in examples for w in spoken_words(e.text)))
        return (SILENCE, *sorted(set(map(phone_name, lexicon.units)) - {SILENCE}))

    @classmethod
    def fit(cls, training: Training, options: TdnnOptions) -> State:
        require("torch", "torch")
        from scarfpy.detectors.tdnn.fitting import fit

        if training.start:
            training.start._check_continuation(options)
        spelling: Spelling = Pronouncer(training.lexicon)
        english = False
        if options.units == "letters":
            english = is_english(word for example in training.examples for word in example.text)
            alphabet = training.start.states.phones if training.start else training.phones
            spelling = Speller(alphabet, english=english)
        state = fit(training, options, cls.design(training, options), spelling)
        said = (e.text if options.labels == "text" else e.words.units for e in training.examples)
        return {**state, "english": english, "lm": bigram_state(said)}

    @classmethod
    def design(cls, training: Training, options: TdnnOptions) -> "Design":
        from scarfpy.detectors.tdnn.fitting import Design
        from scarfpy.detectors.tdnn.network import STRIDE

        frames = Frames(training.examples, cls.features)
        return Design(frames, lambda sizes: cls.new_network(sizes, options, STRIDE), cls.draw_batch)

    def _check_continuation(self, options: TdnnOptions) -> None:
        own = self.options.settled(self.fit_needs)
        for name in ("width", "layers", "units"):
            if (value := getattr(own, name)) != getattr(options, name):
                raise ScarfError(f"the tdnn to continue from has {name}={value}; set the same")

    def _new_pronouncer(self, lexicon: Lexicon) -> Spelling:
        if self.options.units != "letters":
            return super()._new_pronouncer(lexicon)
        return Speller(self.states.phones, english=self.state["english"], listed=lexicon)

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        if self.options.units != "letters":
            return lexicon
        spelt = self.pronouncer(lexicon).items()
        return Lexicon((word, letters) for word, found in spelt for letters in found) or None

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        for features in self.features(recordings):
            yield self.network.log_posteriors(features)[0]

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        aligner = self._aligner(lexicon)
        network, matrices = self._listen(recordings, aligner)
        for recording, features in zip(recordings, matrices, strict=True):
            plain, tied = self._scores(network, features)
            streams = {"": self.loop.decode(plain, recording.id)}
            if recording.has("lattice"):
                yield Evidence(streams, _annotations(recording, tied, aligner))
            else:
                yield Evidence(streams)

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        # Each fold ties its states in its own way, so their frames cannot be averaged.
        return super(FrameDetector, cls).detect_jointly(folds, recordings, lexicon)

    @classmethod
    def hear(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Heard]:
        model = folds[0]
        network, matrices = model._listen(recordings, model._aligner(lexicon))
        for features in matrices:
            yield Heard(model._scores(network, features)[1], model.tied)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Stream]:
        model = folds[0]
        if model.own_lm is None:
            raise ScarfError("this tdnn holds no LM; give one with --set lm=FILE")
        if not lexicon and model.options.units != "letters":
            raise ScarfError("a tdnn of phones needs its dictionary to find words; give --lexicon")
        if model._proposer is None or model._proposer[0] is not lexicon:
            model._proposer = lexicon, Proposer(model.pronouncer(lexicon), None, {})
        for recording, heard in zip(recordings, cls.hear(folds, recordings, lexicon), strict=True):
            yield model._proposer[1].decode(heard, recording.id, model.own_lm).best

    def _aligner(self, lexicon: Lexicon) -> ArcAligner:
        # A model that learned from guessed pronunciations also judges by them.
        guesses = self.options.labels == "text"
        return ArcAligner(self.tied, self.pronouncer(lexicon) if guesses else lexicon)

    def _scores(self, network: "Network", features: Scores) -> list[Scores]:
        """Log posterior over prior, of the phone states and of the tied states."""
        priors = [np.float32(self.options.prior_scale) * p for p in (self.prior, self.tied_prior)]

        @lru_cache(maxsize=1)
        def heads(begin: int, stop: int) -> list[Array]:
            found = network.log_posteriors(features, slice(begin, stop))
            return [np.subtract(m, prior, out=m) for m, prior in zip(found, priors, strict=True)]

        def head(k: int) -> Scores:
            shape = len(features), len(priors[k])
            return scores_by_rows(shape, lambda rows: heads(rows.start, rows.stop)[k])

        return [head(0), head(1)]

    def _listen(
        self, recordings: Sequence[Recording], aligner: ArcAligner
    ) -> tuple["Network", Sequence[Scores]]:
        """The network for one speaker, and its inputs."""
        matrices = self.features(recordings)
        adapt = self.options.adapt
        return self._adapted(recordings, matrices, aligner) if adapt else self.network, matrices

    def _adapted(
        self, recordings: Sequence[Recording], matrices: Sequence[Scores], aligner: ArcAligner
    ) -> "Network":
        """A copy of the network, trained on those of a speaker's 1-bests that can be aligned."""
        from scarfpy.detectors.tdnn.training import Lesson, adapt_network

        heard, labels, network = [], [], self.new_copy()
        for recording, features in zip(recordings, matrices, strict=True):
            scores = self._scores(network, features)[1]
            for rows, words in cut_at_pauses(recording.baseline, len(features), _ALIGNED_FRAMES):
                if words and (forced := force_align(aligner, scores[rows], words, recording.id)):
                    heard.append(features[rows])
                    labels.append(forced.states)
        if heard:
            frames = np.concatenate(heard), np.concatenate(labels)
            trim = "stride" in self.state  # as when it was fitted, or its priors would be wrong
            lesson = Lesson(network, self.tied, *frames, self.draw_batch, trim=trim)
            adapt_network(lesson, self.options.adapt, self.options.seed)
        return network


def _annotations(recording: Recording, scores: Scores, aligner: ArcAligner) -> dict[str, Array]:
    """Each segment's Viterbi score, and the root of what a word loses to its frames' best states.

    The root matters. A word that fits badly is about as unlikely as one that fits very badly, and
    a weight on the plain score alone must be small to allow for the second.
    """
    alignment = aligner.align(scores, recording.segments, recording.id)
    gap = np.sqrt(np.maximum(alignment.ceiling - alignment.score, 0))
    return {"": alignment.score, "gap": np.where(alignment.pause, 0, gap)}


DETECTOR = Tdnn
