"""A detector's output on one utterance."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext.labels import find_labels
from scarfpy.data.types import MAX_FRAME, Array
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
        columns = np.empty((3, len(labels)), np.int32)
        for row, values in zip(columns, (times, start, end), strict=True):
            row[:] = (
                columns[0] if values is None and times is not None else _frames(values, len(labels))
            )
        marked = any(label.lower() in _DROPPED for label in find_labels(labels, "!"))
        if marked or (columns[0, 1:] < columns[0, :-1]).any():
            order = np.argsort(columns[0], kind="stable").tolist()
            order = [i for i in order if labels[i].lower() not in _DROPPED]
            labels, columns = tuple(labels[i] for i in order), columns.take(order, axis=1)
        _fill(self, labels, columns)

    @classmethod
    def from_spans(cls, units: Iterable[str], start: ArrayLike, end: ArrayLike) -> "Stream":
        """One event at the midpoint of each span of frames `start .. end`."""
        first, last = np.asarray(start), np.asarray(end)
        return cls(units, first + np.maximum(last - first, 0) // 2, first, last)

    def __len__(self) -> int:
        return len(self.units)


def ordered_stream(units: tuple[str, ...], columns: Array) -> Stream:
    """From the int32 rows times, start and end, where a reader has checked all that Stream does."""
    stream = object.__new__(Stream)
    _fill(stream, units, columns)
    return stream


def _fill(stream: Stream, units: tuple[str, ...], columns: Array) -> None:
    columns.setflags(write=False)
    vars(stream).update(units=units, times=columns[0], start=columns[1], end=columns[2])


def _frames(values: ArrayLike, count: int) -> Array:
    array = np.asarray(values)
    if array.shape != (count,):
        raise ScarfError(f"a stream of {count} units needs {count} times, not {array.size}")
    whole = array.dtype.kind in "iu" or np.all(array == np.floor(array))
    if count and not (whole and array.min() >= -MAX_FRAME and array.max() <= MAX_FRAME):
        raise ScarfError(
            f"stream times must be whole frame numbers up to {MAX_FRAME}; "
            "divide seconds by the frame shift and round"
        )
    return array
