"""Viterbi search through a product of chains, one for each band, without building the product.

A product state is a position p, where the last band stands, and a pattern of how far each band is
ahead of p. Callers check every index; see scarfpy/detectors/multiband/product.py.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t


def score_spans(const float[:, :, ::1] scores, const int32_t[::1] chain,
                const int32_t[:, ::1] patterns, const int32_t[:, ::1] moves,
                const int64_t[::1] begin, const int64_t[::1] stop):
    """The best score of one chain on each of the rows `begin:stop`; -inf if it does not fit.

    `scores` is (frames, bands, states). Pattern 0 is all zeros, and a move is (pattern before,
    pattern after, step of p). One pass serves neighbouring spans with one begin and rising stops.
    """
    cdef Py_ssize_t size = chain.shape[0], count = patterns.shape[0], i, t = 0, p, m, k, place
    cdef Py_ssize_t first = -1
    cdef double* old
    cdef double* new
    cdef double[::1] table = np.empty(2 * count * (size + 1))
    cdef double[:, ::1] emitted = np.empty((patterns.shape[1], size + np.max(patterns)))
    totals = np.full(begin.shape[0], -np.inf)
    cdef double[::1] total = totals
    emitted[:, :] = -INFINITY  # and stays so past the chain's end
    # Each pattern has a row, whose entry p + 1 is position p.
    old, new = &table[0], &table[count * (size + 1)]
    with nogil:
        for i in range(begin.shape[0]):
            if begin[i] != first or stop[i] < t:
                first = t = begin[i]
                for place in range(count * (size + 1)):
                    old[place] = -INFINITY
            while t < stop[i]:
                for k in range(patterns.shape[1]):
                    for p in range(size):
                        emitted[k, p] = scores[t, k, chain[p]]
                for place in range(count * (size + 1)):
                    new[place] = -INFINITY
                if t == first:
                    new[1] = 0
                for m in range(moves.shape[0]):
                    keep_best(&new[moves[m, 1] * (size + 1) + 1],
                              &old[moves[m, 0] * (size + 1) + 1 - moves[m, 2]], size)
                for m in range(count):
                    for k in range(patterns.shape[1]):
                        add(&new[m * (size + 1) + 1], &emitted[k, patterns[m, k]], size)
                old, new = new, old
                t += 1
            total[i] = old[size]
    return totals


cdef inline void keep_best(double* best, const double* other, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        best[p] = other[p] if other[p] > best[p] else best[p]


cdef inline void add(double* total, const double* more, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        total[p] += more[p]
