"""A fitted detector: its folds, which of them may judge which speaker, and its file."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import numpy as np

from scarfpy.ctc.search import Found
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.ngram import NgramModel
from scarfpy.data.stream import Stream
from scarfpy.data.terms import Terms
from scarfpy.data.types import Array, PathLike
from scarfpy.detectors.common.align import ArcAligner, Spelling
from scarfpy.detectors.core.aligning import align_words, audible_words
from scarfpy.detectors.core.dataset import Dataset
from scarfpy.detectors.core.frames import FrameDetector
from scarfpy.detectors.core.kinds import find_kind, kind_name
from scarfpy.detectors.core.marks import Drawable
from scarfpy.detectors.core.options import (
    Options,
    change_options,
    make_options,
    option_values,
)
from scarfpy.detectors.core.proposing import Proposer
from scarfpy.detectors.core.protocol import Detector, Evidence, State, ignores_case, run_needs
from scarfpy.detectors.core.recording import Example, R, Recording, by_speaker
from scarfpy.detectors.core.scores import FrameScores, Heard
from scarfpy.detectors.core.spelling import check_spelling, first_lattices, first_words
from scarfpy.detectors.core.state import pack, unpack
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays
from scarfpy.progress import progress

log = logging.getLogger(__name__)

FILE_KIND, FILE_VERSION = "detector", 1

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True, eq=False)
class FittedDetector:
    """Make one with `fit_detector` or `load_detector`."""

    kind: type[Detector]
    options: Any
    states: Sequence[State]
    """One for each fold."""
    fold_of: Mapping[str, int]
    """For each training speaker, the fold that never heard them (0 if there is one fold)."""
    speaker_of: Mapping[str, str]
    """For each training utterance, its speaker."""
    phone_model: "FittedDetector | None" = None
    words: Sequence[str] = ()
    """Some of the words that it was fitted on, if its kind sees words."""

    @cached_property
    def name(self) -> str:
        return kind_name(self.kind)

    @cached_property
    def folds(self) -> list[Any]:
        """The models, each a `kind`."""
        return [self.kind(self.options, state) for state in self.states]

    @property
    def needs(self) -> tuple[str, ...]:
        """The parts that a recording must have."""
        inner = self.phone_model.needs if self.phone_model else ()
        return tuple(dict.fromkeys([*run_needs(self.kind, self.options), *inner]))

    def with_options(self, values: Mapping[str, Any]) -> "FittedDetector":
        """A copy with other values for options that do not affect fitting."""
        return replace(self, options=change_options(self.options, values, self.name))

    def detect(
        self, recordings: Iterable[Recording], lexicon: Lexicon, *, on_error: OnError = None
    ) -> Iterator[tuple[Recording, Evidence]]:
        """Run speaker by speaker. Transcripts and alignments are hidden from the models."""
        shown = [self._identify(r.without_answers()) for r in recordings]
        if not ignores_case(self.kind, self.options):
            used = lexicon if "lexicon" in self.needs else None
            check_spelling(first_lattices(shown), first_words(shown, self.needs), used, self.words)
        self._warn_of_heard(by_speaker(shown))
        work = partial(self._detect, lexicon=lexicon)
        yield from self._each(shown, work, self._checked, on_error)

    def recognize(
        self,
        data: Dataset | Iterable[Recording],
        lexicon: Lexicon | None = None,
        *,
        on_error: OnError = None,
    ) -> Iterator[tuple[Recording, Stream]]:
        """The detector's own answer for each recording, with no lattice: its words, or its phones
        or classes. `lexicon` and `on_error` default to those of a data folder.
        """
        if "lattice" in self.kind.run_needs:
            refit = ", or fit it with unit=word" if hasattr(self.options, "unit") else ""
            raise ScarfError(
                f"this {self.name} detector only judges the words of lattices; "
                f"use `scarfpy detector run`{refit}"
            )
        if isinstance(data, Dataset):
            needs = [need for need in self.needs if need != "lexicon"]
            data.require(needs, f"running {self.name}")
            lexicon, on_error = lexicon or data.lexicon, on_error or data.on_error
            data = data.sounds(needs)
        spelling = lexicon or Lexicon([])

        def work(speaker: str, group: list[Recording]) -> Iterable[Stream]:
            group = self.phone_model.with_phone_scores(group) if self.phone_model else group
            return self.kind.recognize(self._judges(speaker), group, spelling)

        shown = [self._identify(r.without_answers().replace(lattice=None)) for r in data]
        return self._each(shown, work, lambda recording, stream: stream, on_error)

    def hear(
        self, recordings: Iterable[Recording], lexicon: Lexicon, *, on_error: OnError = None
    ) -> Iterator[tuple[Recording, Heard]]:
        """Each recording's frame scores and their topology, to search or align with."""
        return self._heard(recordings, lexicon, lambda recording, heard: heard, on_error)

    def propose(
        self,
        recordings: Iterable[Recording],
        lexicon: Lexicon,
        *,
        lm: NgramModel | None = None,
        terms: Terms | None = None,
        on_error: OnError = None,
        **settings: float,
    ) -> Iterator[tuple[Recording, Lattice]]:
        """The detector's own lattices, of the words of `lm` and `terms`.

        Without `lm`, a tdnn uses the bigram of its training text. `settings` are the search's,
        such as `beam`, `lattice_beam`, `max_active`, `lm_weight` and `word_penalty`.
        """
        results = self.search(
            recordings, lexicon, lm=lm, terms=terms, on_error=on_error, **settings
        )
        return ((recording, found.lattice) for recording, found in results)

    def search(
        self,
        recordings: Iterable[Recording],
        lexicon: Lexicon,
        *,
        lm: NgramModel | None = None,
        terms: Terms | None = None,
        on_error: OnError = None,
        **settings: float,
    ) -> Iterator[tuple[Recording, Found]]:
        """As `propose`, but each result has the `lattice`, its `best` words and their `score`."""
        proposer = Proposer(self.pronouncer(lexicon), terms, settings)

        def search(recording: Recording, heard: Heard) -> Found:
            model = lm or self._judges(recording.speaker)[0].own_lm
            if model is None:
                raise ScarfError(f"this {self.name} detector has no LM to search with; give one")
            return proposer.decode(heard, recording.id, model)

        return self._heard(recordings, lexicon, search, on_error)

    def _aligned(
        self, examples: Sequence[Example], lexicon: Lexicon, on_error: OnError
    ) -> list[Example]:
        """The examples with the word and phone alignments of their text."""
        by_id, spelling = {example.id: example for example in examples}, self.pronouncer(lexicon)
        aligner_of: Callable[[Any], ArcAligner] = cache(lambda states: ArcAligner(states, spelling))

        def align(recording: Recording, heard: Heard) -> Example:
            example, aligner = by_id[recording.id], aligner_of(heard.states)
            found = align_words(
                aligner,
                audible_words(aligner, example.text),
                len(heard.scores),
                lambda rows, states: heard.scores[rows][:, states],
                example.id,
            )
            return example.replace(words=found.words, phones=found.phones)

        return [example for _, example in self._heard(examples, lexicon, align, on_error)]

    def pronouncer(self, lexicon: Lexicon) -> Spelling:
        """Any word in the units of `hear`: by the dictionary or a guess, or as its letters."""
        return self._frame_folds[0].pronouncer(lexicon)

    @property
    def _frame_folds(self) -> list[FrameDetector]:
        if not issubclass(self.kind, FrameDetector):
            raise ScarfError(f"a {self.name} detector scores no frames; give a tdnn or an mlp")
        return self.folds

    def _heard(
        self,
        recordings: Iterable[Recording],
        lexicon: Lexicon,
        use: Callable[[Recording, Heard], U],
        on_error: OnError,
    ) -> Iterator[tuple[Recording, U]]:
        hear = self._frame_folds[0].hear

        def work(speaker: str, group: list[Recording]) -> Iterable[Heard]:
            return hear(self._judges(speaker), group, lexicon)

        shown = [self._identify(recording.without_answers()) for recording in recordings]
        return self._each(shown, work, use, on_error)

    def _each(
        self,
        recordings: Iterable[Recording],
        work: Callable[[str, list[Recording]], Iterable[T]],
        finish: Callable[[Recording, T], U],
        on_error: OnError,
    ) -> Iterator[tuple[Recording, U]]:
        """`work` on each speaker's recordings, again without any bad one; `finish` each result."""
        for speaker, group in progress(by_speaker(recordings).items(), self.name):
            done: set[str] = set()
            while any(recording.id not in done for recording in group):
                try:
                    for recording, result in zip(group, work(speaker, group), strict=True):
                        if recording.id not in done:
                            done.add(recording.id)
                            try:
                                finished = finish(recording, result)
                            except UtteranceError as error:
                                report(error, on_error)
                            else:
                                yield recording, finished
                except UtteranceError as error:
                    group = without_culprit(group, error, on_error)

    def marks(
        self, recording: Recording, words: Stream | None = None, lexicon: Lexicon | None = None
    ) -> list[Mark]:
        """What the detector finds in the audio, to be drawn. `words` is a decoded path."""
        id = recording.id
        model = self.folds[self.fold_of.get(self.speaker_of.get(id, id), 0)]
        if not isinstance(model, Drawable):
            raise ScarfError(
                f"the {self.name} detector has nothing to draw on a spectrogram; "
                "run it, and give its output as a stream"
            )
        return model.marks(recording, words, lexicon or Lexicon([]))

    def frame_scores(self, recordings: Sequence[Recording]) -> list[FrameScores]:
        """A phone model's scores on one speaker's recordings, from the folds that may judge."""
        if not issubclass(self.kind, FrameDetector):
            raise ScarfError(f"a {self.name} detector is no phone model; give an mlp")
        shown = [self._identify(recording.without_answers()) for recording in recordings]
        return list(self.kind.joint_scores(self._judges(shown[0].speaker), shown))

    def with_phone_scores(self, group: Sequence[R]) -> list[R]:
        """One speaker's recordings with this model's `phone_scores`, computed when first used."""
        scores: list[FrameScores] = []

        def score(index: int) -> FrameScores:
            if not scores:
                scores.extend(self.frame_scores(group))
            return scores[index]

        return [r.replace(phone_scores=partial(score, i)) for i, r in enumerate(group)]

    def _identify(self, recording: Recording) -> Recording:
        # A training utterance stays its speaker's, even when it comes back without utt2spk.
        if recording.speaker == recording.id and recording.id in self.speaker_of:
            return recording.replace(speaker=self.speaker_of[recording.id])
        return recording

    def _judges(self, speaker: str) -> list[Any]:
        return [self.folds[self.fold_of[speaker]]] if speaker in self.fold_of else self.folds

    def _warn_of_heard(self, speakers: Iterable[str]) -> None:
        heard = [speaker for speaker in speakers if speaker in self.fold_of]
        if heard and isinstance(self.options, Options) and self.options.folds == 1:
            log.warning(
                "the %s detector was fitted with folds=1 on %d of these speakers, such as %s. A "
                "CRF trained on this output will trust it too much; use folds=2 or other speakers",
                *(self.name, len(heard), heard[0]),
            )
        if self.phone_model is not None:
            self.phone_model._warn_of_heard(speakers)

    def _detect(self, speaker: str, group: list[Recording], lexicon: Lexicon) -> Iterable[Evidence]:
        if self.phone_model is not None:
            group = self.phone_model.with_phone_scores(group)
        judges = self._judges(speaker)
        if len(judges) == 1:
            return judges[0].detect(group, lexicon)
        return self.kind.detect_jointly(judges, group, lexicon)

    def _checked(self, recording: Recording, evidence: Evidence) -> Evidence:
        annotations = {key: np.asarray(v, np.float64) for key, v in evidence.annotations.items()}
        for key in (*evidence.streams, *annotations):
            if not re.fullmatch(r"[\w-]*", key):
                raise ScarfError(f"the {self.name} detector's output {key!r} needs a plainer name")
        for key, values in annotations.items():
            place = f"the {self.name} detector's annotation {key!r}"
            if values.shape != (count := len(recording.segments.word),):
                raise ScarfError(f"{place} has shape {values.shape} for {count} segments")
            if not np.isfinite(values).all():
                raise UtteranceError(recording.id, f"{place} is NaN or infinite; check its inputs")
        return Evidence(evidence.streams, annotations)

    def save(self, path: PathLike) -> None:
        """Write a versioned file of JSON and plain arrays."""
        arrays: dict[str, Array] = {}
        save_arrays(path, FILE_KIND, FILE_VERSION, self._describe(arrays), arrays)

    def _describe(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return {
            "detector": self.name,
            "detector_version": self.kind.version,
            "options": option_values(self.options),
            "states": pack(self.states, arrays),
            "fold_of": dict(self.fold_of),
            "speaker_of": dict(self.speaker_of),
            "words": list(self.words),
            "phone_model": self.phone_model and self.phone_model._describe(arrays),
        }


def without_culprit(group: Sequence[R], error: UtteranceError, on_error: OnError) -> list[R]:
    """Report a bad utterance and return the others."""
    rest = [recording for recording in group if recording.id != error.utterance]
    if len(rest) == len(group):
        raise error
    report(error, on_error)
    return rest


def load_detector(path: PathLike, *, kind: type[Detector] | None = None) -> FittedDetector:
    """Open a fitted detector. `kind` is for a class of your own that has no entry point."""
    stored = load_arrays(path, FILE_KIND, FILE_VERSION)

    def build(meta: Mapping[str, Any], given: type[Detector] | None) -> FittedDetector:
        name = meta["detector"]
        cls = (given or find_kind(name)).variant(meta["options"])
        if meta["detector_version"] > cls.version:
            raise ScarfError(f"this {name} detector is of a later version; upgrade scarfpy")
        fitted = FittedDetector(
            cls,
            make_options(cls.Options, meta["options"], name),
            unpack(meta["states"], stored.arrays),
            meta["fold_of"],
            meta["speaker_of"],
            meta["phone_model"] and build(meta["phone_model"], None),
            [str(word) for word in meta.get("words", ())],
        )
        if not all(0 <= fold < len(fitted.folds) for fold in [0, *fitted.fold_of.values()]):
            raise ValueError("a fold is missing")
        return fitted

    try:
        return build(stored.meta, kind)
    except ScarfError as error:
        raise ScarfError(f"{path}: {error}") from error
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ScarfError(f"{path}: the detector is malformed ({error!r}); fit it again") from error
