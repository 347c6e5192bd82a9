"""Finding a segment's nearest templates: a cheap preselection, then DTW on what is left."""

from typing import NamedTuple

import numpy as np

from scarfpy._ext import dtw
from scarfpy.data.ragged import offsets_of, ranges
from scarfpy.data.types import Array

_BLOCK = 256


class Spans(NamedTuple):
    """Stretches of `length` rows from row `start` of some frames, each of one class."""

    group: Array
    start: Array
    length: Array


class Neighbours(NamedTuple):
    """A row for each segment, best first. A missing neighbour is -1, with infinite costs."""

    template: Array
    total: Array
    """The cost of the whole warp, margins included, by which neighbours are ranked."""
    centre: Array
    """The cost of the segment's own frames, by which it is scored."""


def outline(frames: Array, spans: Spans, margin: int) -> tuple[Array, Array]:
    """The mean frame (span, part, dimension) of two margins and three thirds, and their sizes."""
    from scipy.sparse import csr_array

    start, length = spans.start[:, None], spans.length[:, None]
    thirds = start + length * np.arange(3) // 3
    first = np.hstack([start - margin, thirds, start + length])
    sizes = np.diff(first, append=start + length + margin)
    flat = sizes.ravel()
    rows, offsets = ranges(first.ravel(), flat), offsets_of(flat, np.int64)
    shares = np.repeat(1 / np.maximum(flat, 1), flat).astype(np.float32)
    means = csr_array((shares, rows, offsets), (len(flat), len(frames))) @ frames
    means = means.reshape(len(start), 5, frames.shape[1])
    for part in (2, 1):  # a span of one or two frames has empty thirds
        means[:, part] = np.where(sizes[:, part, None] > 0, means[:, part], means[:, part + 1])
    return means, sizes


class Index:
    """The templates that `allowed` marks, ready to be searched by class."""

    def __init__(self, frames: Array, templates: Spans, allowed: Array, margin: int) -> None:
        self._frames, self._templates, self._margin = frames, templates, margin
        members = np.flatnonzero(allowed)
        self._members = members[np.argsort(templates.group[members], kind="stable")]
        chosen = Spans(*(column[self._members] for column in templates))
        self._groups, self._widths = chosen.group, chosen.length + 2 * margin
        means = outline(frames, chosen, margin)[0]
        self._keys = np.hstack([means.reshape(-1, 5 * frames.shape[1]), (means**2).sum(2)])

    def _preselect(self, frames: Array, segments: Spans, count: int) -> Array:
        """Up to `count` templates of each segment's class, by the distance between outlines."""
        means, sizes = outline(frames, segments, self._margin)
        weighted = (-2 * sizes[:, :, None] * means).reshape(-1, 5 * frames.shape[1])
        queries = np.hstack([weighted, sizes]).astype(np.float32)
        chosen = np.full((len(queries), count), -1)
        for group in np.unique(segments.group):
            low, high = np.searchsorted(self._groups, [group, group + 1])
            members, widths = self._members[low:high], self._widths[low:high]
            rows = np.flatnonzero(segments.group == group)
            if len(members) <= count:
                chosen[rows, : len(members)] = members
                continue
            for first in range(0, len(rows), _BLOCK):
                block = rows[first : first + _BLOCK]
                distances = queries[block] @ self._keys[low:high].T
                width = segments.length[block, None] + 2 * self._margin
                distances[(2 * widths < width) | (widths >= 2 * width)] = np.inf
                chosen[block] = members[np.argpartition(distances, count - 1, axis=1)[:, :count]]
        return chosen

    def search(
        self,
        frames: Array,
        precision: Array,
        segments: Spans,
        *,
        candidates: int,
        neighbours: int,
        step_cost: float,
    ) -> Neighbours:
        """The nearest templates to segments of `frames`, which must leave room for the margins."""
        chosen = self._preselect(frames, segments, max(candidates, neighbours))
        costs = dtw.warp(
            frames,
            precision,
            np.ascontiguousarray(segments.start, np.int64),
            np.ascontiguousarray(segments.length, np.int64),
            self._frames,
            self._templates.start[chosen].astype(np.int64),
            np.where(chosen >= 0, self._templates.length[chosen], 0).astype(np.int64),
            self._margin,
            step_cost,
        )
        total = costs.sum(2)
        best = np.arange(len(total))[:, None], np.argsort(total, axis=1)[:, :neighbours]
        template = np.where(np.isfinite(total[best]), chosen[best], -1)
        return Neighbours(template, total[best], costs[:, :, 1][best])
