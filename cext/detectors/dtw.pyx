"""Itakura dynamic time warping of segments against their candidate templates.

Each input frame i takes one template frame j. Per step j advances by 0, 1 or 2, never by 0 twice
running, and a step off the diagonal pays `step_cost`:

    A[i,j] = d(i,j) + min(B[i-1,j-1], B[i-1,j-2] + step_cost)     advanced
    S[i,j] = d(i,j) + A[i-1,j] + step_cost                        stalled
    B[i,j] = min(A[i,j], S[i,j])

Only a parallelogram, at most a third of the cells, lies on a complete path. Distances are computed
there alone and straight from the bank, which costs less than gathering the candidates' frames for
a matrix product.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from simd cimport distance

cdef enum:
    BORDER = 2  # columns before j = 0, so that j - 2 needs no test


cdef inline float least(float a, float b) noexcept nogil:
    return a if a < b else b


cdef void align(const float *x, const float *w, Py_ssize_t n, const float *y, Py_ssize_t m,
                Py_ssize_t dims, Py_ssize_t margin, float step_cost, float *advanced, float *best,
                float *parts) noexcept nogil:
    """Put the best path's cost over the left margin, the centre and the right margin in `parts`."""
    cdef Py_ssize_t width = m + 2 * BORDER, i, j, low, high, left
    cdef float d, total
    cdef float *a = advanced + BORDER
    cdef float *b = best + BORDER
    cdef float sums[2]
    cdef bint must_advance = False

    for i in range(n):
        left = n - 1 - i
        low, high = max(i // 2, m - 1 - 2 * left), min(2 * i, m - 1 - left // 2)
        # The band moves by at most two columns a row, so the next row reads no further than this.
        a[low - 2] = a[low - 1] = a[high + 1] = a[high + 2] = INFINITY
        b[low - 2] = b[low - 1] = b[high + 1] = b[high + 2] = INFINITY
        if i == 0:
            a[0] = b[0] = distance(x, w, y, dims)
        else:
            for j in range(low, high + 1):
                d = distance(x + i * dims, w + i * dims, y + j * dims, dims)
                a[j] = d + least(b[j - 1 - width], b[j - 2 - width] + step_cost)
                b[j] = least(a[j], d + a[j - width] + step_cost)
        a += width
        b += width

    a -= width
    b -= width
    j = m - 1
    total = b[j]
    if not total < INFINITY:
        return
    sums[0] = sums[1] = 0  # the path's cost before the centre, and to the centre's end
    for i in range(n - 1, max(margin - 2, -1), -1):
        d = a[j] if must_advance else b[j]
        if i == n - 1 - margin:
            sums[1] = d
        if i == margin - 1:
            sums[0] = d
        if i == 0 or not d < INFINITY:
            break
        must_advance = d < a[j]  # this frame stalled, so the one before it did not
        a -= width
        b -= width
        if not must_advance:
            j -= 1 if b[j - 1] <= b[j - 2] + step_cost else 2
    parts[0], parts[1], parts[2] = sums[0], sums[1] - sums[0], total - sums[1]


cdef inline bint feasible(int64_t n, int64_t m) noexcept nogil:
    return (n + 1) // 2 <= m <= 2 * n - 1


def warp(const float[:, ::1] frames, const float[:, ::1] precision, const int64_t[::1] start,
         const int64_t[::1] length, const float[:, ::1] bank, const int64_t[:, ::1] bank_start,
         const int64_t[:, ::1] bank_length, int64_t margin, float step_cost):
    """The costs (segment, candidate, 3) of the left margin, the centre and the right margin.

    Segment s is `length[s]` rows of `frames` from `start[s]`, and its candidates are the spans of
    `bank` in row s of `bank_start` and `bank_length`. Both sides are widened by `margin` rows.
    A candidate of length 0, or one that no path reaches, costs infinity.
    """
    cdef Py_ssize_t count = start.shape[0], dims = frames.shape[1], s, c
    cdef Py_ssize_t n_candidates = bank_start.shape[1]
    cdef int64_t n, m, cells = 1
    if not (
        precision.shape[0] == frames.shape[0]
        and precision.shape[1] == bank.shape[1] == dims > 0
        and length.shape[0] == bank_start.shape[0] == bank_length.shape[0] == count
        and bank_length.shape[1] == n_candidates
        and 0 <= margin < 2**20
    ):
        raise ValueError("the shapes of the frames, segments and candidates disagree")
    for s in range(count):
        if not (margin <= start[s] <= frames.shape[0]
                and 0 < length[s] <= frames.shape[0] - margin - start[s]):
            raise ValueError("a segment and its margins must lie within the frames")
        for c in range(n_candidates):
            if bank_length[s, c] == 0:
                continue
            if not (margin <= bank_start[s, c] <= bank.shape[0]
                    and 0 < bank_length[s, c] <= bank.shape[0] - margin - bank_start[s, c]):
                raise ValueError("a template and its margins must lie within the bank")
            n, m = length[s] + 2 * margin, bank_length[s, c] + 2 * margin
            if feasible(n, m):
                cells = max(cells, n * (m + 2 * BORDER))

    result = np.full((count, n_candidates, 3), np.inf, np.float32)
    cdef float[:, :, ::1] costs = result
    cdef float[:, ::1] tables = np.empty((2, cells), np.float32)
    with nogil:
        for s in range(count):
            n = length[s] + 2 * margin
            for c in range(n_candidates):
                m = bank_length[s, c] + 2 * margin
                if bank_length[s, c] and feasible(n, m):
                    align(&frames[start[s] - margin, 0], &precision[start[s] - margin, 0], n,
                          &bank[bank_start[s, c] - margin, 0], m, dims, margin, step_cost,
                          &tables[0, 0], &tables[1, 0], &costs[s, c, 0])
    return result
