"""Aligning every path of a lattice to one word sequence at once.

The recursion is that of Xu, Povey, Mangu and Zhu (2011), "Minimum Bayes risk decoding and system
combination based on a recursion for edit distance": an edit-distance table whose rows are lattice
states, each row being the posterior-weighted mean of the rows that its incoming arcs give.

A row holds only a window of slots, around the cheapest cell of the row before; cells outside are
bounded from above. The backward pass measures the probability that strays to a window's edge, so
the caller can tell whether the windows were wide enough.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from buffer cimport Buffer, reserve

cdef enum:
    PLACE, SKIP_WORD, SKIP_SLOT

cdef enum:
    EDGE = 4  # the cells at each end of a window, which the bounds outside it may affect

cdef double EXTRA = 1.00001  # the surcharge steers extra words into the empty slots
cdef double NEGLIGIBLE = 1e-24

ctypedef struct Entry:
    int64_t key  # slot * n_words + word
    double mass, start, end


cdef void extend(const double *before, int32_t word, const int32_t *slots, Py_ssize_t width,
                 double *cost, uint8_t *choice) noexcept nogil:
    """One arc's row of the table."""
    cdef double extra = EXTRA if word else 0, value, best = before[0] + extra, skipped
    cdef Py_ssize_t q
    cdef uint8_t how
    cost[0], choice[0] = best, SKIP_WORD
    for q in range(1, width):
        skipped = best + (slots[q - 1] != 0)
        best, how = before[q] + extra, SKIP_WORD
        if word:
            value = before[q - 1] + (word != slots[q - 1])
            how, best = PLACE if value <= best else SKIP_WORD, value if value < best else best
        choice[q] = SKIP_SLOT if skipped < best else how
        cost[q] = best = skipped if skipped < best else best


@cython.final
cdef class Entries:
    """What has been placed in the slots: a hash table, at most half full."""

    cdef Buffer items, table
    cdef Py_ssize_t count, size

    def __dealloc__(self):
        free(self.items.data)
        free(self.table.data)

    cdef inline int32_t *place(self, int64_t key) noexcept nogil:
        cdef int32_t *table = <int32_t *>self.table.data
        cdef size_t at = ((<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> 32) & (self.size - 1)
        while table[at] >= 0 and (<Entry *>self.items.data)[table[at]].key != key:
            at = (at + 1) & (self.size - 1)
        return table + at

    cdef Entry *find(self, int64_t key) except NULL nogil:
        cdef Py_ssize_t i
        if 2 * self.count >= self.size:
            self.size = max(2 * self.size, 1024)
            reserve(&self.items, self.size // 2 * sizeof(Entry))
            memset(reserve(&self.table, 4 * self.size), 0xFF, 4 * self.size)
            for i in range(self.count):
                self.place((<Entry *>self.items.data)[i].key)[0] = i
        cdef int32_t *index = self.place(key)
        if index[0] < 0:
            (<Entry *>self.items.data)[self.count], index[0] = Entry(key, 0, 0, 0), self.count
            self.count += 1
        return <Entry *>self.items.data + index[0]

    cdef arrays(self):
        result = np.empty((self.count + 1, 4))
        cdef double[:, ::1] out = result
        if self.count:
            memcpy(&out[0, 0], self.items.data, self.count * sizeof(Entry))
        return result.view(np.int64)[:-1, 0], result[:-1, 1:]


cdef const double *shifted(const double *row, Py_ssize_t own, Py_ssize_t wanted,
                           const int32_t *slots, Py_ssize_t width, double *spare) noexcept nogil:
    """A row whose window starts at `own`, seen through one that starts at `wanted`."""
    cdef Py_ssize_t q, shift = wanted - own
    cdef double value
    if shift == 0:
        return row
    if shift < 0:
        for q in range(width):
            spare[q] = row[q + shift] if q + shift >= 0 else row[0] - (q + shift) * EXTRA
        return spare
    value = row[width - 1]
    if shift < width:
        memcpy(spare, row + shift, 8 * (width - shift))
    for q in range(width - shift, width):
        value += slots[wanted + q - 1] != 0
        if q >= 0:
            spare[q] = value
    return spare


def align(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] word,
          const int32_t[::1] start, const int32_t[::1] end, const double[::1] share,
          const int64_t[::1] entering, const int32_t[::1] slots, int64_t n_words, Py_ssize_t width):
    """The expected edit distance from `slots`; the probability that strayed; and the keys
    `slot * n_words + word` of what was placed, with rows (posterior, start sum, end sum).

    Word 0 is no word. `share` is an arc's part of the posterior of its target state, and `entering`
    lists the arcs by target. A window has `width` cells, at most one more than there are slots.
    """
    cdef Py_ssize_t n_arcs = source.shape[0], n_slots = slots.shape[0], i, k = 0, q, state, main
    cdef Py_ssize_t last = target[n_arcs - 1], top = n_slots + 1 - width, low, to, done = -1
    cdef double[:, ::1] table = np.zeros((last + 1, width)), flow = np.zeros((last + 1, width))
    cdef int64_t[::1] window = np.zeros(last + 1, np.int64), cheapest = np.zeros(last + 1, np.int64)
    cdef double[::1] cost = np.empty(width), spare = np.empty(width), through = np.zeros(last + 1)
    cdef uint8_t[::1] choice = np.empty(width, np.uint8)
    cdef Entries entries = Entries()
    cdef Entry *entry
    cdef double mass, part, strayed = 0
    cdef double *row
    with nogil:
        for q in range(width - 1):
            table[0, q + 1] = table[0, q] + (slots[q] != 0)
        for state in range(1, last + 1):
            q, main, row = k, entering[k], &table[state, 0]
            while q < n_arcs and target[entering[q]] == state:
                main = entering[q] if share[entering[q]] > share[main] else main
                q += 1
            low = cheapest[source[main]] + 2 * (word[main] != 0) - width // 2
            window[state] = low = top if state == last else max(0, min(low, top))
            while k < n_arcs and target[entering[k]] == state:
                i = entering[k]
                k += 1
                if share[i] < NEGLIGIBLE:
                    continue
                extend(shifted(&table[source[i], 0], window[source[i]], low, &slots[0], width, &spare[0]),
                       word[i], &slots[0] + low, width, &cost[0], &choice[0])
                part = share[i]
                for q in range(width):
                    row[q] += part * cost[q]
            main = 0
            for q in range(width):
                main = q if row[q] < row[main] else main
            cheapest[state] = low + main

        flow[last, width - 1] = through[last] = 1
        for i in range(n_arcs - 1, -1, -1):
            low, row, part, mass = window[target[i]], &flow[target[i], 0], share[i], 0
            if part * through[target[i]] < NEGLIGIBLE:
                continue
            through[source[i]] += part * through[target[i]]
            if (done < 0 or source[i] != source[done] or word[i] != word[done]
                    or low != window[target[done]]):
                extend(shifted(&table[source[i], 0], window[source[i]], low, &slots[0], width, &spare[0]),
                       word[i], &slots[0] + low, width, &cost[0], &choice[0])
                done = i
            for q in range(width - 1, -1, -1):
                mass += part * row[q]
                if mass < NEGLIGIBLE or choice[q] == SKIP_SLOT:
                    continue
                if choice[q] == PLACE:
                    entry = entries.find((low + q - 1) * n_words + word[i])
                    entry.mass += mass
                    entry.start += mass * start[i]
                    entry.end += mass * end[i]
                to = low + q - (choice[q] == PLACE) - window[source[i]]
                if ((q == 0 and low > 0) or (to < EDGE and window[source[i]] > 0)
                        or (to >= width - EDGE and window[source[i]] < top)):
                    strayed += mass
                flow[source[i], max(0, min(to, width - 1))] += mass
                mass = 0
    return (table[last, width - 1], strayed, *entries.arrays())
