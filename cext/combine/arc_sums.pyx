"""Sums over the paths of a lattice in normal form; see scarfpy/data/lattice.py."""

import numpy as np

from libc.math cimport INFINITY, exp, log1p
from libc.stdint cimport int32_t


cdef inline double add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log1p(exp(b - a))


def posteriors(const int32_t[::1] source, const int32_t[::1] target, const double[::1] score):
    """Each arc's share of the probability of all paths, given each arc's finite log score."""
    cdef Py_ssize_t count = source.shape[0], last = target[count - 1], i
    cdef double[::1] before = np.full(last + 1, -np.inf), after = np.full(last + 1, -np.inf)
    shares = np.empty(count)
    cdef double[::1] share = shares
    with nogil:
        before[0] = after[last] = 0
        for i in range(count):
            before[target[i]] = add(before[target[i]], before[source[i]] + score[i])
        for i in range(count - 1, -1, -1):
            after[source[i]] = add(after[source[i]], after[target[i]] + score[i])
            share[i] = exp(min(before[source[i]] + score[i] + after[target[i]] - before[last], 0))
    return shares
