"""Data sharpening: each frame of the bank becomes the mean of its nearest like frames.

A speaker who is left out must not live on in the other speakers' means. So twice the needed
neighbours are found once, and leaving a speaker out seldom takes a new search.
"""

from collections.abc import Iterator

import numpy as np

from scarfpy.data.types import Array

POOL_SIZE = 4096
"""Neighbours come from at most this many frames of a state, which keeps the cost linear."""
_BLOCK = 512


def nearest(frames: Array, pool: Array, count: int) -> Array:
    """For each frame, the `count` nearest rows of `pool` (or all it has), nearest first."""
    count = min(count, len(pool))
    found, half_norms = np.empty((len(frames), count), np.uint16), (pool**2).sum(1) / 2
    for first in range(0, len(frames), _BLOCK):
        distances = frames[first : first + _BLOCK] @ pool.T
        np.subtract(half_norms, distances, out=distances)
        best = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(distances, best, 1), axis=1)
        found[first : first + _BLOCK] = np.take_along_axis(best, order, 1)
    return found


def _means(pool: Array, neighbours: Array) -> Array:
    from scipy.sparse import csr_array

    rows, count = neighbours.shape
    layout = np.full(rows * count, 1 / count, np.float32), neighbours.ravel()
    return csr_array((*layout, np.arange(rows + 1) * count), (rows, len(pool))) @ pool


class Sharpener:
    """Sharpens `frames` over `count` neighbours in the same state."""

    def __init__(self, frames: Array, state: Array, speaker: Array, count: int) -> None:
        self._frames, self._speaker, self._count = frames, speaker, count
        self._states = list(self._search(state)) if count else []

    def _search(self, state: Array) -> Iterator[tuple[Array, Array, Array]]:
        for label in np.unique(state):
            rows = np.flatnonzero(state == label)
            pool = rows[np.linspace(0, len(rows) - 1, min(len(rows), POOL_SIZE)).astype(np.int64)]
            yield rows, pool, nearest(self._rows(rows), self._rows(pool), 2 * self._count)

    def _rows(self, rows: Array) -> Array:
        return self._frames[rows].astype(np.float32)

    def sharpened(self, without: int = -1) -> Array:
        """The frames, with those of speaker `without` left as they are and used by no other."""
        result = self._frames.astype(np.float32)
        for rows, pool, neighbours in self._states:
            allowed, wanted = self._speaker[pool] != without, self._speaker[rows] != without
            count = min(self._count, int(allowed.sum()))
            if count == 0:
                continue
            rows, neighbours = rows[wanted], neighbours[wanted]
            usable = allowed[neighbours]
            rank = np.cumsum(usable, axis=1, dtype=np.int16)
            enough = rank[:, -1] >= count
            chosen = neighbours[usable & (rank <= count) & enough[:, None]].reshape(-1, count)
            result[rows[enough]] = _means(self._rows(pool), chosen)
            if not enough.all():
                others, rest = self._rows(pool[allowed]), rows[~enough]
                result[rest] = _means(others, nearest(self._rows(rest), others, count))
        return result
