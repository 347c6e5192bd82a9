"""The base of every kind that scores frames, and from that makes a phone stream and arc scores."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner, Spelling
from scarfpy.detectors.common.hmm import PhoneLoop
from scarfpy.detectors.common.states import PhoneStates, log_prior, phone_bigram
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.core.scores import FrameScores, Heard
from scarfpy.frontends.registry import speaker_features
from scarfpy.text.pronouncing import Pronouncer


@dataclass(frozen=True)
class FrameOptions(Options):
    prior_scale: float = option(1.0, "Power of the prior that divides posteriors.", low=0, run=True)
    bigram_weight: float = option(3.0, "Weight of the stream's phone bigram.", low=0, run=True)
    insertion_penalty: float = option(-2.0, "Nats that each phone of the stream costs.", run=True)


def frame_labels(example: Example, states: PhoneStates, n_frames: int) -> Array:
    """Each frame's state by the example's phone alignment, which must fit the audio."""
    check_times(example.id, example.phones, n_frames)
    return states.labels(example.phones, n_frames)


def labelled_frames(
    training: Training, states: PhoneStates, frontend: str, **options: Any
) -> tuple[list[Array], list[Array]]:
    """Each example's features, normalised by speaker, and its frame labels."""
    features, labels = [], []
    for group in training.speakers.values():
        matrices = speaker_features([example.audio for example in group], frontend, **options)
        features += matrices
        labels += [frame_labels(e, states, len(m)) for e, m in zip(group, matrices, strict=True)]
    return features, labels


def frame_state(training: Training, states: PhoneStates, labels: Iterable[Array]) -> State:
    """The entries that a `FrameDetector` needs in its state."""
    return {
        "phones": states.phones,
        "per_phone": states.per_phone,
        "prior": log_prior(labels, states.n_states),
        "bigram": phone_bigram((example.phones for example in training.examples), states.phones),
    }


class FrameDetector(Detector):
    """Implement `fit`, returning `frame_state(...)` and your own entries, and `log_posteriors`.

    It emits a phone stream and, where there is a lattice, each segment's Viterbi sum of log
    posterior over prior. Folds are combined by averaging their frames' log scores.
    """

    Options = FrameOptions

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        per_phone = state["per_phone"]
        # However few its states, a phone lasts three frames or more.
        self.states = PhoneStates(state["phones"], per_phone, repeat=-(-3 // per_phone))
        self.prior: Array = state["prior"]
        self._pronouncer: tuple[Lexicon, Spelling] | None = None

    @abstractmethod
    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterable[Array]:
        """A new (frames, states) matrix for each of one speaker's recordings."""

    @cached_property
    def loop(self) -> PhoneLoop:
        moves = self.options.bigram_weight * self.state["bigram"] - self.options.insertion_penalty
        return PhoneLoop(self.states, self.states.phones, moves)

    @property
    def own_lm(self) -> NgramModel | None:
        """What it searches with, unless it is given an LM."""
        return None

    def pronouncer(self, lexicon: Lexicon) -> Spelling:
        """Any word in this model's units. Iterating gives the dictionary's words."""
        if self._pronouncer is None or self._pronouncer[0] is not lexicon:
            self._pronouncer = lexicon, self._new_pronouncer(lexicon)
        return self._pronouncer[1]

    def _new_pronouncer(self, lexicon: Lexicon) -> Spelling:
        return Pronouncer(lexicon)

    @classmethod
    def hear(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Heard]:
        """The scores by which words are judged, for each of one speaker's recordings."""
        for scores in cls.joint_scores(folds, recordings):
            yield Heard(scores.scaled_rows, scores.states)

    def evidence(self, recording: Recording, scores: FrameScores, aligner: ArcAligner) -> Evidence:
        """Override this to emit more."""
        scaled = scores.scaled_rows
        streams = {"": self.loop.decode(scaled, recording.id)}
        if not recording.has("lattice"):
            return Evidence(streams)
        return Evidence(
            streams, {"": aligner.align(scaled, recording.segments, recording.id).score}
        )

    @classmethod
    def joint_scores(
        cls, folds: Sequence[Self], recordings: Sequence[Recording]
    ) -> Iterator[FrameScores]:
        # Expressed against the first fold's prior, so that `scaled` is the mean of the folds' own.
        mean_prior = np.mean([fold.prior for fold in folds], axis=0)
        shift = np.float32(folds[0].options.prior_scale) * (folds[0].prior - mean_prior)
        first, *others = (iter(fold.log_posteriors(recordings)) for fold in folds)
        for matrix in first:
            if others:  # in place, as an hour's matrix is large
                for other in others:
                    matrix += next(other)
                matrix /= len(folds)
                matrix += shift
            yield FrameScores(matrix, folds[0])

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        aligner = ArcAligner(folds[0].states, lexicon)
        for recording, scores in zip(recordings, cls.joint_scores(folds, recordings), strict=True):
            yield folds[0].evidence(recording, scores, aligner)

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        return self.detect_jointly([self], recordings, lexicon)
