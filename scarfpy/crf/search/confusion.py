"""Confusion networks, consensus decoding and word confidences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext import consensus
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import EPSILON
from scarfpy.errors import UtteranceError

_MAX_CELLS = 200_000_000
_MAX_ROUNDS = 20
_SMALLEST_SHOWN = 1e-4


class Network(NamedTuple):
    """`chosen[q]` is slot q's word, and `placed[q, w]` is (posterior, start sum, end sum).

    Word w is the lattice's word w - 1, and 0 is no word. Every other slot is an empty one.
    """

    lattice: Lattice
    chosen: Array
    placed: Array

    @property
    def _own(self) -> Array:
        slots = np.flatnonzero(self.chosen)
        return self.placed[slots, self.chosen[slots]]

    def words(self) -> tuple[str, ...]:
        return tuple(self.lattice.words[word - 1] for word in self.chosen.tolist() if word)

    def spans(self) -> tuple[tuple[int, int], ...]:
        """Each word's mean first and last frame, moved apart where neighbours overlap."""
        spans, earliest = [], int(self.lattice.start.min())
        for mass, start, end in self._own.tolist():
            start = max(round(start / mass) if mass else 0, earliest)
            spans.append((start, max(round(end / mass) if mass else 0, start)))
            earliest = spans[-1][1] + 1
        return tuple(spans)

    def slots(self) -> tuple[dict[str, float], ...]:
        names, slots = [EPSILON, *self.lattice.words], []
        for row in self.placed[:, :, 0]:
            shown = np.flatnonzero(row >= _SMALLEST_SHOWN)
            shown = shown[np.argsort(-row[shown], kind="stable")].tolist()
            if shown != [0]:
                slots.append({names[word]: min(float(row[word]), 1.0) for word in shown})
        return tuple(slots)

    def posteriors(self) -> Array:
        return np.clip(self._own[:, 0], 0, 1)


def build_network(
    lattice: Lattice, is_word: Array, posteriors: Array, words: Array, improve: bool
) -> Network:
    """Align the lattice to `words`. To `improve` is to take each slot's best word, and repeat."""
    n_words = len(lattice.words) + 1
    if (2 * len(words) + 2) * (2 * lattice.n_states + 3 * n_words) > _MAX_CELLS:
        raise UtteranceError(
            lattice.id, "it is too long for a confusion network; split it, or prune with --beam"
        )
    mass = posteriors + 1e-300
    share = mass / np.bincount(lattice.target, mass)[lattice.target]
    label = np.where(is_word[lattice.word], lattice.word + 1, 0)
    arcs = (lattice.source, lattice.target, label, lattice.start, lattice.end, share)
    best, least, sequence = None, np.inf, words + 1
    for _ in range(_MAX_ROUNDS):
        chosen = np.zeros(2 * len(sequence) + 1, np.int32)
        chosen[1::2] = sequence
        distance, placed = consensus.align(*arcs, chosen, n_words)
        if best is not None and distance >= least:
            break
        best, least = Network(lattice, chosen, placed), distance
        winners = placed[:, :, 0].argmax(axis=1)
        if not improve or np.array_equal(winners, chosen):
            break
        sequence = winners[winners > 0]
    return best or Network(lattice, chosen, placed)


def predictors(posteriors: Array) -> Array:
    """What calibration weighs: 1, the word's log odds, and the mean of its neighbours'."""
    clipped = np.clip(posteriors, 1e-3, 1 - 1e-3)
    odds = np.log(clipped / (1 - clipped))
    padded = np.concatenate([odds[:1], odds, odds[-1:]])
    return np.column_stack([np.ones(len(odds)), odds, (padded[:-2] + padded[2:]) / 2])


def calibrated(posteriors: Array, calibration: Sequence[float]) -> Array:
    if not calibration:
        return posteriors
    return np.exp(-np.logaddexp(0, -(predictors(posteriors) * calibration).sum(axis=1)))


def fit_calibration(inputs: Array, correct: Array) -> list[float]:
    """Logistic regression by Newton's method, drawn lightly towards leaving posteriors alone."""
    plain = np.array([0.0, 1.0, 0.0])
    weights = np.zeros(3)
    for _ in range(25):
        p = np.exp(-np.logaddexp(0, -inputs @ weights))
        curvature = (inputs.T * (p * (1 - p))) @ inputs + np.eye(3)
        weights -= np.linalg.solve(curvature, inputs.T @ (p - correct) + weights - plain)
    return weights.tolist()
