"""Point process models: whole words scored from the timing of sparse phone events.

The method is that of the 2010 JHU workshop report (Nguyen, Zweig et al.).
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.spans import annotate_in_windows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.ppm import discriminative, generative
from scarfpy.detectors.ppm.events import Events, find_events
from scarfpy.detectors.ppm.spotting import Spotter
from scarfpy.detectors.ppm.words import WordPpm
from scarfpy.detectors.whole.base import wants_words
from scarfpy.errors import ScarfError


@dataclass(frozen=True)
class PpmOptions(Options):
    threshold: float = option(0.5, "Posterior above which a peak is an event.", low=0, high=1)
    words: int = option(100, "How many troublesome words may get a classifier.", low=0)
    spot: float | None = option(
        None, "Sliding score above which a word enters the stream; none: no stream.", run=True
    )
    unit: Literal["phone", "word"] = option(
        "phone", "word: whole words, from audio and text alone."
    )

    @property
    def fit_needs(self) -> tuple[str, ...]:
        """Only the classifiers learn from lattices."""
        return (
            "audio",
            "phones",
            "words",
            "lexicon",
            *(("lattice", "baseline") if self.words else ()),
        )


def _events(recording: Recording, options: PpmOptions) -> Events:
    events = find_events(recording.phone_scores.phone_posteriors, options.threshold)
    if recording.has("lattice"):
        check_times(recording.id, recording.segments, events.n_frames)
    return events


def _annotate(
    processes: generative.Processes,
    classifiers: Mapping[str, discriminative.Classifier],
    events: Events,
    rows: slice,
    segments: Segments,
) -> dict[str, Array]:
    events = events._replace(frame=events.frame - rows.start)
    ratio, length = processes.score(events, segments)
    verdict = np.zeros(len(ratio))
    counts = discriminative.arc_counts(events, segments, np.arange(len(ratio)))
    for i, word in enumerate(segments.words):
        if word in classifiers:
            own = np.flatnonzero(segments.word == i)
            verdict[own] = classifiers[word].score(counts[own])
    return {"": ratio, "length": length, "kernel": verdict}


class Ppm(Detector):
    Options = PpmOptions
    fit_needs = ("audio", "phones", "words", "lattice", "baseline", "lexicon")
    run_needs = ("lexicon",)
    uses_phone_model = True

    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type[Detector]:
        return WordPpm if wants_words(values) else cls

    @classmethod
    def settle(cls, options: PpmOptions, present: Collection[str]) -> PpmOptions:
        return options if "lattice" in present else replace(options, words=0)

    @classmethod
    def fit(cls, training: Training, options: PpmOptions) -> State:
        examples = training.examples
        events = [_events(example, options) for example in examples]
        for example, found in zip(examples, events, strict=True):
            for alignment in (example.words, example.phones):
                check_times(example.id, alignment, found.n_frames)
        phones = examples[0].phone_scores.states.phones
        classifiers = {}
        if options.words:
            classifiers = discriminative.fit_classifiers(
                examples, events, options.words, options.seed
            )
        return {
            "phones": phones,
            "processes": generative.fit_processes(examples, events, PhoneStates(phones)),
            "classifiers": classifiers,
        }

    def _processes(self, lexicon: Lexicon) -> generative.Processes:
        states = PhoneStates(self.state["phones"])
        return generative.Processes(self.state["processes"], states, lexicon)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Stream]:
        """The frequent words, where they are found."""
        options, spotter = folds[0].options, Spotter(folds[0]._processes(lexicon))
        for recording in recordings:
            yield spotter.read_out(_events(recording, options), options.spot)

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        processes = self._processes(lexicon)
        spotter = None if self.options.spot is None else Spotter(processes)
        classifiers = {
            word: discriminative.Classifier(state)
            for word, state in self.state["classifiers"].items()
        }
        for recording in recordings:
            events = _events(recording, self.options)
            streams = {"": spotter.spot(events, self.options.spot)} if spotter else {}
            if recording.has("lattice"):
                annotate = partial(_annotate, processes, classifiers, events)
                found = annotate_in_windows(
                    recording.id, recording.segments, events.n_frames, annotate
                )
                yield Evidence(streams, found)
            elif streams:
                yield Evidence(streams)
            else:
                raise ScarfError("ppm has nothing to write; give lattices, or set spot=0")

    def dictionary(self, stream: str, lexicon: Lexicon) -> None:
        """The stream's units are words, and only the frequent ones, so there is none."""


DETECTOR = Ppm
