"""Aligning one more system's words with a table of slots, by words, spelling and time.

A vocabulary is `letters[at[w]:at[w + 1]]` for each word w. In a table, -1 is no word.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

cdef enum:
    LONGEST = 32  # letters compared
    PAIR = 0
    SKIP_SLOT = 1
    NEW_SLOT = 2


cdef double alike(
    const uint32_t[::1] letters, const int64_t[::1] at, int32_t a, int32_t b
) noexcept nogil:
    """One minus the edit distance over the longer length."""
    if a == b:
        return 1
    if a < 0 or b < 0:
        return 0
    cdef int n = <int>min(at[a + 1] - at[a], LONGEST), m = <int>min(at[b + 1] - at[b], LONGEST)
    cdef int row[LONGEST + 1]
    cdef int i, j, corner, above
    for j in range(m + 1):
        row[j] = j
    for i in range(n):
        corner, row[0] = row[0], i + 1
        for j in range(m):
            above = row[j + 1]
            row[j + 1] = min(
                corner + (letters[at[a] + i] != letters[at[b] + j]), min(above, row[j]) + 1
            )
            corner = above
    return 1 - max(row[m], 1) / <double>max(n, m, 1)


def likeness(
    const uint32_t[::1] letters, const int64_t[::1] at, const int32_t[::1] a, const int32_t[::1] b
):
    """Of each pair of words, from 0 to 1."""
    result = np.empty(a.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(a.shape[0]):
            out[i] = alike(letters, at, a[i], b[i])
    return result


def extend(
    const uint32_t[::1] letters,
    const int64_t[::1] at,
    const int32_t[:, ::1] table,
    const double[::1] shares,
    const double[:, ::1] slot_times,
    const int32_t[::1] words,
    const double[:, ::1] word_times,
    const int64_t[::1] low,
    const int64_t[::1] high,
    double substitution,
    double spelling,
    double per_second,
):
    """The cheapest alignment, as rows of a slot and a word's position; -1 is opposite a gap.

    After i slots, between `low[i]` and `high[i]` words have been used; those bands must overlap,
    and hold both corners. Costs are means over the table's columns, weighted by `shares`. A word
    against no word costs 1, and against another `substitution` less `spelling` times their
    likeness. Time between a word and its slot costs `per_second`, up to a second; NaN is no time.
    """
    cdef Py_ssize_t n = table.shape[0], width = table.shape[1], i, j, k, count = 0
    starts = np.concatenate([[0], np.cumsum(np.asarray(high) - np.asarray(low) + 1)])
    cdef const int64_t[::1] first = starts
    cdef uint8_t[::1] move = np.empty(starts[n + 1], np.uint8)
    cdef double[:, ::1] costs = np.empty((2, words.shape[0] + 1))
    result = np.empty((n + words.shape[0], 2), np.int64)
    cdef int64_t[:, ::1] pairs = result
    cdef double best, cost, filled, unit = 0, apart
    cdef int32_t known, other
    cdef uint8_t chosen
    with nogil:
        for i in range(n + 1):
            filled = 0
            for k in range(width if i else 0):
                filled += shares[k] * (table[i - 1, k] >= 0)
            for j in range(low[i], high[i] + 1):
                best, chosen = (INFINITY if i or j else 0), PAIR
                if i and low[i - 1] < j <= high[i - 1] + 1:
                    best, known = costs[(i - 1) & 1, j - 1] + 1 - filled, -1
                    for k in range(width):
                        other = table[i - 1, k]
                        if other >= 0 and other != words[j - 1]:
                            if other != known:
                                known = other
                                unit = alike(letters, at, other, words[j - 1])
                            best += shares[k] * (substitution - spelling * unit)
                    apart = max(
                        word_times[j - 1, 0] - slot_times[i - 1, 1],
                        slot_times[i - 1, 0] - word_times[j - 1, 1],
                    )
                    if apart > 0:
                        best += per_second * min(apart, 1)
                if i and low[i - 1] <= j <= high[i - 1]:
                    cost = costs[(i - 1) & 1, j] + filled
                    if cost < best - 1e-9:
                        best, chosen = cost, SKIP_SLOT
                if j > low[i]:
                    cost = costs[i & 1, j - 1] + 1
                    if cost < best - 1e-9:
                        best, chosen = cost, NEW_SLOT
                costs[i & 1, j] = best
                move[first[i] + j - low[i]] = chosen
        i, j = n, words.shape[0]
        while i or j:
            chosen = move[first[i] + j - low[i]]
            i, j = i - (chosen != NEW_SLOT), j - (chosen != SKIP_SLOT)
            pairs[count, 0] = -1 if chosen == NEW_SLOT else i
            pairs[count, 1] = -1 if chosen == SKIP_SLOT else j
            count += 1
    return result[:count][::-1]
