"""Forced alignment of a graph of words to frame scores, by Viterbi passes in both directions.

Time t is the boundary before row t. State q may be passed at the times `low[q] .. high[q]`, and
`high` never falls along an arc. Arcs are sorted by source and lead to higher states.

Each arc has a model: one or more nodes in topological order, each of which emits a column and loops. Column
~k is column k of `extra`. An arc can also be skipped, at its model's price, which is 0 for an empty
arc and huge for a word. So every path has an alignment, however few the rows.

Callers check the arguments; see scarfpy/ctc/graph.py.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:  # of a node
    ENTRY = 1
    EXIT = 2
    EXIT_AT_END = 4  # of the recording
    IF_NEEDED = 8  # the one node of an empty arc, which takes rows only to keep the lattice small

cdef enum:  # of a state at a time
    USED = 1
    JOINED_TO_START = 2
    JOINED_TO_END = 4

cdef enum:
    MOST_TIMES = 16  # after this many, a state gets no more times merely to suit another path

cdef double JUMP = -1e4  # for each row that a skipped arc must cover to reach its target's times


@cython.final
cdef class Trellis:
    cdef const float[:, ::1] scores, extra
    cdef const int32_t[::1] node_offsets, column, before_offsets, before
    cdef const uint8_t[::1] flags
    cdef const double[:, ::1] skip
    cdef const int32_t[::1] source, target, model, low, high
    cdef int64_t[::1] base  # plus a time, gives a state's cell
    cdef double[::1] alpha, beta, value, reached
    cdef int32_t[::1] origin, through
    cdef int32_t[:, ::1] back, onward  # by cell: an arc, and the time at its other end
    cdef uint8_t[::1] marks
    cdef int32_t left  # the last column of the path that `advance` last returned
    cdef bint by_column  # `origin` holds a path's first column, not its first row

    def __cinit__(self, scores, extra, models, source, target, model, low, high):
        self.scores, self.extra = scores, extra
        self.node_offsets, self.column, self.flags, self.before_offsets, self.before = models[:5]
        self.skip = models[5]
        self.source, self.target, self.model, self.low, self.high = source, target, model, low, high
        sizes = high.astype(np.int64) - low + 1
        self.base, cells = np.cumsum(sizes) - sizes - low, sizes.sum()
        self.alpha, self.back = np.full(cells, -np.inf), np.full((cells, 2), -1, np.int32)
        most = np.diff(models[0]).max() + 1
        self.value, self.origin = np.empty(most), np.empty(most, np.int32)

    cdef inline double emit(self, int32_t t, int32_t column) noexcept nogil:
        return self.scores[t, column] if column >= 0 else self.extra[t, ~column]

    cdef inline bint exits(self, int32_t node, int32_t t) noexcept nogil:
        return self.flags[node] & EXIT or (self.flags[node] & EXIT_AT_END
                                           and t == self.scores.shape[0])

    cdef inline double skipped(self, int32_t arc, int32_t t, int32_t *stop) noexcept nogil:
        stop[0] = max(t, self.low[self.target[arc]])
        return self.skip[self.model[arc], t == self.scores.shape[0]] + JUMP * (stop[0] - t)

    cdef inline bint is_empty(self, int32_t arc) noexcept nogil:
        return self.flags[self.node_offsets[self.model[arc]]] & IF_NEEDED

    cdef inline int32_t clear(self, int32_t arc) noexcept nogil:
        cdef int32_t n, m = self.model[arc], size = self.node_offsets[m + 1] - self.node_offsets[m]
        for n in range(size):
            self.value[n] = -INFINITY
        return size

    cdef inline double advance(self, int32_t arc, int32_t t, double entering,
                               int32_t *start) noexcept nogil:
        """Emit row t. Returns the best score of leaving after it, and that path's `start`."""
        cdef int32_t first = self.node_offsets[self.model[arc]], n, k, origin
        cdef double *value = &self.value[0]
        cdef double score, best = -INFINITY
        for n in range(self.node_offsets[self.model[arc] + 1] - first - 1, -1, -1):
            score, origin = value[n], self.origin[n]
            for k in range(self.before_offsets[first + n], self.before_offsets[first + n + 1]):
                if value[self.before[k]] > score:
                    score, origin = value[self.before[k]], self.origin[self.before[k]]
            if self.flags[first + n] & ENTRY and entering > score:
                score, origin = entering, self.column[first + n] if self.by_column else t
            score += self.emit(t, self.column[first + n])
            value[n], self.origin[n] = score, origin
            if self.flags[first + n] > ENTRY and score > best and self.exits(first + n, t + 1):
                best, start[0], self.left = score, origin, self.column[first + n]
        return best

    cdef inline void arrive(self, int32_t arc, int32_t start, int32_t stop,
                            double score) noexcept nogil:
        cdef int64_t cell = self.base[self.target[arc]] + stop
        if score > self.alpha[cell]:
            self.alpha[cell], self.back[cell, 0], self.back[cell, 1] = score, arc, start

    def forward(self):
        """From state 0 at its earliest time. Returns each state's score at its latest."""
        cdef int32_t arc, q, t, start = 0, stop
        cdef double score
        self.alpha[0] = 0
        with nogil:
            for arc in range(self.source.shape[0]):
                q = self.source[arc]
                for t in range(self.low[q], self.high[q] + 1):
                    score = self.alpha[self.base[q] + t] + self.skipped(arc, t, &stop)
                    self.arrive(arc, t, stop, score)
                if self.is_empty(arc):
                    continue
                self.clear(arc)
                for t in range(self.low[q], self.high[self.target[arc]]):
                    score = self.alpha[self.base[q] + t] if t <= self.high[q] else -INFINITY
                    score = self.advance(arc, t, score, &start)
                    if t + 1 >= self.low[self.target[arc]]:
                        self.arrive(arc, start, t + 1, score)
        return np.asarray(self.alpha)[np.asarray(self.base) + self.high]

    def trace(self, int32_t state):
        """The (arc, start, stop) of the best path to a state at its latest time."""
        cdef int32_t t = self.high[state]
        cdef int64_t cell = self.base[state] + t
        path = []
        while self.back[cell, 0] >= 0:
            path.append((self.back[cell, 0], self.back[cell, 1], t))
            t = self.back[cell, 1]
            cell = self.base[self.source[self.back[cell, 0]]] + t
        return np.array(path[::-1], np.int32).reshape(-1, 3)

    cdef inline void depart(self, int32_t arc, int32_t start, int32_t stop,
                            double score) noexcept nogil:
        cdef int64_t cell = self.base[self.source[arc]] + start
        if score > self.beta[cell]:
            self.beta[cell], self.onward[cell, 0], self.onward[cell, 1] = score, arc, stop
        if self.alpha[cell] + score > self.reached[arc]:
            self.reached[arc] = self.alpha[cell] + score
            self.through[2 * arc], self.through[2 * arc + 1] = start, stop

    cdef void backward(self, int32_t arc) noexcept nogil:
        cdef int32_t q = self.source[arc], r = self.target[arc], size = self.clear(arc)
        cdef int32_t first = self.node_offsets[self.model[arc]], t, n, k, stop = 0
        cdef double *value = &self.value[0]
        cdef double score, leaving
        for t in range(self.low[q], self.high[q] + 1):
            score = self.skipped(arc, t, &stop)
            self.depart(arc, t, stop, score + self.beta[self.base[r] + stop])
        if self.is_empty(arc):
            return
        for t in range(self.high[r] - 1, self.low[q] - 1, -1):
            leaving = self.beta[self.base[r] + t + 1] if t + 1 >= self.low[r] else -INFINITY
            for n in range(size):
                for k in range(self.before_offsets[first + n], self.before_offsets[first + n + 1]):
                    if value[n] > value[self.before[k]]:
                        value[self.before[k]], self.origin[self.before[k]] = value[n], self.origin[n]
            score = -INFINITY
            for n in range(size):
                if self.flags[first + n] > ENTRY and leaving > value[n]:
                    if self.exits(first + n, t + 1):
                        value[n], self.origin[n] = leaving, t + 1
                value[n] += self.emit(t, self.column[first + n])
                if self.flags[first + n] & ENTRY and value[n] > score:
                    score, stop = value[n], self.origin[n]
            if t <= self.high[q]:
                self.depart(arc, t, stop, score)

    cdef void join(self, int32_t state, int32_t t, bint to_start, list found) noexcept:
        """Add the best path from a state at a time to the start, or to the end."""
        cdef uint8_t mark = JOINED_TO_START if to_start else JOINED_TO_END
        cdef int64_t cell = self.base[state] + t
        cdef int32_t arc, other
        while not self.marks[cell] & mark:
            self.marks[cell] |= mark | USED
            if to_start:
                arc, other = self.back[cell, 0], self.back[cell, 1]
            else:
                arc, other = self.onward[cell, 0], self.onward[cell, 1]
            if arc < 0:
                break
            found[arc].add((other, t) if to_start else (t, other))
            t, cell = other, self.base[self.source[arc] if to_start else self.target[arc]] + other

    cdef int32_t best_stop(self, int32_t arc, int32_t start) noexcept nogil:
        """Where an arc from this time should end. The more times its target has, the more the
        arc will lose rather than add one.
        """
        cdef int32_t r = self.target[arc], t, stop, used = -1, count = 0, latest = start, unused
        cdef int64_t base = self.base[r]
        cdef double best = self.skipped(arc, start, &stop), best_used = -INFINITY, score
        for t in range(self.high[r], self.low[r] - 1, -1):
            if self.marks[base + t]:
                count, latest = count + 1, max(latest, t)
                used = t if t >= start else used
        best += self.beta[base + stop]
        if used == stop:
            best_used = best
        cdef int32_t size = self.clear(arc)
        for t in range(start, min(self.high[r], latest + 2 * size + 50)):
            score = self.advance(arc, t, 0 if t == start else -INFINITY, &unused)
            if t + 1 >= self.low[r]:
                score += self.beta[base + t + 1]
                if score > best:
                    best, stop = score, t + 1
                if self.marks[base + t + 1] and score > best_used:
                    best_used, used = score, t + 1
        if count >= MOST_TIMES:
            return used if used >= 0 else max(start, self.low[r])
        return used if best_used >= best - 0.25 * count * count else stop

    def lattice(self):
        """After `forward`: (arc, start, stop) that hold the best path through each arc, and at
        least one timing of every path.
        """
        cdef Py_ssize_t n_arcs = self.source.shape[0], cells = self.alpha.shape[0]
        cdef int32_t arc, t, q, stop
        self.beta, self.onward = np.full(cells, -np.inf), np.full((cells, 2), -1, np.int32)
        self.reached, self.through = np.full(n_arcs, -np.inf), np.empty(2 * n_arcs, np.int32)
        self.marks = np.zeros(cells, np.uint8)
        self.beta[cells - 1] = 0
        with nogil:
            for arc in range(n_arcs - 1, -1, -1):
                self.backward(arc)
        cdef list found = [set() for _ in range(n_arcs)]
        for arc in range(n_arcs):
            if self.reached[arc] > -INFINITY:
                t, stop = self.through[2 * arc], self.through[2 * arc + 1]
                found[arc].add((t, stop))
                self.join(self.source[arc], t, True, found)
                self.join(self.target[arc], stop, False, found)
        for arc in range(n_arcs):
            q, starts = self.source[arc], {span[0] for span in found[arc]}
            for t in range(self.low[q], self.high[q] + 1):
                if self.marks[self.base[q] + t] and t not in starts:
                    stop = self.best_stop(arc, t)
                    self.marks[self.base[self.target[arc]] + stop] |= USED
                    found[arc].add((t, stop))
        spans = [(arc, *span) for arc in range(n_arcs) for span in sorted(found[arc])]
        return np.array(spans, np.int32).reshape(-1, 3)

    def score(self, const int32_t[:, ::1] spans):
        """The best score of each (arc, start, stop), or -inf if its model does not fit; and the
        first and last columns of that alignment.
        """
        scores, columns = np.full(spans.shape[0], -np.inf), np.zeros((2, spans.shape[0]), np.int32)
        cdef double[::1] out = scores
        cdef int32_t[:, ::1] ends = columns
        cdef int32_t i, t
        self.by_column = True
        with nogil:
            for i in range(spans.shape[0]):
                self.clear(spans[i, 0])
                for t in range(spans[i, 1], spans[i, 2]):
                    out[i] = self.advance(spans[i, 0], t, 0 if t == spans[i, 1] else -INFINITY,
                                          &ends[0, i])
                ends[1, i] = self.left
        self.by_column = False
        return scores, columns
