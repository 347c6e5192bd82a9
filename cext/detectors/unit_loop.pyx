"""Beam search through a loop of units under a trigram, each state keeping its one best history.

Callers check every index; see scarfpy/detectors/multiphone/search.py.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    EXITS = 8  # the most units that may end at one frame and be followed


def search(const float[:, ::1] scores, const int32_t[::1] states, const int64_t[::1] offsets,
           const float[:, ::1] bigram, const float[::1] backoff, const int64_t[::1] first,
           const int32_t[::1] follower, const float[::1] trigram, double beam):
    """Unit ends, as `units[r]` and `before[r]` for the record r = frame * width + rank; and width.

    Unit u is `states[offsets[u]:offsets[u + 1]]`. After units a and b, with c = a * n_units + b,
    unit u scores the better of `backoff[c] + bigram[b, u]` and its entry, if any, among
    `first[c]:first[c + 1]`. Unit 0 stands for what precedes the audio, and -1 marks no record.
    """
    cdef Py_ssize_t count = offsets.shape[0] - 1, t, u, j, k, c, low, last, exits = 1
    cdef double top, floor = -INFINITY, score, base
    cdef double leaving[EXITS]
    cdef int64_t record, origin
    cdef uint8_t alive
    all_units, all_before = np.full((2, scores.shape[0] * EXITS), -1, np.int64)
    cdef int64_t[::1] units = all_units, before = all_before
    cdef int64_t[::1] came = np.zeros(states.shape[0], np.int64), through = np.zeros(count, np.int64)
    cdef double[::1] best = np.full(states.shape[0], -np.inf), entering = np.empty(count)
    cdef uint8_t[::1] active = np.zeros(count, np.uint8)
    leaving[0] = 0
    with nogil:
        for t in range(scores.shape[0]):
            for u in range(count):
                entering[u] = -INFINITY
            for k in range(exits):
                record = (t - 1) * EXITS + k if t else -1
                last = units[record] if t else 0
                c = last + count * (units[before[record]] if t and before[record] >= 0 else 0)
                base = leaving[k] + backoff[c]
                for u in range(count):
                    if base + bigram[last, u] > entering[u]:
                        entering[u], through[u] = base + bigram[last, u], record
                for j in range(first[c], first[c + 1]):
                    if leaving[k] + trigram[j] > entering[follower[j]]:
                        entering[follower[j]], through[follower[j]] = leaving[k] + trigram[j], record
            top, exits = -INFINITY, 0
            for u in range(count):
                if not active[u] and entering[u] <= floor:
                    continue
                low, last, alive = offsets[u], offsets[u + 1] - 1, 0
                for j in range(last, low - 1, -1):
                    score = best[j - 1] if j > low else entering[u]
                    origin = came[j - 1] if j > low else through[u]
                    if score > best[j]:
                        best[j], came[j] = score, origin
                    if best[j] > floor:
                        best[j] += scores[t, states[j]]
                        top, alive = max(top, best[j]), 1
                    else:
                        best[j] = -INFINITY
                active[u] = alive
                if best[last] > (leaving[EXITS - 1] if exits == EXITS else -INFINITY):
                    exits = min(exits + 1, EXITS)
                    k, record = exits - 1, t * EXITS
                    while k > 0 and leaving[k - 1] < best[last]:
                        leaving[k] = leaving[k - 1]
                        units[record + k] = units[record + k - 1]
                        before[record + k] = before[record + k - 1]
                        k -= 1
                    leaving[k], units[record + k], before[record + k] = best[last], u, came[last]
            floor = top - beam
    return all_units, all_before, <int>EXITS
