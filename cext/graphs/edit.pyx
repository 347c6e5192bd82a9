"""The cheapest alignment of a path through one word graph with a path through another.

A word sequence is a chain, so this one recursion serves edit distance, references with
alternatives and the lattice oracle. Cell (i, j) holds the cheapest way to finish from state i of
graph `a` and state j of graph `b`.

The whole table would not fit for an hour of speech. But given the total cost and a floor under
the cost of reaching state i (`floors.pxi`), a cell that costs more than their difference lies on
no best alignment, which usually leaves a few cells a row. Where it leaves too many, rows are let
go a block at a time, and the walk along the best alignment fills them again when it gets there.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, llabs, malloc
from libc.string cimport memcpy


cdef struct Graph:
    Py_ssize_t n_states
    const int64_t *first
    const int32_t *source
    const int32_t *target
    const int32_t *label
    const int64_t *skip


cdef Graph view(graph) except *:
    """From (first arc of each state, source, target, label, cost of leaving the arc unpaired)."""
    cdef const int64_t[::1] first = graph[0], skip = graph[4]
    cdef const int32_t[::1] source = graph[1], target = graph[2], label = graph[3]
    if source.shape[0] == 0:
        return Graph(1, &first[0], NULL, NULL, NULL, NULL)
    return Graph(first.shape[0] - 1, &first[0], &source[0], &target[0], &label[0], &skip[0])


include "floors.pxi"

cdef int64_t UNREACHED = 1LL << 60


cdef struct Cell:
    int64_t cost
    double bonus


cdef struct Row:
    Cell *cells  # NULL until it is filled
    Py_ssize_t low, high  # the states of `b` that it covers


cdef struct Table:
    Graph a
    Graph b
    const double *bonus
    int64_t substitution
    const int64_t *most  # by state of `a`: the dearest cell worth keeping
    const int32_t *back  # by state of `b`: the earliest state with an arc to it or beyond
    Row *rows
    Cell *scratch  # a whole row, unreached between uses
    Py_ssize_t held


cdef void *allocate(size_t size) except NULL nogil:
    cdef void *memory = malloc(size + 1)
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory


cdef inline bint improve(Cell *cell, Cell rest, int64_t cost, double bonus) noexcept nogil:
    cost += rest.cost
    bonus += rest.bonus
    if cost < cell.cost or (cost == cell.cost and bonus > cell.bonus):
        cell.cost, cell.bonus = cost, bonus
        return True
    return False


cdef inline Cell cell_at(const Row *row, Py_ssize_t j) noexcept nogil:
    return row.cells[j - row.low] if row.low <= j <= row.high else Cell(2 * UNREACHED, 0)


cdef int fill(Table *t, Py_ssize_t state) except -1 nogil:
    cdef Graph a = t.a, b = t.b
    cdef Py_ssize_t x, y, j, low = b.n_states, high = -1
    cdef Cell *out = t.scratch
    cdef Row after
    cdef int64_t skip, substitution = t.substitution, most = min(t.most[state], UNREACHED - 1)
    cdef int32_t label
    cdef double bonus
    if state == a.n_states - 1:
        low = high = b.n_states - 1
        out[low].cost = 0
    for x in range(a.first[state], a.first[state + 1]):
        after, label, skip, bonus = t.rows[a.target[x]], a.label[x], a.skip[x], t.bonus[x]
        if after.low > after.high:
            continue
        low, high = min(low, t.back[after.low]), max(high, after.high)
        for j in range(after.low, after.high + 1):
            improve(out + j, after.cells[j - after.low], skip, bonus)
        if label >= 0:
            for y in range(b.first[t.back[after.low]], b.first[after.high]):
                if b.label[y] >= 0:
                    improve(out + b.source[y], cell_at(&after, b.target[y]),
                            substitution * (b.label[y] != label), bonus)
    cdef Row *row = t.rows + state
    row.low, row.high, j = 0, -1, high
    while j >= low:
        for y in range(b.first[j], b.first[j + 1]):
            improve(out + j, out[b.target[y]], b.skip[y], 0)
        if out[j].cost <= most:
            row.low, row.high, low = j, max(row.high, j), min(low, t.back[j])
        j -= 1
    row.cells = <Cell *>allocate((row.high - row.low + 1) * sizeof(Cell))
    memcpy(row.cells, out + row.low, (row.high - row.low + 1) * sizeof(Cell))
    t.held += row.high - row.low + 1
    for j in range(low, high + 1):
        out[j] = Cell(UNREACHED, 0)
    return 0


cdef void release(Table *t, Py_ssize_t state) noexcept nogil:
    cdef Row *row = t.rows + state
    if row.cells != NULL:
        free(row.cells)
        row.cells = NULL
        t.held -= row.high - row.low + 1


cdef (Py_ssize_t, Py_ssize_t) step(const Table *t, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The arcs to take from (i, j). On a tie: a pair, then `a` alone, then `b`; earlier arcs."""
    cdef Py_ssize_t x, y, best_x = -1, best_y = -1
    cdef Cell best = Cell(UNREACHED, 0)
    for x in range(t.a.first[i], t.a.first[i + 1]):
        for y in range(t.b.first[j], t.b.first[j + 1]):
            if t.a.label[x] >= 0 and t.b.label[y] >= 0 and improve(
                &best, cell_at(t.rows + t.a.target[x], t.b.target[y]),
                t.substitution * (t.a.label[x] != t.b.label[y]), t.bonus[x]
            ):
                best_x, best_y = x, y
    for x in range(t.a.first[i], t.a.first[i + 1]):
        if improve(&best, cell_at(t.rows + t.a.target[x], j), t.a.skip[x], t.bonus[x]):
            best_x, best_y = x, -1
    for y in range(t.b.first[j], t.b.first[j + 1]):
        if improve(&best, cell_at(t.rows + i, t.b.target[y]), t.b.skip[y], 0):
            best_x, best_y = -1, y
    return best_x, best_y


cdef Py_ssize_t walk(Table *t, const uint8_t *kept, Py_ssize_t block, Py_ssize_t roomy,
                     Py_ssize_t max_cells, int32_t *steps) except -2 nogil:
    """The number of steps, or -1 if the rows do not fit."""
    cdef Py_ssize_t last = t.a.n_states - 1, i = 0, j = 0, count = 0, state, other, x, y, high
    for state in range(last, -1, -1):
        fill(t, state)
        if t.held > max_cells:
            return -1
        if state and state % block == 0 and t.held > roomy:
            for other in range(state, min(state + block, last + 1)):
                if not kept[other]:
                    release(t, other)
            with gil:
                PyErr_CheckSignals()
    while True:
        high = min(i - i % block + block - 1, last)
        for state in range(high, i - 1, -1):
            if t.rows[state].cells == NULL:
                fill(t, state)
        other = i
        while i <= high:
            x, y = step(t, i, j)
            if x < 0 and y < 0:
                return count
            steps[2 * count], steps[2 * count + 1] = x, y
            count += 1
            if x >= 0:
                i = t.a.target[x]
            if y >= 0:
                j = t.b.target[y]
        if t.held > roomy:
            for state in range(other, i):
                release(t, state)
            with gil:
                PyErr_CheckSignals()


def align(a, b, const double[::1] bonus, int64_t substitution, const int64_t[::1] most,
          Py_ssize_t block, Py_ssize_t roomy, Py_ssize_t max_cells):
    """The best alignment as rows of (arc of `a`, arc of `b`), with -1 for no arc.

    Each graph is as `view` takes it, in a lattice's normal form. An arc with a negative label is
    never paired. Among the cheapest alignments, the one with the highest sum of `bonus` over the
    arcs of `a` wins. No best alignment may cost more than `most[i]` from state i on. Above `roomy`
    cells, rows go in blocks of `block` states; above `max_cells`, the result is None.
    """
    cdef Table t
    t.a, t.b = view(a), view(b)
    cdef Py_ssize_t i, count
    cdef int64_t[::1] scratch = np.empty(2 * t.b.n_states, np.int64)
    cdef int32_t[::1] back = np.arange(t.b.n_states, dtype=np.int32)
    cdef uint8_t[::1] kept = np.zeros(t.a.n_states, np.uint8)  # entered from an earlier block
    result = np.empty((t.a.n_states + t.b.n_states, 2), np.int32)
    cdef int32_t[:, ::1] steps = result
    t.bonus = &bonus[0] if bonus.shape[0] else NULL
    t.substitution, t.most, t.back, t.held = substitution, &most[0], &back[0], 0
    t.scratch, t.rows = <Cell *>&scratch[0], <Row *>calloc(t.a.n_states, sizeof(Row))
    if t.rows == NULL:
        raise MemoryError()
    try:
        with nogil:
            for i in range(t.a.first[t.a.n_states]):
                kept[t.a.target[i]] |= t.a.source[i] // block != t.a.target[i] // block
            for i in range(t.b.first[t.b.n_states]):
                back[t.b.target[i]] = min(back[t.b.target[i]], t.b.source[i])
            for i in range(t.b.n_states - 1, -1, -1):
                t.scratch[i] = Cell(UNREACHED, 0)
                if i:
                    back[i - 1] = min(back[i - 1], back[i])
            count = walk(&t, &kept[0], block, roomy, max_cells, &steps[0, 0])
    finally:
        for i in range(t.a.n_states):
            release(&t, i)
        free(t.rows)
    return None if count < 0 else result[:count]
