"""Stretches of frames: lattice segments, alignments, and the runs of a decoded path."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lattice import Segments
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS

WINDOW = 12_000
"""Frames of a long recording whose segments are annotated together."""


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


def annotate_in_windows(
    id: str,
    segments: Segments,
    count: int,
    annotate: Callable[[slice, Segments], Mapping[str, Array]],
) -> dict[str, Array]:
    """`annotate(rows, segments)` on two minutes at a time, so that memory stays bounded.

    `rows` are those of the recording's `count` frames that a window's segments span, and their
    times count from the first. A recording of up to four minutes is one window.
    """
    check_times(id, segments, count)
    if count <= 2 * WINDOW or not len(segments.word):
        return dict(annotate(slice(0, count), segments))
    values: dict[str, Array] = {}
    window = np.clip(segments.start - 1, 0, count - 1) // WINDOW
    for number in np.unique(window).tolist():
        own, first = np.flatnonzero(window == number), number * WINDOW
        stop = int(np.clip(segments.end[own].max(), first + 1, count))
        used, word = np.unique(segments.word[own], return_inverse=True)
        start, end = segments.start[own] - first, segments.end[own] - first
        some = Segments(tuple(segments.words[w] for w in used), word, start, end, own)
        for name, found in annotate(slice(first, stop), some).items():
            values.setdefault(name, np.zeros(len(window)))[own] = found
    return values
