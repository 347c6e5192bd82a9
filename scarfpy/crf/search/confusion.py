"""Confusion networks, consensus decoding and word confidences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext import consensus
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import EPSILON
from scarfpy.errors import UtteranceError

WHOLE_CELLS = 2**14
"""A table of no more cells than this is filled whole."""
FIRST_WIDTH = 40
"""Otherwise each state has a window of this many slots, which grows until nothing strays."""

_MAX_CELLS = 100_000_000  # of 16 bytes
_MAX_STRAYED = 1e-9
_MAX_ROUNDS = 20
_SMALLEST_SHOWN = 1e-4


class Network(NamedTuple):
    """`chosen[q]` is slot q's word. Row i of `placed` is (posterior, start sum, end sum) of
    `word[i]` in `slot[i]`.

    Word w is the lattice's word w - 1, and 0 is no word. Every other slot is an empty one.
    """

    lattice: Lattice
    chosen: Array
    slot: Array
    word: Array
    placed: Array

    @property
    def _own(self) -> Array:
        own, rows = np.zeros((len(self.chosen), 3)), self.word == self.chosen[self.slot]
        own[self.slot[rows]] = self.placed[rows]
        return own[self.chosen > 0]

    def _ranked(self) -> tuple[Array, Array, Array]:
        """Slots, words and posteriors, no word included: by slot, and then the likeliest first."""
        mass, count = self.placed[:, 0], len(self.chosen)
        empty = np.maximum(1 - np.bincount(self.slot, mass, count), 0)
        most = empty.copy()
        np.maximum.at(most, self.slot, mass)
        rows = mass >= np.minimum(most, _SMALLEST_SHOWN)[self.slot]
        slot, mass = np.append(np.arange(count), self.slot[rows]), np.append(empty, mass[rows])
        word = np.append(np.zeros(count, int), self.word[rows])
        order = np.lexsort((word, -mass, slot))
        return slot[order], word[order], mass[order]

    def winners(self) -> Array:
        slot, word, _ = self._ranked()
        return word[slot.searchsorted(np.arange(len(self.chosen)))]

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
        names = [EPSILON, *self.lattice.words]
        slots: list[dict[str, float]] = [{} for _ in self.chosen]
        for slot, word, mass in zip(*(part.tolist() for part in self._ranked()), strict=True):
            if mass >= _SMALLEST_SHOWN:
                slots[slot][names[word]] = min(mass, 1.0)
        return tuple(slot for slot in slots if list(slot) != [EPSILON])

    def posteriors(self) -> Array:
        return np.clip(self._own[:, 0], 0, 1)


class _Aligner:
    def __init__(self, lattice: Lattice, is_word: Array, posteriors: Array) -> None:
        mass = posteriors + 1e-300
        share = mass / np.bincount(lattice.target, mass)[lattice.target]
        label = np.where(is_word[lattice.word], lattice.word + 1, 0)
        entering = np.argsort(lattice.target, kind="stable")
        self.lattice, self.width = lattice, FIRST_WIDTH
        self.arcs = lattice.source, lattice.target, label, lattice.start, lattice.end
        self.shares = share, entering

    def __call__(self, sequence: Array) -> tuple[float, Network]:
        """The expected edit distance from these words, and the network around them."""
        lattice, chosen = self.lattice, np.zeros(2 * len(sequence) + 1, np.int32)
        chosen[1::2], n_words, whole = sequence, len(lattice.words) + 1, len(chosen) + 1
        while True:
            width = whole if whole * lattice.n_states <= WHOLE_CELLS else min(self.width, whole)
            if width > FIRST_WIDTH and width * lattice.n_states > _MAX_CELLS:
                raise UtteranceError(
                    lattice.id,
                    "its likely paths differ too widely for a confusion network of this length; "
                    "cut the recording into shorter utterances",
                )
            distance, strayed, keys, placed = consensus.align(
                *self.arcs, *self.shares, chosen, n_words, width
            )
            if width == whole or strayed <= _MAX_STRAYED:
                return distance, Network(lattice, chosen, keys // n_words, keys % n_words, placed)
            self.width += self.width // 2


def build_network(
    lattice: Lattice, is_word: Array, posteriors: Array, words: Array, improve: bool
) -> Network:
    """Align the lattice to `words`. To `improve` is to take each slot's best word, and repeat."""
    align = _Aligner(lattice, is_word, posteriors)
    least, best = align(words + 1)
    for _ in range(_MAX_ROUNDS - 1 if improve else 0):
        winners = best.winners()
        if np.array_equal(winners, best.chosen):
            break
        distance, network = align(winners[winners > 0])
        if distance >= least:
            break
        least, best = distance, network
    return best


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
