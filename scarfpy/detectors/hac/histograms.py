"""Histograms of acoustic co-occurrence (Van hamme, 2008), and the words that add up to them.

A stretch of speech is a bag of pairs: code m, then code n a fixed lag later. Bags add, so that of
an utterance is nearly the sum of its words' bags, and a non-negative factorisation finds them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from scarfpy.data.types import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_PAIR = -1
_TINY = 1e-12
_WORD_WEIGHT = 100  # how many pairs a word's label counts for in training
_SMOOTHING = 0.3
_READING_STEPS = 8


def pairs(codes: Sequence[Array], n_codes: int, lags: Sequence[int]) -> Array:
    """(frames, blocks) histogram bins of the pairs whose midpoint is each frame, or `NO_PAIR`.

    There is a block of `n_codes ** 2` bins for each sequence of codes and each lag.
    """
    bins = np.full((len(codes[0]), len(codes) * len(lags)), NO_PAIR)
    for block, (row, lag) in enumerate((row, lag) for row in codes for lag in lags):
        found = (block * n_codes + row[:-lag].astype(np.int64)) * n_codes + row[lag:]
        bins[lag // 2 :][: len(found), block] = found
    return bins


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Each component is a distribution over the `bins` seen in training, and some words."""

    bins: Array
    sounds: Array
    """(bins, components); each column sums to 1."""
    words: Array
    """(components, words): how much of each word one pair of a component stands for."""

    @cached_property
    def _rows(self) -> Array:
        """Each bin's row of `sounds`; -1 for those never seen, and at the end for all higher."""
        rows = np.full(int(self.bins.max()) + 2, -1, np.int32)
        rows[self.bins] = np.arange(len(self.bins))
        return rows

    def read(self, bins: Array) -> Array:
        """How often each word occurs in a stretch, given its pairs' bins."""
        seen = self._rows[np.minimum(bins, len(self._rows) - 1)].ravel()
        seen, times = seen[seen >= 0], np.ones(1, np.float32)
        if len(seen) > len(self.bins):
            seen, counts = np.unique(seen, return_counts=True)
            times = counts.astype(np.float32)
        rows = self.sounds[seen]
        shares, tiny = np.ones(rows.shape[1], np.float32), np.float32(_TINY)
        for _ in range(_READING_STEPS):
            shares = shares * (times / (rows @ shares + tiny) @ rows) + tiny
        return shares @ self.words


def fit_vocabulary(bags: Sequence[Array], counts: Array, steps: int) -> Vocabulary:
    """Factorise the histograms of these bags of bins, stacked with their (bags, words) counts.

    There is a component for each word, and one more for pauses. With no
    `steps`, each bag is shared evenly among its words, which is exact for bags of one word.
    """
    from scipy.sparse import csr_array

    kept = [bag[bag != NO_PAIR] for bag in bags]
    bins, columns = np.unique(np.concatenate(kept), return_inverse=True)
    rows = np.repeat(np.arange(len(kept)), list(map(len, kept)))
    histograms = csr_array(
        (np.ones(len(rows), np.float32), (rows, columns)), (len(kept), len(bins))
    )
    n_words, slack = counts.shape[1], np.float32(0.01 if steps else 0)  # a zero would stay zero
    pauses = np.ones(len(counts)) if steps else counts.sum(axis=1) == 0
    amounts = np.column_stack([counts, pauses]).astype(np.float32) + slack
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    sounds = histograms.T @ shares / (amounts.sum(axis=0) + _TINY)
    words = np.eye(n_words + 1, n_words, dtype=np.float32) + slack
    words, labels = _WORD_WEIGHT * words, _WORD_WEIGHT * counts
    for _ in range(steps):
        amounts, sounds, words = update(histograms, labels, amounts, sounds, words)
    # A few speakers leave most bins of a word empty; without this one stray pair would veto it.
    total = sounds.sum(axis=0) + _TINY
    overall = histograms.sum(axis=0)[:, None] / len(rows)
    sounds = (1 - _SMOOTHING) * sounds / total + _SMOOTHING * overall
    words = np.where(total[:, None] > 1e-6, words / _WORD_WEIGHT / total[:, None], 0)
    return Vocabulary(bins, sounds.astype(np.float32), words.astype(np.float32))


def update(
    histograms: "csr_array", counts: Array, amounts: Array, sounds: Array, words: Array
) -> tuple[Array, Array, Array]:
    """One multiplicative step on `[counts, histograms] ≈ amounts @ [words, sounds.T]`.

    It is a step of EM: both factors come from one sharing out of the data.
    """
    quotient = histograms.copy()
    for row, (a, b) in enumerate(pairwise(histograms.indptr)):
        quotient.data[a:b] /= sounds.take(histograms.indices[a:b], axis=0) @ amounts[row] + _TINY
    word_quotient = (counts / (amounts @ words + _TINY)).astype(np.float32)
    claimed = amounts * (quotient @ sounds + word_quotient @ words.T)
    new = claimed / (sounds.sum(axis=0) + words.sum(axis=1) + _TINY) + _TINY
    used = new.sum(axis=0)
    sounds = sounds * (quotient.T @ amounts) / used + _TINY
    return new, sounds, words * (amounts.T @ word_quotient) / used[:, None] + _TINY
