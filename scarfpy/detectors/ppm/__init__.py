"""Point process models: whole words scored from the timing of sparse phone events.

The method is that of the 2010 JHU workshop report (Nguyen, Zweig et al.).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lexicon import Lexicon
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.ppm import discriminative, generative
from scarfpy.detectors.ppm.events import Events, find_events
from scarfpy.detectors.ppm.spotting import Spotter


@dataclass(frozen=True)
class PpmOptions(Options):
    threshold: float = option(0.5, "Posterior above which a peak is an event.", low=0, high=1)
    words: int = option(100, "How many troublesome words may get a classifier.", low=0)
    spot: float | None = option(
        None, "Sliding score above which a word enters the stream; none: no stream.", run=True
    )


def _events(recording: Recording, options: PpmOptions) -> Events:
    events = find_events(recording.phone_scores.phone_posteriors, options.threshold)
    segments = recording.segments
    check_times(recording.id, segments, events.n_frames)
    return events


class Ppm(Detector):
    Options = PpmOptions
    fit_needs = ("audio", "phones", "words", "lattice", "baseline", "lexicon")
    run_needs = ("lattice", "lexicon")
    uses_phone_model = True

    @classmethod
    def fit(cls, training: Training, options: PpmOptions) -> State:
        examples = training.examples
        events = [_events(example, options) for example in examples]
        for example, found in zip(examples, events, strict=True):
            for alignment in (example.words, example.phones):
                check_times(example.id, alignment, found.n_frames)
        phones = examples[0].phone_scores.states.phones
        return {
            "phones": phones,
            "processes": generative.fit_processes(examples, events, PhoneStates(phones)),
            "classifiers": discriminative.fit_classifiers(
                examples, events, options.words, options.seed
            ),
        }

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        processes = generative.Processes(
            self.state["processes"], PhoneStates(self.state["phones"]), lexicon
        )
        spotter = None if self.options.spot is None else Spotter(processes)
        classifiers = {
            word: discriminative.Classifier(state)
            for word, state in self.state["classifiers"].items()
        }
        for recording in recordings:
            events, segments = _events(recording, self.options), recording.segments
            ratio, length = processes.score(events, segments)
            verdict = np.zeros(len(ratio))
            counts = discriminative.arc_counts(events, segments, np.arange(len(ratio)))
            for i, word in enumerate(segments.words):
                if word in classifiers:
                    rows = np.flatnonzero(segments.word == i)
                    verdict[rows] = classifiers[word].score(counts[rows])
            streams = {"": spotter.spot(events, self.options.spot)} if spotter else {}
            yield Evidence(streams, {"": ratio, "length": length, "kernel": verdict})

    def dictionary(self, stream: str, lexicon: Lexicon) -> None:
        """The stream's units are words, and only the frequent ones, so there is none."""


DETECTOR = Ppm
