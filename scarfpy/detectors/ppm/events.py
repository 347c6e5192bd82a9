"""Phone events, the sparse stand-in for a posteriorgram."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scarfpy.data.ragged import ranges
from scarfpy.data.types import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Events(NamedTuple):
    """Which phone fired in which frame (counted from 0), in time order."""

    frame: Array
    phone: Array
    n_frames: int
    n_phones: int

    def locate(self, first: Array, length: Array, bins: int) -> tuple[Array, Array]:
        """For each event in each window of frames, the window and the cell `phone * bins + bin`.

        A window is cut into `bins` equal parts, and an event lies at the centre of its frame.
        """
        low = np.searchsorted(self.frame, first)
        sizes = np.searchsorted(self.frame, first + length) - low
        window = np.repeat(np.arange(len(first)), sizes)
        event = ranges(low, sizes)
        part = (2 * (self.frame[event] - first[window]) + 1) * bins // (2 * length[window])
        return window, self.phone[event] * bins + part

    def counts(self, first: Array, length: Array, bins: int) -> "csr_array":
        """The number of events (window, cell)."""
        from scipy.sparse import csr_array

        window, cell = self.locate(first, length, bins)
        shape = len(first), self.n_phones * bins
        return csr_array((np.ones(len(cell), np.float32), (window, cell)), shape)


def peaks(tracks: Array, threshold: float) -> tuple[Array, Array]:
    """The rows and columns of each column's local maxima above `threshold`, in row order.

    A plateau counts once, at its middle.
    """
    floor = np.full((tracks.shape[1], 1), threshold, tracks.dtype)
    line = np.hstack([floor, np.maximum(tracks.T, floor), floor]).ravel()
    steps = np.flatnonzero(np.diff(line))
    rising = line[steps + 1] > line[steps]
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    column, row = np.divmod((steps[tops] + 1 + steps[tops + 1]) // 2, len(tracks) + 2)
    order = np.argsort(row, kind="stable")
    return row[order] - 1, column[order]


def find_events(posteriors: Array, threshold: float) -> Events:
    """An event at each local maximum above `threshold` in a (frame, phone) posteriorgram."""
    return Events(*peaks(posteriors, threshold), *posteriors.shape)


@cache
def _blur(bins: int) -> Array:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(np.eye(bins), 1, mode="reflect")


def smooth(counts: Array, bins: int) -> Array:
    """Blur the last axis's cells across bins, by a Gaussian of one bin that keeps their sum."""
    blur = _blur(bins).astype(counts.dtype)
    return (counts.reshape(-1, bins) @ blur).reshape(counts.shape)
