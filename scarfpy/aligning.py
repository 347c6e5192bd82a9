"""Giving times to transcripts, n-best lists and lattices."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scarfpy.checks.ids import explain_ids
from scarfpy.combine.paths import listed_paths
from scarfpy.ctc.aligner import UNALIGNED, Aligner, chain
from scarfpy.ctc.posteriors import Posteriors
from scarfpy.ctc.rows import Scores
from scarfpy.ctc.speller import Speller
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.words import EPSILON, NON_WORDS
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.lattices.nbest.tree import build
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.transcripts.ids import share_ids
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.progress import progress

if TYPE_CHECKING:
    from scarfpy.detectors import Dataset, FittedDetector

log = logging.getLogger(__name__)

NAME = "align"
_FIT = "fit"
_DOUBTFUL = 0.25  # the mean confidence of a transcript that is probably not what was said


def align(
    transcripts: PathLike | Mapping[str, Sequence[str] | str],
    model: "Posteriors | FittedDetector",
    data: "Dataset | None" = None,
    *,
    lexicon: Lexicon | None = None,
    on_error: OnError = None,
) -> Iterator[Hypothesis]:
    """Each transcript's words as they were written, with their `spans` and `confidences`.

    `model` is a set of posteriors, or a fitted frame detector that hears the audio of `data`.
    """
    if not isinstance(transcripts, Mapping):
        transcripts = read_transcripts(transcripts)
    ears, doubted = _Ears(model, data, lexicon, on_error), []
    for id, text, aligner, scores in ears.hear(transcripts):
        try:
            words = NON_WORDS.strip(text.split() if isinstance(text, str) else text)
            timed = aligner.lattice(scores, chain(id, words), ears.frame_shift, NAME, _FIT)
            if timed.annotations[UNALIGNED].any():
                raise UtteranceError(
                    id,
                    f"its {len(words)} words cannot be said in {len(scores) * ears.frame_shift:.2f}"
                    " seconds; check that the transcript is of this recording",
                )
        except UtteranceError as error:
            report(error, on_error)
            continue
        real = NON_WORDS.mask(timed.words)[timed.word]
        spans = tuple(zip(timed.start[real].tolist(), timed.end[real].tolist(), strict=True))
        confidences = np.exp(timed.annotations[_FIT][real] * ears.sharpness).clip(0, 1)
        if words and confidences.mean() < _DOUBTFUL:
            doubted.append(id)
        score = float(timed.annotations[NAME].sum())
        yield Hypothesis(id, words, spans, score, score, confidences=tuple(confidences.tolist()))
    if doubted:
        log.warning("%d transcript(s) fit the sound badly: %s", len(doubted), listed(doubted))


def align_lattices(
    lattices: PathLike | Mapping[str, Lattice] | Iterable[Lattice],
    model: "Posteriors | FittedDetector",
    data: "Dataset | None" = None,
    *,
    lexicon: Lexicon | None = None,
    name: str = NAME,
    on_error: OnError = None,
) -> Iterator[Lattice]:
    """The same paths and annotations with times, and each alignment's score under `name`.

    An n-best list stays one. `unaligned` counts the words for which a path has no frames left.
    """
    if isinstance(lattices, str | os.PathLike):
        lattices = index_lattices(lattices)
    elif not isinstance(lattices, Mapping):
        lattices = {lattice.id: lattice for lattice in lattices}
    ears = _Ears(model, data, lexicon, on_error)
    for id, lattice, aligner, scores in ears.hear(lattices):
        try:
            if (paths := listed_paths(lattice)) is None or len(paths) == 1:
                yield aligner.lattice(scores, lattice, ears.frame_shift, name)
                continue
            entries = []
            for path in paths:
                words = NON_WORDS.strip(lattice.words[w] for w in lattice.word[path].tolist())
                timed = aligner.lattice(scores, chain(id, words), ears.frame_shift, name)
                sums = {key: values[path].sum() for key, values in lattice.annotations.items()}
                sums |= {key: values.sum() for key, values in timed.annotations.items()}
                arcs = zip(
                    timed.word.tolist(), timed.start.tolist(), timed.end.tolist(), strict=True
                )
                spans = [(timed.words[word], start, end) for word, start, end in arcs]
                entries.append(([span for span in spans if span[0] != EPSILON], sums))
            yield build(entries, id)
        except UtteranceError as error:
            report(error, on_error)


class _Ears:
    """Frame scores for the utterances asked for, each with an aligner for its columns."""

    def __init__(
        self,
        model: "Posteriors | FittedDetector",
        data: "Dataset | None",
        lexicon: Lexicon | None,
        on_error: OnError,
    ) -> None:
        self._model, self._lexicon, self._on_error = model, lexicon, on_error
        self._aligners: dict[Any, Aligner] = {}
        self._sounds: Mapping[str, Any]
        if isinstance(model, Posteriors):
            self._sounds, self._what, self.frame_shift = model, "posteriors", model.frame_shift
        elif data is None:
            raise ScarfError("a detector needs the audio; give a Dataset")
        else:
            data.require(["audio"], "aligning")
            self._sounds = {each.id: each for each in data.sounds(["audio"])}
            self._what, self.frame_shift = "audio", FRAME_SHIFT
            self._lexicon = lexicon or data.lexicon
        # A hybrid model's best column changes from row to row, so that no word comes near it.
        self.sharpness = 1.0 if isinstance(model, Posteriors) else 0.25

    def hear(self, items: Mapping[str, Any]) -> Iterator[tuple[str, Any, Aligner, Scores]]:
        items = share_ids([items, self._sounds])[0]
        ids = [id for id in items if id in self._sounds]
        if not ids:
            why = explain_ids(next(iter(items)), self._sounds) if items else "there are no words"
            raise ScarfError(f"no utterance id of the words is among the {self._what}'s: {why}")
        for id in items:
            if id not in self._sounds:
                reason = f"it has no {self._what}; check that the ids match"
                report(UtteranceError(id, reason), self._on_error)
        for id, aligner, scores in self._scores(ids):
            try:
                item = items[id]  # which may be parsed only now
            except UtteranceError as error:
                report(error, self._on_error)
            else:
                yield id, item, aligner, scores
        aligners = self._aligners.values()
        if unspelt := sorted({word for each in aligners for word in each.unspelt}):
            log.warning(
                "the model's units cannot spell %d word(s), which match any sound: %s",
                *(len(unspelt), listed(unspelt)),
            )

    def _scores(self, ids: list[str]) -> Iterator[tuple[str, Aligner, Scores]]:
        model, aligners = self._model, self._aligners
        if isinstance(model, Posteriors):
            aligners[model.units] = aligner = Aligner(Speller(model.units, self._lexicon))
            for id in progress(ids, "aligning"):
                try:
                    yield id, aligner, model[id]
                except UtteranceError as error:
                    report(error, self._on_error)
            return
        lexicon = self._lexicon or Lexicon([])
        spelling, recordings = model.pronouncer(lexicon), [self._sounds[id] for id in ids]
        for recording, heard in model.hear(recordings, lexicon, on_error=self._on_error):
            if heard.states not in aligners:
                aligners[heard.states] = Aligner(Speller(heard.states, spelling))
            yield recording.id, aligners[heard.states], heard.scores
