"""Max-sum over many small trees of parts at once; see scarfpy/detectors/pbm/parts.py.

Scores are (parts, choices, times), where a choice is a place in frequency. A part's parent comes
before it, and a root has -1. Part p lying `first[p] + k` times after its parent adds
`lags[p, k]`, and lying on choice c when its parent is on d adds `shifts[p, d, c]`.

Time is the inner axis and no back-pointers are kept, so the loops are plain vector maxima. The few
placements that are wanted are found again by `trace`.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t


cdef inline void raise_to(float* best, const float* scores, float extra,
                          Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t t
    cdef float score, old
    for t in range(count):
        score, old = scores[t] + extra, best[t]
        best[t] = score if score > old else old


cdef check(const float[:, :, ::1] belief, const int64_t[::1] parents, const int64_t[::1] first,
           const float[:, ::1] lags, const float[:, :, ::1] shifts):
    cdef Py_ssize_t p, parts = belief.shape[0], choices = belief.shape[1]
    if not (parents.shape[0] == first.shape[0] == lags.shape[0] == shifts.shape[0] == parts
            and shifts.shape[1] == shifts.shape[2] == choices > 0 and belief.shape[2] > 0):
        raise ValueError("the springs do not fit the parts")
    for p in range(parts):
        if parents[p] >= p or not -1000000 < first[p] < 1000000:
            raise ValueError("a part comes before its parent, or lies too far from it")


def pass_messages(float[:, :, ::1] belief, const int64_t[::1] parents, const int64_t[::1] first,
                  const float[:, ::1] lags, const float[:, :, ::1] shifts):
    """Add to each part's scores, in place, the best that the parts below it can do."""
    check(belief, parents, first, lags, shifts)
    cdef Py_ssize_t choices = belief.shape[1], times = belief.shape[2], p, c, d, k, t, lag, low
    cdef float[:, ::1] work = np.empty((2, times), np.float32)
    cdef float* across = &work[0, 0]
    cdef float* along = &work[1, 0]
    cdef float* above
    with nogil:
        for p in range(belief.shape[0] - 1, -1, -1):
            if parents[p] < 0:
                continue
            for d in range(choices):
                for t in range(2 * times):
                    across[t] = -INFINITY
                for c in range(choices):
                    raise_to(across, &belief[p, c, 0], shifts[p, d, c], times)
                for k in range(lags.shape[1]):
                    lag = first[p] + k
                    if lags[p, k] > -INFINITY and -times < lag < times:
                        low = max(-lag, 0)
                        raise_to(along + low, across + low + lag, lags[p, k],
                                 times - max(lag, -lag))
                above = &belief[parents[p], d, 0]
                for t in range(times):
                    above[t] += along[t]


def trace(const float[:, :, ::1] belief, const int64_t[::1] parents, const int64_t[::1] first,
          const float[:, ::1] lags, const float[:, :, ::1] shifts, int64_t[:, ::1] time):
    """After `pass_messages`: fill in the (parts, placements) times, of which the roots' are given,
    and return the choices. A part that fits nowhere lies at its parent's time.
    """
    check(belief, parents, first, lags, shifts)
    cdef Py_ssize_t choices = belief.shape[1], times = belief.shape[2], p, i, c, k, t, at, where
    cdef Py_ssize_t low, high, which
    cdef float top, score, best
    cdef const float* row
    if time.shape[0] != belief.shape[0]:
        raise ValueError("each part needs a row of times")
    chosen = np.zeros((time.shape[0], time.shape[1]), np.int64)
    cdef int64_t[:, ::1] choice = chosen
    with nogil:
        for p in range(belief.shape[0]):
            for i in range(time.shape[1]):
                top, which = -INFINITY, 0
                if parents[p] < 0:
                    where = min(max(time[p, i], 0), times - 1)
                    for c in range(choices):
                        if belief[p, c, where] > top:
                            top, which = belief[p, c, where], c
                else:
                    where = time[parents[p], i]
                    at = where + first[p]
                    low, high = max(-at, 0), min(times - at, lags.shape[1])
                    for c in range(choices):
                        row, best, t = &belief[p, c, 0], -INFINITY, 0
                        for k in range(low, high):
                            score = row[at + k] + lags[p, k]
                            # Without a branch, which would be mispredicted half of the time.
                            t += (k - t) & -<Py_ssize_t>(score > best)
                            best = score if score > best else best
                        best += shifts[p, choice[parents[p], i], c]
                        if best > top:
                            top, which, where = best, c, at + t
                time[p, i], choice[p, i] = where, which
    return chosen
