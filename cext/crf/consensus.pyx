"""Aligning every path of a lattice to one word sequence at once.

The recursion is that of Xu, Povey, Mangu and Zhu (2011), "Minimum Bayes risk decoding and system
combination based on a recursion for edit distance": an edit-distance table whose rows are lattice
states, each row being the posterior-weighted mean of the rows that its incoming arcs give.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

cdef enum:
    PLACE, SKIP_WORD, SKIP_SLOT


cdef void extend(const double *before, int32_t word, const int32_t *slots, Py_ssize_t n_slots,
                 double *cost, uint8_t *choice) noexcept nogil:
    """One arc's row of the table. A slight surcharge steers extra words into the empty slots."""
    cdef double extra = 1.00001 if word else 0, value
    cdef Py_ssize_t q
    cost[0] = before[0] + extra
    for q in range(1, n_slots + 1):
        cost[q], choice[q] = before[q] + extra, SKIP_WORD
        value = before[q - 1] + (word != slots[q - 1])
        if word and value <= cost[q]:
            cost[q], choice[q] = value, PLACE
        value = cost[q - 1] + (slots[q - 1] != 0)
        if value < cost[q]:
            cost[q], choice[q] = value, SKIP_SLOT


def align(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] word,
          const int32_t[::1] start, const int32_t[::1] end, const double[::1] share,
          const int32_t[::1] slots, Py_ssize_t n_words):
    """The expected edit distance from `slots`, and [slot, word] -> (posterior, start sum, end sum).

    Word 0 is no word. `share` is an arc's part of the posterior of its target state.
    """
    cdef Py_ssize_t n_arcs = source.shape[0], n_slots = slots.shape[0], i, q
    cdef Py_ssize_t last = target[n_arcs - 1]
    cdef double[:, ::1] table = np.zeros((last + 1, n_slots + 1))
    cdef double[:, ::1] flow = np.zeros((last + 1, n_slots + 1))
    cdef double[::1] cost = np.empty(n_slots + 1)
    cdef uint8_t[::1] choice = np.empty(n_slots + 1, np.uint8)
    result = np.zeros((n_slots, n_words, 3))
    cdef double[:, :, ::1] placed = result
    cdef double mass
    with nogil:
        for q in range(n_slots):
            table[0, q + 1] = table[0, q] + (slots[q] != 0)
        for i in range(n_arcs):
            extend(&table[source[i], 0], word[i], &slots[0], n_slots, &cost[0], &choice[0])
            for q in range(n_slots + 1):
                table[target[i], q] += share[i] * cost[q]
        flow[last, n_slots] = 1
        for i in range(n_arcs - 1, -1, -1):
            extend(&table[source[i], 0], word[i], &slots[0], n_slots, &cost[0], &choice[0])
            mass = 0
            for q in range(n_slots, 0, -1):
                mass += share[i] * flow[target[i], q]
                if mass == 0 or choice[q] == SKIP_SLOT:
                    continue
                if choice[q] == PLACE:
                    placed[q - 1, word[i], 0] += mass
                    placed[q - 1, word[i], 1] += mass * start[i]
                    placed[q - 1, word[i], 2] += mass * end[i]
                flow[source[i], q - (choice[q] == PLACE)] += mass
                mass = 0
            flow[source[i], 0] += mass + share[i] * flow[target[i], 0]
    result[:, 0, 0] = np.maximum(1 - result[:, 1:, 0].sum(axis=1), 0)
    return table[last, n_slots], result
