"""Parts-based models: each word or phone is a tree of local patches of a spectrogram.

The method is that of Schutte (2009), who tried it on isolated letters; `words` does that task. For
continuous speech, every phone's model is placed around every frame, and a net reads the scores of
all their parts.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, Self, cast

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.spans import WINDOW, annotate_in_windows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import FrameDetector, FrameOptions, frame_labels, frame_state
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.core.scores import FrameScores
from scarfpy.detectors.pbm import cues, joining
from scarfpy.detectors.pbm.cued import CuedPbm
from scarfpy.detectors.pbm.drawing import phones_of
from scarfpy.detectors.pbm.gaussian import GaussianParts
from scarfpy.detectors.pbm.phones import PhoneParts
from scarfpy.detectors.pbm.words import WordPbm
from scarfpy.detectors.whole.base import wants_words
from scarfpy.frontends.framing import pieces

_PIECE, _OVERLAP = 4000, 100  # frames heard at a time, and those read on each side of them


@dataclass(frozen=True)
class PbmOptions(FrameOptions):
    parts: int = option(8, "Patches in each phone's tree.", low=1, high=50)
    frames: int = option(7, "Length of a patch, in frames of 10 ms.", low=1, high=15)
    bins: int = option(10, "Height of a patch, among 40 mel bands; cut to fit.", low=1, high=64)
    drift: int = option(1, "Bands by which a patch may move up or down.", low=0, high=8)
    tokens: int = option(1000, "Most tokens of a phone to learn its model from.", low=1)
    minutes: float = option(
        80.0, "Audio that a fold learns from, shared among its speakers.", low=0
    )
    cues: bool = option(False, "Also measure voice onset times and F2 slopes.", run=True)
    hidden: tuple[int, ...] = option((384,), "Layers of the net that reads the parts.", low=1)
    states: int = option(400, "Context-dependent states to aim for; 0: none.", low=0, high=5000)
    epochs: int = option(3, "Passes over the data for that net.", low=1)
    unit: Literal["phone", "word"] = option(
        "phone", "word: whole words, from audio and text alone."
    )


def _excerpt(examples: Sequence[Example], frames: float, seed: int) -> list[Example]:
    """Examples drawn at random until they have this many frames; at least one."""
    chosen = []
    for i in np.random.default_rng(seed).permutation(len(examples)):
        chosen.append(examples[i])
        if (frames := frames - examples[i].phones.end.max(initial=0)) <= 0:
            break
    return chosen


class _Heard(NamedTuple):
    """One fold on some frames: its net's log posteriors, and each phone's running log-likelihood
    ratio and deformation.
    """

    log_posteriors: Array
    ratios: Array
    bent: Array


class Pbm(FrameDetector):
    Options = PbmOptions
    version = 2

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self.bank = GaussianParts(state) if "models" in state else PhoneParts(state)

    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type[Detector]:
        if not wants_words(values):
            return cls
        return WordPbm if str(values.get("cue")).lower() in ("", "none") else CuedPbm

    @classmethod
    def fit(cls, training: Training, options: PbmOptions) -> State:
        states, share = PhoneStates(training.phones), options.minutes / len(training.speakers)
        groups = [
            _excerpt(group, 60 * share / FRAME_SHIFT, options.seed)
            for group in training.speakers.values()
        ]
        examples = [example for group in groups for example in group]
        images = [image for group in groups for image in PhoneParts.images(group)]
        labels = [frame_labels(e, states, len(x)) for e, x in zip(examples, images, strict=True)]
        own = PhoneParts.fit(examples, images, states, options)
        return {**frame_state(training, states, labels), **own}

    def _listen(self, image: Array, rows: slice) -> _Heard:
        heard, offset = [], max(rows.start - _OVERLAP, 0)
        image = image[offset : rows.stop + _OVERLAP]
        for _, wider, kept in pieces(len(image), _PIECE, _OVERLAP):
            found = self.bank.responses(image[wider])
            ratios = joining.running_ratios(found[kept], self.state["scales"]).astype(np.float32)
            heard.append([self.bank.log_posteriors(found)[kept], ratios, found[kept, :, -1].copy()])
        own = slice(rows.start - offset, rows.stop - offset)
        return _Heard(*(np.concatenate(column)[own] for column in zip(*heard, strict=True)))

    def _plain(self, heard: _Heard) -> Array:
        grader = self.bank.grader
        return grader.pooled(heard.log_posteriors) if grader else heard.log_posteriors

    def _log_posteriors(self, image: Array) -> Array:
        found = np.empty((len(image), self.states.n_states), np.float32)
        for rows, _, _ in pieces(len(image), WINDOW, 0):
            found[rows] = self._plain(self._listen(image, rows))
        return found

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        return map(self._log_posteriors, self.bank.images(recordings))

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        first, aligner = folds[0], ArcAligner(folds[0].states, lexicon)
        for recording, image in zip(recordings, first.bank.images(recordings), strict=True):
            listen = lru_cache(1)(partial(_listen_all, folds, image))
            scaled = np.empty((len(image), first.states.n_states), np.float32)
            for rows, _, _ in pieces(len(image), 2 * WINDOW, 0):
                scaled[rows] = _scaled(folds, listen(rows.start, rows.stop))
            streams, annotations = {"": first.loop.decode(scaled, recording.id)}, {}
            del scaled
            segments = recording.segments if recording.has("lattice") else None
            if segments is not None:
                annotate = partial(_annotate, folds, listen, aligner, recording.id)
                annotations = annotate_in_windows(recording.id, segments, len(image), annotate)
            if first.options.cues:
                more = cues.cue_evidence(cues.find_onsets(recording.audio.samples()), segments)
                streams.update(more.streams)
                annotations.update(more.annotations)
            yield Evidence(streams, annotations)

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        return None if stream else lexicon

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """The parts of each phone of `words`, or without them of each decoded phone."""
        (image,), marks = self.bank.images([recording]), list[Mark]()
        said = phones_of(FrameScores(self._log_posteriors(image), self), words, lexicon)
        for phone, start, end in zip(
            said.units, said.start.tolist(), said.end.tolist(), strict=True
        ):
            rows = slice(start - 1, max(end, start))
            marks += self.bank.marks(image, self.states.find(phone), phone, rows, len(marks))
        return marks


def _listen_all(folds: Sequence[Pbm], image: Array, first: int, stop: int) -> list[_Heard]:
    return [fold._listen(image, slice(first, stop)) for fold in folds]


def _scaled(folds: Sequence[Pbm], heard: Sequence[_Heard]) -> Array:
    pairs = zip(folds, heard, strict=True)
    return np.mean([FrameScores(fold._plain(own), fold).scaled for fold, own in pairs], axis=0)


def _annotate(
    folds: Sequence[Pbm],
    listen: Callable[[int, int], list[_Heard]],
    aligner: ArcAligner,
    id: str,
    rows: slice,
    segments: Segments,
) -> dict[str, Array]:
    heard, first, lexicon = listen(rows.start, rows.stop), folds[0], cast(Lexicon, aligner.lexicon)
    # Each fold ties its states in its own way, so their arcs are averaged and not their frames.
    grades = [
        fold.bank.grader.grade(own.log_posteriors, segments, lexicon, id, first.options.prior_scale)
        for fold, own in zip(folds, heard, strict=True)
        if fold.bank.grader
    ]
    if grades:
        values = {key: np.mean([g[key or "fit"] for g in grades], axis=0) for key in ("", "gap")}
    else:
        values = {"": aligner.align(_scaled(folds, heard), segments, id).score}
    ratios, bent = (np.mean([own[i] for own in heard], axis=0) for i in (1, 2))
    links = np.mean([fold.state["links"] for fold in folds], axis=0)
    joined = joining.join_words(ratios, bent, links, segments, first.states, lexicon)
    return values | dict(zip(("joined", "margin", "deform", "missing"), joined, strict=True))


DETECTOR = Pbm
