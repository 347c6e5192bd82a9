"""Stretches of frames: lattice segments, alignments, and the runs of a decoded path."""

from collections.abc import Mapping, Sequence

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS


def is_word(segments: Segments) -> Array:
    """Which segments carry a real word."""
    return NON_WORDS.mask(segments.words)[segments.word]


def look_up(segments: Segments, numbers: Mapping[str, int], default: int = -1) -> Array:
    """The number of each segment's word."""
    return np.array([numbers.get(w, default) for w in segments.words], np.int64)[segments.word]


def span_sums(values: Array, begin: Array, stop: Array) -> Array:
    """`values[begin:stop].sum(axis=0)` for many spans."""
    totals = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=np.float64, out=totals[1:])
    return totals[stop] - totals[begin]


def changes(values: Array) -> Array:
    """Which frames differ from the one before. The first does."""
    return np.diff(values, prepend=values[:1] - 1) != 0


def runs_as_stream(names: Sequence[str], label: Array, begins: Array) -> Stream:
    """An event for each run of frames that `begins` opens, named by the label of its first frame.

    Runs with a negative label are left out.
    """
    first = np.flatnonzero(begins)
    last, kept = np.append(first[1:], len(label)), label[first] >= 0
    units = [names[i] for i in label[first[kept]].tolist()]
    return Stream.from_spans(units, first[kept] + 1, last[kept])
