"""Broad-class landmarks: peaks of SVM outputs, decoded between changes of sonority.

The method is that of Jansen and Niyogi (2008), "Modeling the temporal dynamics of distinctive
feature landmark detectors for speech recognition".
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.spans import annotate_in_windows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training, by_speaker
from scarfpy.detectors.grader import Grader, fit_grader
from scarfpy.detectors.landmark import listener
from scarfpy.detectors.landmark.arcs import ArcScorer
from scarfpy.detectors.landmark.baseline import ClassHmm, fit_hmm
from scarfpy.detectors.landmark.classes import FRAME, ClassMap, reference, sonority_runs
from scarfpy.detectors.landmark.decoding import (
    Decoder,
    Heard,
    Token,
    as_stream,
    fit_decoder,
    in_time_order,
)
from scarfpy.detectors.landmark.inputs import high_energy, in_audio
from scarfpy.detectors.landmark.listener import Found, Tracks
from scarfpy.detectors.landmark.regions import clip, segment
from scarfpy.detectors.landmark.svm import Svm
from scarfpy.errors import ScarfError

_OFFSETS = (-14, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 10, 14)  # frames that the grader reads


@dataclass(frozen=True)
class LandmarkOptions(Options):
    streams: tuple[Literal["psd", "naive", "raw", "vowel", "sonority"], ...] = option(
        ("psd",), "The streams to write.", run=True
    )
    hmm: Literal["classes", "phones"] | None = option(
        None, "Also fit HMMs of these units, and write their classes as a stream."
    )
    classes: tuple[str, ...] = option((), "PHONE:CLASS for each phone outside ARPAbet.")
    utterances: int = option(1200, "The most utterances that a fold learns from.", low=2)
    frames: int = option(30_000, "Frames that each SVM learns from.", low=10)
    centres: int = option(
        500, "Kernel centres of each SVM; 0: an exact SVM on 8,000 frames.", low=0, high=8000
    )
    gamma: tuple[float, ...] = option(
        (0.5,), "Kernel sharpness times the dimension; a list is searched.", low=1e-3, high=100
    )
    cost: tuple[float, ...] = option(
        (1.0,), "The SVMs' C; a list is searched.", low=1e-6, high=1000
    )
    shortest: int = option(25, "Sonority runs of fewer ms are merged away.", low=0)

    def __post_init__(self) -> None:
        ClassMap(self.classes)
        if not (self.gamma and self.cost):
            raise ScarfError("options gamma and cost of the landmark detector each need a value")


class Landmark(Detector):
    Options = LandmarkOptions
    fit_needs = ("audio", "phones", "words", "lexicon")
    version = 2

    def __init__(self, options: LandmarkOptions, state: State) -> None:
        super().__init__(options, state)
        self.classes = ClassMap(options.classes)
        self.decoder = Decoder(state["regions"])
        self._word_decoder = Decoder(state["word_regions"])
        self._svms = {name: Svm(*fields) for name, fields in state["svms"].items()}
        self._hmm = ClassHmm(state["hmm"]) if options.hmm else None
        self._grader = Grader(state["grader"]) if "grader" in state else None  # not in version 1

    @classmethod
    def fit(cls, training: Training, options: LandmarkOptions) -> State:
        classes = ClassMap(options.classes)
        classes.spell([*training.phones, *training.lexicon.units])  # refuse unknown phones early
        first, rest = divide(training.examples, options.utterances)
        truth = {e.id: reference(e.phones, classes, high_energy(e.audio)) for e in first + rest}
        svms = listener.fit_classifiers(first, truth, options)

        groups = by_speaker(rest).values()
        rest = [example for group in groups for example in group]
        tracks = [found for group in groups for found in listener.score_tracks(svms, group)]
        references = [truth[example.id] for example in rest]
        thresholds = listener.fit_thresholds(tracks, references, options.shortest)
        heard = [Heard(*segment(*listener.pick(t, thresholds, options.shortest))) for t in tracks]
        clipped = [_cut_at_words(h, example.words) for h, example in zip(heard, rest, strict=True)]
        state: dict[str, object] = {
            "svms": svms,
            "thresholds": thresholds,
            "regions": fit_decoder(heard, references),
            "word_regions": fit_decoder(clipped, references),
            "grader": fit_grader(
                rest,
                [listener.frames_of(each) for each in tracks],
                PhoneStates(training.phones),
                offsets=_OFFSETS,
                hidden=(192,),
                epochs=4,
                learning_rate=4e-3,
                seed=options.seed,
            ),
        }
        if options.hmm:
            state["hmm"] = fit_hmm(rest, first, classes, phones=options.hmm == "phones")
        return state

    def tracks(self, recordings: Sequence[Recording]) -> list[Tracks]:
        """Each classifier's output on each of one speaker's recordings."""
        return listener.score_tracks(self._svms, recordings)

    def pick(self, tracks: Tracks, thresholds: Mapping[str, float] | None = None) -> Found:
        """The sonority runs and the landmarks."""
        levels, shortest = thresholds or self.state["thresholds"], self.options.shortest
        return listener.pick(tracks, levels, shortest, spare_stops=self._grader is not None)

    def listen(self, recordings: Sequence[Recording]) -> list[Found]:
        return [self.pick(tracks) for tracks in self.tracks(recordings)]

    def nbest(
        self, recording: Recording, n: int
    ) -> list[tuple[float, float, list[tuple[str, float]]]]:
        """Each region or vowel: its start and end in seconds, and its `n` likeliest class strings
        with their posteriors.
        """
        heard = Heard(*segment(*self.listen([recording])[0]))
        start, stop = (map(in_audio, times.tolist()) for times in heard.pieces[:2])
        return list(zip(start, stop, self.decoder.nbest(heard, n), strict=True))

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        scorer = ArcScorer(self._word_decoder, self.state["thresholds"], self.classes, lexicon)
        by_hmm = self._hmm.streams(recordings) if self._hmm else []
        for i, tracks in enumerate(self.tracks(recordings)):
            found = self.pick(tracks)
            recording, heard = recordings[i], Heard(*segment(*found))
            tokens = self.decoder.tokens(heard)
            streams = {
                "" if name == "psd" else name: as_stream(_tokens(name, found, heard, tokens))
                for name in self.options.streams
            }
            if by_hmm:
                streams["hmm"] = by_hmm[i]
            annotations = {}
            if recording.has("lattice"):
                frames = listener.frames_of(tracks)
                annotate = partial(self._annotate, recording.id, scorer, heard, tokens, frames)
                annotations = annotate_in_windows(
                    recording.id, recording.segments, len(frames), annotate
                )
            yield Evidence(streams, annotations)

    def _annotate(
        self,
        id: str,
        scorer: ArcScorer,
        heard: Heard,
        tokens: list[Token],
        frames: Array,
        rows: slice,
        segments: Segments,
    ) -> dict[str, Array]:
        whole = segments._replace(start=segments.start + rows.start, end=segments.end + rows.start)
        values = scorer.annotate(heard, tokens, whole)
        if self._grader is None:
            return values
        first = max(rows.start + _OFFSETS[0], 0)
        scores = self._grader.network.log_posteriors(frames[first : rows.stop + _OFFSETS[-1]])
        scores = scores[rows.start - first : rows.stop - first]
        grades = self._grader.grade(scores, segments, scorer.lexicon, id)
        return {"": grades["fit"], "gap": grades["gap"], "psd": values.pop(""), **values}

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Stream]:
        """The decoded classes."""
        for found in folds[0].listen(recordings):
            yield as_stream(folds[0].decoder.tokens(Heard(*segment(*found))))

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon:
        def units(classes: str) -> Sequence[str]:
            if stream == "vowel":
                return "V" * classes.count("V")
            return sonority_runs(classes) if stream == "sonority" else classes

        entries = ((w, units(self.classes.spell(p))) for w in lexicon for p in lexicon[w])
        return Lexicon((word, spelt) for word, spelt in entries if spelt)

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """The sonorant runs, and the classes that segment decoding finds."""
        [found] = self.listen([recording])
        runs = zip(*(column.tolist() for column in found.sonority), strict=True)
        sonorant = [
            Mark("", in_audio((start + stop) / 2), seconds=(stop - start) / 1000)
            for start, stop, kind in runs
            if kind
        ]
        tokens = self.decoder.tokens(Heard(*segment(*found)))
        return sonorant + [Mark(name, in_audio(time)) for time, name in tokens]


def divide(examples: Sequence[Example], most: int) -> tuple[list[Example], list[Example]]:
    """A third of at most so many examples, for the SVMs, and the rest, on which they are judged."""
    if len(examples) < 2:
        raise ScarfError("each fold of a landmark detector needs two utterances; give more data")
    rows = np.linspace(0, len(examples) - 1, min(most, len(examples))).round().astype(int)
    chosen = [examples[i] for i in rows.tolist()]
    return chosen[::3], [example for i, example in enumerate(chosen) if i % 3]


def _cut_at_words(heard: Heard, words: Stream) -> Heard:
    length = heard.pieces.stop[-1]
    times = FRAME * np.append(words.start - 1, words.end)
    edges = np.unique(np.clip(np.append(times, [0, length]), 0, length))
    return Heard(clip(heard.pieces, edges[:-1], edges[1:])[0], heard.landmarks)


def _tokens(stream: str, found: Found, heard: Heard, decoded: list[Token]) -> list[Token]:
    if stream == "psd":
        return decoded
    if stream == "raw":
        return in_time_order(found.peaks)
    if stream == "naive":
        return in_time_order(heard.landmarks)
    if stream == "vowel":
        return in_time_order(heard.landmarks, "V")
    # An obstruent run in which nothing was decoded is a pause.
    start, stop, sonorant = found.sonority
    spoken = sonorant.copy()
    spoken[found.sonority.at(np.array([time for time, _ in decoded]))] = True
    middles = ((start + stop) / 2).tolist()
    return [(middles[i], "SON" if sonorant[i] else "OBS") for i in np.flatnonzero(spoken).tolist()]


DETECTOR = Landmark
