"""A detector's output on one utterance."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import MAX_FRAME, Array, frozen
from scarfpy.errors import ScarfError

_DROPPED = ("!sent_start", "!sent_end")


@dataclass(frozen=True, eq=False, init=False)
class Stream:
    """Events (unit, time) in time order. Times are frames, counted from 1.

    Events made from spans, such as CTM entries, keep them in `start` and `end` (both inclusive);
    otherwise those equal `times`. Sentence markers (`!sent_start`, `!sent_end`) are dropped.
    """

    units: tuple[str, ...]
    times: Array
    start: Array
    end: Array

    def __init__(
        self,
        units: Iterable[str],
        times: ArrayLike,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
    ) -> None:
        labels = tuple(units)
        columns = {
            name: _frames(times if values is None else values, len(labels))
            for name, values in (("times", times), ("start", start), ("end", end))
        }
        order = [
            i
            for i in np.argsort(columns["times"], kind="stable").tolist()
            if labels[i].lower() not in _DROPPED
        ]
        object.__setattr__(self, "units", tuple(labels[i] for i in order))
        for name, column in columns.items():
            object.__setattr__(self, name, frozen(column[order], np.int32))

    @classmethod
    def from_spans(cls, units: Iterable[str], start: ArrayLike, end: ArrayLike) -> "Stream":
        """One event at the midpoint of each span of frames `start .. end`."""
        first, last = np.asarray(start), np.asarray(end)
        return cls(units, first + np.maximum(last - first, 0) // 2, first, last)

    def __len__(self) -> int:
        return len(self.units)


def _frames(values: ArrayLike, count: int) -> Array:
    array = np.asarray(values)
    if array.shape != (count,):
        raise ScarfError(f"a stream of {count} units needs {count} times, not {array.size}")
    if not (np.all(np.abs(array) <= MAX_FRAME) and np.all(array == np.floor(array))):
        raise ScarfError(
            f"stream times must be whole frame numbers up to {MAX_FRAME}; "
            "divide seconds by the frame shift and round"
        )
    return array
