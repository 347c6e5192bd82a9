"""Viterbi search over frame scores: through word chains on given spans, and through any graph.

Callers check that every index is in range; see scarfpy/detectors/common/.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef inline void advance(const float* frame, const int32_t* chain, Py_ssize_t size, double* best,
                         uint8_t* step, bint first) noexcept nogil:
    """One frame of a left-to-right chain. A negative entry ~s is state s, which may be skipped.

    `best[j + 1]` is the best score ending in position j, and `best[0]` that of the start.
    `step`, unless NULL, takes how many positions each best path just moved.
    """
    cdef Py_ssize_t j
    cdef double score
    cdef uint8_t moved
    cdef int32_t state
    if first:
        best[0] = 0
        for j in range(size):
            best[j + 1] = -INFINITY
    for j in range(size - 1, -1, -1):
        score, moved = best[j + 1], 0
        if best[j] > score:
            score, moved = best[j], 1
        if j > 0 and chain[j - 1] < 0 and best[j - 1] > score:
            score, moved = best[j - 1], 2
        state = chain[j]
        best[j + 1] = score + frame[~state if state < 0 else state]
        if step != NULL:
            step[j] = moved
    best[0] = -INFINITY


cdef inline Py_ssize_t last_position(const int32_t* chain, Py_ssize_t size,
                                     const double* best) noexcept nogil:
    return size - 1 - (size > 1 and chain[size - 1] < 0 and best[size - 1] > best[size])


def score_spans(const float[:, ::1] scores, const int32_t[::1] states,
                const int64_t[::1] chain_offsets, const int64_t[::1] word_offsets,
                const int32_t[::1] word, const int32_t[::1] begin, const int32_t[::1] stop):
    """The best score and chain of each word on rows `begin:stop`; -inf and -1 if none fits.

    Spans are sorted by word, begin and stop, so that one pass serves all that start together.
    """
    cdef Py_ssize_t count = word.shape[0], low = 0, high, i, t, size, c
    cdef const int32_t* chain
    cdef double score
    totals, chosen = np.full(count, -np.inf), np.full(count, -1, np.int64)
    cdef double[::1] total = totals
    cdef int64_t[::1] choice = chosen
    cdef double[::1] best = np.empty(np.diff(chain_offsets).max(initial=0) + 1)
    with nogil:
        while low < count:
            high = low + 1
            while high < count and word[high] == word[low] and begin[high] == begin[low]:
                high += 1
            for c in range(word_offsets[word[low]], word_offsets[word[low] + 1]):
                chain, size = &states[chain_offsets[c]], chain_offsets[c + 1] - chain_offsets[c]
                t = begin[low]
                for i in range(low, high):
                    while t < stop[i]:
                        advance(&scores[t, 0], chain, size, &best[0], NULL, t == begin[low])
                        t += 1
                    if t > begin[low]:
                        score = best[last_position(chain, size, &best[0]) + 1]
                        if score > total[i]:
                            total[i], choice[i] = score, c
            low = high
    return totals, chosen


def trace_spans(const float[:, ::1] scores, const int32_t[::1] states,
                const int64_t[::1] chain_offsets, const int64_t[::1] chosen,
                const int32_t[::1] begin, const int32_t[::1] stop, const int64_t[::1] out_offsets,
                int32_t[::1] durations):
    """Add the frames that each span spends in each position of its chain, which must fit it."""
    cdef Py_ssize_t i, t, j, size
    cdef const int32_t* chain
    sizes = np.diff(chain_offsets)[np.asarray(chosen)]
    cells = (sizes * (np.asarray(stop) - np.asarray(begin))).max(initial=0)
    cdef double[::1] best = np.empty(sizes.max(initial=0) + 1)
    cdef uint8_t[::1] steps = np.empty(cells + 1, np.uint8)
    with nogil:
        for i in range(chosen.shape[0]):
            chain = &states[chain_offsets[chosen[i]]]
            size = chain_offsets[chosen[i] + 1] - chain_offsets[chosen[i]]
            for t in range(stop[i] - begin[i]):
                advance(&scores[begin[i] + t, 0], chain, size, &best[0], &steps[t * size], t == 0)
            j, t = last_position(chain, size, &best[0]), stop[i] - begin[i] - 1
            while t >= 0 and j >= 0:
                durations[out_offsets[i] + j] += 1
                j -= steps[t * size + j]
                t -= 1


def best_path(const float[:, ::1] scores, const int32_t[::1] column, const int64_t[::1] offsets,
              const int32_t[::1] source, const double[::1] weight, const double[::1] initial,
              const double[::1] final):
    """The best score, and each frame's node and entering arc (-1 at the first frame).

    Node n emits `scores[t, column[n]]` and is entered by arcs `offsets[n]:offsets[n + 1]`. There
    is at least one frame and one node. If no path exists the score is -inf.
    """
    cdef Py_ssize_t n_frames = scores.shape[0], n_nodes = column.shape[0], t, n, a, node = 0
    cdef double top, score
    cdef int32_t arc
    cdef double[:, ::1] best = np.empty((2, n_nodes))
    cdef const double* before
    cdef int32_t[:, ::1] back = np.empty((n_frames, n_nodes), np.int32)
    node_path, arc_path = np.zeros(n_frames, np.int32), np.full(n_frames, -1, np.int32)
    cdef int32_t[::1] nodes = node_path, arcs = arc_path
    with nogil:
        for n in range(n_nodes):
            best[0, n], back[0, n] = initial[n] + scores[0, column[n]], -1
        for t in range(1, n_frames):
            before = &best[(t - 1) & 1, 0]
            for n in range(n_nodes):
                top, arc = -INFINITY, -1
                for a in range(offsets[n], offsets[n + 1]):
                    score = before[source[a]] + weight[a]
                    if score > top:
                        top, arc = score, <int32_t>a
                best[t & 1, n], back[t, n] = top + scores[t, column[n]], arc
        top = -INFINITY
        for n in range(n_nodes):
            score = best[(n_frames - 1) & 1, n] + final[n]
            if score > top:
                top, node = score, n
        if top > -INFINITY:
            for t in range(n_frames - 1, -1, -1):
                nodes[t], arcs[t] = <int32_t>node, back[t, node]
                if arcs[t] >= 0:
                    node = source[arcs[t]]
    return top, node_path, arc_path
