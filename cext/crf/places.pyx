"""Where in the transcript each state of a lattice lies, found by edit distance and not by time."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

cdef enum:
    FAR = 1 << 29


def windows(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] anchor):
    """For each state, the latest `anchor` among its ancestors and the earliest among its
    descendants, itself included. -1 is no anchor; the first and last states must have one.
    """
    lows = np.array(anchor)
    highs = np.where(lows < 0, FAR, lows).astype(np.int32)
    cdef int32_t[::1] low = lows, high = highs
    cdef Py_ssize_t i
    with nogil:
        for i in range(source.shape[0]):
            low[target[i]] = max(low[target[i]], low[source[i]])
        for i in range(source.shape[0] - 1, -1, -1):
            high[source[i]] = min(high[source[i]], high[target[i]])
    return lows, highs


def costs(
    const int32_t[::1] source,
    const int32_t[::1] target,
    const int32_t[::1] label,
    const int32_t[::1] text,
    const int32_t[::1] low,
    const int32_t[::1] high,
    const int64_t[::1] first,
):
    """At `first[s] + j - low[s]`, the fewest edits by which a path to state s spells `text[:j]`.

    Arcs are sorted by source, and a negative label is no word. `low` never falls along an arc.
    """
    result = np.full(first[low.shape[0]], FAR, np.int32)
    cdef int32_t[::1] cost = result
    cdef Py_ssize_t i, j, s, t, done = 0
    cdef int32_t best
    cdef int32_t *here
    cost[0] = 0
    with nogil:
        for i in range(source.shape[0] + 1):
            s = source[i] if i < source.shape[0] else low.shape[0] - 1
            while done <= s:  # every arc into it has been seen, so words may now be deleted there
                for j in range(first[done] + 1, first[done + 1]):
                    cost[j] = min(cost[j], cost[j - 1] + 1)
                done += 1
            if i == source.shape[0]:
                break
            t, here = target[i], &cost[first[s]]
            for j in range(low[t], high[t] + 1):
                best = within(here, j - low[s], high[s] - low[s]) + (label[i] >= 0)
                if label[i] >= 0 and j > low[s]:
                    best = min(
                        best,
                        within(here, j - 1 - low[s], high[s] - low[s]) + (label[i] != text[j - 1]),
                    )
                cost[first[t] + j - low[t]] = min(cost[first[t] + j - low[t]], best)
    return result


cdef inline int32_t within(const int32_t *row, Py_ssize_t k, Py_ssize_t last) noexcept nogil:
    return row[k] if k <= last else row[last] + <int32_t>(k - last)
