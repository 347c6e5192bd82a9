"""The frame scores that a phone model hands to other detectors."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.hmm import PhoneLoop
from scarfpy.detectors.common.rows import STRETCH, Scores, scores_by_rows
from scarfpy.detectors.common.states import PhoneStates, StateMap


class Heard(NamedTuple):
    """What a search or an aligner needs of one utterance.

    `scores` is float32 log posterior over prior, a row every 10 ms. `states` maps pronunciations to
    its columns, and is one object for all utterances that the same folds judge. For long audio
    the scores are `Rows`, which are made when sliced.
    """

    scores: Scores
    states: StateMap


class PhoneModel(Protocol):
    """What scores need of the `FrameDetector` that made them."""

    options: Any
    states: PhoneStates
    prior: Array

    @property
    def loop(self) -> PhoneLoop: ...


@dataclass(frozen=True, eq=False)
class FrameScores:
    """A phone model's view of one utterance. Row i is frame i + 1, and columns are states."""

    log_posteriors: Array
    model: PhoneModel

    @property
    def states(self) -> PhoneStates:
        return self.model.states

    @property
    def scaled(self) -> Array:
        """Log posterior over prior: what the aligners take."""
        return self.log_posteriors - np.float32(self.model.options.prior_scale) * self.model.prior

    @property
    def scaled_rows(self) -> Scores:
        """`scaled`, without a second copy of a long recording's matrix."""
        matrix = self.log_posteriors
        return scores_by_rows(matrix.shape, lambda r: FrameScores(matrix[r], self.model).scaled)

    @property
    def phone_posteriors(self) -> Array:
        """(frames, phones) probabilities, in the order of `states.phones`."""
        parts = np.array_split(self.log_posteriors, len(self.log_posteriors) // STRETCH + 1)
        pooled = np.concatenate([self.states.pool(np.exp(np.maximum(p, -60))) for p in parts])
        return pooled / pooled.sum(axis=1, keepdims=True)

    def decode(self, *, silence: bool = False) -> Stream:
        """The best phone sequence."""
        return self.model.loop.decode(self.scaled_rows, silence=silence)
