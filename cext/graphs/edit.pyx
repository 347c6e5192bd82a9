"""The cheapest alignment of a path through one word graph with a path through another.

A word sequence is a chain, so this one recursion serves edit distance, references with
alternatives and the lattice oracle. Cell (i, j) holds the cheapest way to finish from state i of
graph `a` and state j of graph `b`.

The whole table would not fit for an hour of speech. The states of `a` are therefore cut into
blocks that share their rows; only a state that is entered from an earlier block keeps a row of
its own. The walk along the best alignment fills each block again when it gets there.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

cdef int64_t UNREACHED = 1LL << 60


cdef struct Cell:
    int64_t cost
    double bonus


cdef struct Graph:
    Py_ssize_t n_states
    const int64_t *first
    const int32_t *source
    const int32_t *target
    const int32_t *label
    const int64_t *skip


cdef struct Table:
    Graph a
    Graph b
    const double *bonus
    int64_t substitution
    const int64_t *row
    Cell *cells


cdef inline bint improve(Cell *cell, const Cell *rest, int64_t cost, double bonus) noexcept nogil:
    cost += rest.cost
    bonus += rest.bonus
    if cost < cell.cost or (cost == cell.cost and bonus > cell.bonus):
        cell.cost, cell.bonus = cost, bonus
        return True
    return False


cdef inline Cell *row_of(const Table *t, Py_ssize_t state) noexcept nogil:
    return t.cells + t.row[state] * t.b.n_states


cdef void fill(const Table *t, Py_ssize_t state) noexcept nogil:
    cdef Graph a = t.a, b = t.b
    cdef Py_ssize_t x, y, j, n_arcs = b.first[b.n_states]
    cdef Cell *row = row_of(t, state)
    cdef const Cell *after
    cdef int64_t skip, substitution = t.substitution
    cdef int32_t label
    cdef double bonus
    for j in range(b.n_states):
        row[j].cost, row[j].bonus = UNREACHED, 0
    if state == a.n_states - 1:
        row[b.n_states - 1].cost = 0
    for x in range(a.first[state], a.first[state + 1]):
        after, label, skip, bonus = row_of(t, a.target[x]), a.label[x], a.skip[x], t.bonus[x]
        for j in range(b.n_states):
            improve(row + j, after + j, skip, bonus)
        if label >= 0:
            for y in range(n_arcs):
                if b.label[y] >= 0:
                    improve(row + b.source[y], after + b.target[y],
                            substitution * (b.label[y] != label), bonus)
    for y in range(n_arcs - 1, -1, -1):
        improve(row + b.source[y], row + b.target[y], b.skip[y], 0)


cdef (Py_ssize_t, Py_ssize_t) step(const Table *t, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The arcs to take from (i, j). On a tie: a pair, then `a` alone, then `b`; earlier arcs."""
    cdef Py_ssize_t x, y, best_x = -1, best_y = -1
    cdef Cell best = Cell(UNREACHED, 0)
    for x in range(t.a.first[i], t.a.first[i + 1]):
        for y in range(t.b.first[j], t.b.first[j + 1]):
            if t.a.label[x] >= 0 and t.b.label[y] >= 0 and improve(
                &best, row_of(t, t.a.target[x]) + t.b.target[y],
                t.substitution * (t.a.label[x] != t.b.label[y]), t.bonus[x]
            ):
                best_x, best_y = x, y
    for x in range(t.a.first[i], t.a.first[i + 1]):
        if improve(&best, row_of(t, t.a.target[x]) + j, t.a.skip[x], t.bonus[x]):
            best_x, best_y = x, -1
    for y in range(t.b.first[j], t.b.first[j + 1]):
        if improve(&best, row_of(t, i) + t.b.target[y], t.b.skip[y], 0):
            best_x, best_y = -1, y
    return best_x, best_y


cdef Graph view(const int64_t[::1] first, const int32_t[::1] source, const int32_t[::1] target,
                const int32_t[::1] label, const int64_t[::1] skip):
    if source.shape[0] == 0:
        return Graph(1, &first[0], NULL, NULL, NULL, NULL)
    return Graph(first.shape[0] - 1, &first[0], &source[0], &target[0], &label[0], &skip[0])


def align(tuple a, tuple b, const double[::1] bonus, int64_t substitution,
          const int64_t[::1] row, Py_ssize_t n_rows, Py_ssize_t block):
    """The best alignment as rows of (arc of `a`, arc of `b`), with -1 for no arc.

    Each graph is (first arc of each state, source, target, label, cost of leaving the arc
    unpaired), in a lattice's normal form. An arc with a negative label is never paired. Among
    the cheapest alignments, the one with the highest sum of `bonus` over the arcs of `a` wins.
    `row` gives each state of `a` its place among the `n_rows` rows.
    """
    cdef Table t
    t.a, t.b = view(a[0], a[1], a[2], a[3], a[4]), view(b[0], b[1], b[2], b[3], b[4])
    cdef int64_t[::1] memory = np.empty(2 * n_rows * t.b.n_states, np.int64)
    result = np.empty((t.a.n_states + t.b.n_states, 2), np.int32)
    cdef int32_t[:, ::1] steps = result
    t.bonus = &bonus[0] if bonus.shape[0] else NULL
    t.substitution, t.row, t.cells = substitution, &row[0], <Cell *>&memory[0]

    cdef Py_ssize_t last = t.a.n_states - 1, i = 0, j = 0, count = 0, state, x, y, low, high
    for low in range(last - last % block, 0, -block):
        PyErr_CheckSignals()
        with nogil:
            for state in range(min(low + block - 1, last), low - 1, -1):
                fill(&t, state)
    while True:
        PyErr_CheckSignals()
        with nogil:
            high = min(i - i % block + block - 1, last)
            for state in range(high, i - 1, -1):
                fill(&t, state)
            while i <= high:
                x, y = step(&t, i, j)
                if x < 0 and y < 0:
                    break
                steps[count, 0], steps[count, 1] = x, y
                count += 1
                if x >= 0:
                    i = t.a.target[x]
                if y >= 0:
                    j = t.b.target[y]
        if i <= high:
            return result[:count]
