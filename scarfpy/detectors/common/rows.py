"""Frame scores of a long recording, made a stretch at a time. An hour's would fill a gigabyte."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, spoken_words
from scarfpy.errors import ScarfError, UtteranceError

STRETCH = 12_000
"""Frames that are handled at once."""


@dataclass(frozen=True)
class Rows:
    """A matrix that can only be sliced by rows. `make` takes a slice with both ends given."""

    shape: tuple[int, int]
    make: Callable[[slice], Array]
    ndim = 2

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        return self.make(slice(*rows.indices(len(self))[:2]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


Scores = Array | Rows


def scores_by_rows(shape: tuple[int, int], make: Callable[[slice], Array]) -> Scores:
    """The matrix itself, unless it is long."""
    rows = Rows(shape, make)
    return rows if len(rows) > STRETCH else rows[:]


def check_shape(scores: Scores, n_states: int) -> None:
    if scores.ndim != 2 or len(scores) == 0 or scores.shape[1] < n_states:
        raise ScarfError(f"frame scores must be (frames, {n_states}), but are {scores.shape}")


def checked_scores(scores: Array, n_states: int, id: str) -> Array:
    """Frame scores as the kernels take them, with at least `n_states` columns."""
    scores = np.ascontiguousarray(scores, np.float32)
    check_shape(scores, n_states)
    if not np.isfinite(scores).all():
        raise UtteranceError(id, "some frame scores are NaN or infinite; floor them")
    return scores


def padded_rows(scores: Scores, begin: int, stop: int, id: str) -> Array:
    """Checked rows `begin:stop`, which may run past either end, where the edge rows repeat."""
    low = min(max(begin, 0), len(scores) - 1)
    high = max(min(stop, len(scores)), low + 1)
    rows = checked_scores(scores[low:high], 0, id)
    return rows[np.clip(np.arange(begin, stop), low, high - 1) - low]


def cut_at_pauses(
    words: Stream, n_frames: int, most: int
) -> Iterator[tuple[slice, tuple[str, ...]]]:
    """Stretches of at most this many rows, with their words. Cuts fall in the widest gaps."""
    real = NON_WORDS.mask(words.units)
    ends, starts = words.end[real][:-1], words.start[real][1:] - 1
    middles, begin, done = (ends + starts) // 2, 0, 0
    while n_frames - begin > most:
        (near,) = np.nonzero((middles > begin + most // 2) & (middles <= begin + most))
        stop = int(middles[near[(starts - ends)[near].argmax()]]) if len(near) else begin + most
        count = int(words.times.searchsorted(stop, "right"))
        yield slice(begin, stop), spoken_words(words.units[done:count])
        begin, done = stop, count
    yield slice(begin, n_frames), spoken_words(words.units[done:])
