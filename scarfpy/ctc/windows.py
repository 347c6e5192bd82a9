"""Keeping the alignment of a long recording in bounded memory.

An exact alignment holds a score for every state at every time. In a long recording one path is
first aligned roughly, a block at a time. Every state then gets a window of a few seconds, and the
graph is cut into pieces at states that all paths pass.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scarfpy._ext.ctc_align import Trellis
from scarfpy.ctc.graph import ANY
from scarfpy.ctc.rows import Scores
from scarfpy.data.types import Array

CELLS = 2_000_000
"""States times rows that are aligned at once, where there is a choice. Each takes 33 bytes."""
BLOCK = 30.0  # seconds
_BLOCK_ARCS = 320  # words and pauses
_MARGIN = 1.5  # seconds on each side of a rough time
_WIDEST = 10.0  # seconds; a state whose neighbours tell no more gets a rough time of its own
_SKIP_COST = 4.0  # roughly, for each unit of a word that was not said
_NOISE_COST = 1.0  # roughly, for a row of speech that the words lack, below the ANY column


class Problem(NamedTuple):
    """Arcs in the kernel's order. `size` and `is_word` are by model."""

    scores: Scores
    extra: Array
    models: tuple[Array, ...]
    size: Array
    is_word: Array
    source: Array
    target: Array
    model: Array

    def trellis(
        self, source: Array, target: Array, model: Array, low: Array, high: Array
    ) -> Trellis:
        """On the rows that these windows cover, so that its times count from `low[0]`."""
        # One row more keeps the kernel from taking the last for the end of the recording.
        rows = slice(int(low[0]), int(high.max()) + 1)
        scores = np.ascontiguousarray(self.scores[rows], np.float32)
        windows = low - low[0], high - low[0]
        return Trellis(scores, self.extra[rows], self.models, source, target, model, *windows)


class Piece(NamedTuple):
    """The arcs `first:stop`, whose states start at `state` and have these windows."""

    first: int
    stop: int
    state: int
    low: Array
    high: Array


def pieces(problem: Problem, frame_shift: float) -> Iterator[Piece]:
    source, target = problem.source, problem.target
    n_states, n_rows = int(target[-1]) + 1, len(problem.scores)
    time = np.full(n_states, -1)
    time[0], time[-1] = 0, n_rows
    low, high = np.zeros(n_states, np.int64), np.full(n_states, n_rows)
    cuts = [0]
    if n_states * n_rows > CELLS and n_rows * frame_shift > BLOCK:
        early, late = _rough_times(problem, time, frame_shift)
        margin = round(_MARGIN / frame_shift)
        low, high = np.minimum(early, late) - margin, np.maximum(early, late) + margin
        highs = high.tolist()
        for q, r in zip(source.tolist(), target.tolist(), strict=True):
            highs[r] = max(highs[r], highs[q])
        high = np.array(highs)
        reach = np.maximum.accumulate(target)[np.searchsorted(source, np.arange(1, n_states)) - 1]
        cells = np.cumsum(high - low)
        for q in (np.flatnonzero(reach == np.arange(1, n_states))[:-1] + 1).tolist():
            if cells[q] - cells[cuts[-1]] > CELLS and time[q] >= time[cuts[-1]]:
                cuts.append(q)
    for q, r in zip(cuts, [*cuts[1:], n_states - 1], strict=True):
        lows, tops = (w[q : r + 1].clip(time[q], time[r]).astype(np.int32) for w in (low, high))
        lows[0] = tops[0] = time[q]
        lows[-1] = tops[-1] = time[r]
        first, stop = np.searchsorted(source, [q, r]).tolist()
        yield Piece(first, stop, q, lows, tops)


def _rough_times(problem: Problem, time: Array, frame_shift: float) -> tuple[Array, Array]:
    """Fill in `time` along paths, until every other state lies between two close times."""
    source, target = problem.source.tolist(), problem.target.tolist()
    extra = np.maximum(problem.extra, problem.extra[:, [~ANY]] - np.float32(_NOISE_COST))
    skip = np.repeat(-_SKIP_COST * problem.size[:, None], 2, axis=1)
    lenient = problem._replace(extra=extra, models=(*problem.models[:-1], skip))
    while True:
        early, entering = _nearest(time, source, target, range(len(source)), 1)
        late, leaving = _nearest(time, target, source, range(len(source) - 1, -1, -1), -1)
        state = int(np.argmax(late - early))
        if (late - early)[state] * frame_shift <= _WIDEST:
            return early, late
        path = [entering[state]]
        while time[source[path[-1]]] < 0:
            path.append(entering[source[path[-1]]])
        path.reverse()
        while time[target[path[-1]]] < 0:
            path.append(leaving[target[path[-1]]])
        span = int(early[state]), int(late[state])
        times = _follow(lenient, problem.model[path], *span, round(BLOCK / frame_shift))
        time[problem.target[path[:-1]]] = times[:-1]


def _nearest(
    time: Array, source: list[int], target: list[int], order: range, sign: int
) -> tuple[Array, list[int]]:
    """For each state, the closest known time in one direction, and the arc that leads there."""
    known = time.tolist()
    bound = [sign * t if t >= 0 else -(2**40) for t in known]
    way = [-1] * len(known)
    for arc in order:
        q, r = source[arc], target[arc]
        if known[r] < 0 and bound[q] > bound[r]:
            bound[r], way[r] = bound[q], arc
    return sign * np.array(bound), way


def _follow(problem: Problem, model: Array, start: int, end: int, block: int) -> Array:
    """When each arc of a path ends. Only the first two thirds of a block are believed."""
    times, done = np.full(len(model), end), 0
    while done < len(model):
        last = start + block >= end
        part = model[done : done + _BLOCK_ARCS * (4 if last else 1)]
        states = np.arange(len(part) + 1, dtype=np.int32)
        low, high = np.full_like(states, start), np.full_like(states, min(start + block, end))
        high[0] = start
        trellis = problem.trellis(states[:-1], states[1:], part, low, high)
        scores = trellis.forward()
        spans = trellis.trace(len(part) if last else int(np.argmax(scores[1:])) + 1)
        begin, stop = spans.T[1:] + start
        believed = start + 2 * block // 3
        # Stop after a word, not a pause, so that the next block may open with silence.
        is_word = problem.is_word[part[: len(stop)]]
        (sure,) = np.nonzero((stop <= believed) & (stop > begin) & is_word)
        count = len(stop) if last else int(sure[-1]) + 1 if len(sure) else 0
        times[done : done + count] = stop[:count]
        if last:
            break
        done, start = done + count, int(stop[count - 1]) if count else believed
    return times
