"""Forward-backward and Viterbi over a batch of search graphs."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, log1p
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from buffer cimport Buffer, reserve
from simd cimport (
    add_scaled_pair, exp_in_place, flush_subnormals, restore_subnormals, sum_of, sum_of_firsts,
)

include "matrix.pxi"

ctypedef fused index_t:
    uint16_t
    uint32_t

cpdef enum Mode:
    TOTAL      # log Z alone
    POSTERIOR  # and each weight's expected count
    RISK       # and the expected risk, with its derivative by each score
    EDGE_RISK  # and the expected risk, with each score's count weighted by its own link's risk

ctypedef struct Size:  # one row of `sizes`
    int64_t arcs, links, steps, states, nodes

include "sums.pxi"


def log_sum(values, const double[::1] bias):
    """log(sum(exp(values + bias))), for a few values."""
    cdef double total = -INFINITY
    cdef Py_ssize_t i
    for i in range(bias.shape[0]):
        total = log_add(total, <double>values[i] + bias[i])
    return total


def sum_along(const int32_t[::1] path, const double[::1] link_score, const double[::1] step_score):
    """A path's score, added up from its start as the search does."""
    cdef Py_ssize_t i, k, n_links = link_score.shape[0]
    cdef double total = 0
    for i in range(path.shape[0]):
        k = path[i]
        if not 0 <= k < n_links + step_score.shape[0]:
            raise ValueError("the path does not fit the scores")
        total += link_score[k] if k < n_links else step_score[k - n_links]
    return total


cdef void best_prefixes(const index_t *arcs, Size size, const double *score, double *best,
                        bint backward) noexcept nogil:
    cdef Py_ssize_t i, a, b, stride = -3 if backward else 3
    cdef const index_t *arc = arcs + (3 * (size.arcs - 1) if backward else 0)
    cdef double value
    for i in range(size.states):
        best[i] = -INFINITY
    best[size.states - 1 if backward else 0] = 0
    for i in range(size.arcs):
        a, b = arc[backward], arc[1 - backward]
        value = best[a] + score[arc[2]]
        best[b] = best[b] if best[b] > value else value
        arc += stride


cdef Py_ssize_t trace(const index_t *arcs, Size size, const double *score, const double *best,
                      int32_t *path) noexcept nogil:
    """Write the best path's weights at the end of `path`, which has two places a lattice state,
    and return where they start. Of equal paths, the latest arcs win."""
    cdef Py_ssize_t i, state = size.states - 1, n = 2 * size.nodes
    for i in range(size.arcs - 1, -1, -1):
        if arcs[3 * i + 1] == state and best[arcs[3 * i]] + score[arcs[3 * i + 2]] == best[state]:
            n -= 1
            path[n], state = arcs[3 * i + 2], arcs[3 * i]
    return n


cdef const char *first_row(rows, Py_ssize_t width) except NULL:
    cdef const uint16_t[:, ::1] narrow
    cdef const uint32_t[:, ::1] wide
    if width == 6:
        narrow = rows
        return <const char *>&narrow[0, 0]
    wide = rows
    return <const char *>&wide[0, 0]


@cython.final
cdef class Searcher:
    """Graphs laid end to end, each numbered from 0.

    `arcs` has rows (from, to, weight) and `links` rows (from, to, typical step), both uint16 or
    both uint32. `sizes` has a row (arcs, links, steps, states, lattice states) for each graph.
    Scores come, and results go, as one array over all links and one over all steps.
    """

    cdef object keep
    cdef const char *arcs
    cdef const char *links
    cdef const Size *sizes
    cdef Py_ssize_t width, n_graphs
    cdef readonly Py_ssize_t n_links, n_steps

    def __cinit__(self, arcs, links, const int64_t[:, ::1] sizes):
        self.keep, self.n_graphs = (arcs, links, sizes), sizes.shape[0]
        self.width = 3 * arcs.itemsize
        self.arcs, self.links = first_row(arcs, self.width), first_row(links, self.width)
        self.sizes = <const Size *>&sizes[0, 0]
        for i in range(self.n_graphs):
            self.n_links += self.sizes[i].links
            self.n_steps += self.sizes[i].steps

    cdef check(self, Py_ssize_t n_links, Py_ssize_t n_steps):
        if n_links != self.n_links or n_steps != self.n_steps:
            raise ValueError("the scores do not fit the graphs")

    def sum_paths(self, const double[::1] link_score, const double[::1] step_score, Mode mode,
                  const double[::1] risk=None):
        """(totals, link results, step results, how many graphs needed the slow way).

        Row 0 of the three holds log Z and, unless the mode is TOTAL, expected counts. With a risk,
        row 1 holds the expected risk and the slopes.
        """
        self.check(link_score.shape[0], step_score.shape[0])
        if mode >= RISK:
            self.check(risk.shape[0], self.n_steps)
        cdef Py_ssize_t links_at = self.n_graphs, steps_at = links_at + self.n_links, slow
        results = np.empty((2 if mode >= RISK else 1, steps_at + self.n_steps))
        cdef double[:, ::1] out = results
        cdef const double *risks = doubles(risk)
        with nogil:
            slow = self.sum_all(&link_score[0], &step_score[0], mode, risks, &out[0, 0],
                                &out[0, links_at], &out[0, steps_at], out.shape[1])
        return results[:, :links_at], results[:, links_at:steps_at], results[:, steps_at:], slow

    cdef Py_ssize_t sum_all(self, const double *link_score, const double *step_score, Mode mode,
                            const double *risk, double *totals, double *by_link, double *by_step,
                            Py_ssize_t second_row) except -1 nogil:
        """The results may overwrite the scores."""
        cdef Py_ssize_t g, i, l = 0, t = 0, a = 0, slow = 0
        cdef Buffer memory[3]
        cdef Sweep s
        cdef Size size
        memset(memory, 0, sizeof(memory))
        cdef unsigned saved = flush_subnormals()
        try:
            for g in range(self.n_graphs):
                size = self.sizes[g]
                lay_out(&s, &memory[2], size.links + size.steps, size.states, mode)
                if mode >= RISK:
                    memcpy(s.risk, risk + l, 8 * size.links)
                if self.width == 6:
                    slow += sum_graph(
                        <const uint16_t *>self.arcs + 3 * a, <const uint16_t *>self.links + 3 * l,
                        size, link_score + l, step_score + t, &s, mode, &memory[0], totals + g,
                    )
                else:
                    slow += sum_graph(
                        <const uint32_t *>self.arcs + 3 * a, <const uint32_t *>self.links + 3 * l,
                        size, link_score + l, step_score + t, &s, mode, &memory[0], totals + g,
                    )
                if mode != TOTAL:
                    memcpy(by_link + l, s.count, 8 * size.links)
                    memcpy(by_step + t, s.count + size.links, 8 * size.steps)
                if mode == EDGE_RISK:
                    for i in range(size.links):
                        s.slope[i] = s.count[i] * s.risk[i]
                if mode >= RISK:
                    totals[second_row + g] = s.expected_risk
                    memcpy(by_link + second_row + l, s.slope, 8 * size.links)
                    memcpy(by_step + second_row + t, s.slope + size.links, 8 * size.steps)
                a, l, t = a + size.arcs, l + size.links, t + size.steps
        finally:
            restore_subnormals(saved)
            for g in range(3):
                free(memory[g].data)
        return slow

    cdef int sum_in_place(self, Matrix steps, const double *weights, double *counts, double *totals,
                          double *spare) except -1 nogil:
        """`counts` holds the links' scores, and ends with their posteriors and then the steps'."""
        cdef double *by_step = counts + self.n_links
        steps.multiply(weights, by_step, spare)
        self.sum_all(counts, by_step, POSTERIOR, NULL, totals, counts, by_step, 0)
        return 0

    cdef void weigh(self, double *counts, const double *shares) noexcept nogil:
        """Scale each graph's link and step counts by its share."""
        cdef double *by_step = counts + self.n_links
        cdef double share
        cdef Py_ssize_t g, i
        for g in range(self.n_graphs):
            share = shares[g]
            for i in range(self.sizes[g].links):
                counts[i] *= share
            for i in range(self.sizes[g].steps):
                by_step[i] *= share
            counts, by_step = counts + self.sizes[g].links, by_step + self.sizes[g].steps

    def best_paths(self, const double[::1] link_score, const double[::1] step_score):
        """For each graph, the weights along its best path, in order."""
        self.check(link_score.shape[0], step_score.shape[0])
        cdef Py_ssize_t g, n, l = 0, t = 0, a = 0
        cdef Buffer memory = Buffer(NULL, 0)
        cdef Size size
        cdef double *score
        cdef double *best
        cdef const char *arcs
        cdef int32_t[::1] path
        paths = []
        try:
            for g in range(self.n_graphs):
                size, arcs = self.sizes[g], self.arcs + a * self.width
                path = weights = np.empty(2 * size.nodes, np.int32)
                with nogil:
                    score = <double *>reserve(&memory, 8 * (size.links + size.steps + size.states))
                    best = score + size.links + size.steps
                    memcpy(score, &link_score[l], 8 * size.links)
                    memcpy(score + size.links, &step_score[t], 8 * size.steps)
                    if self.width == 6:
                        best_prefixes(<const uint16_t *>arcs, size, score, best, False)
                        n = trace(<const uint16_t *>arcs, size, score, best, &path[0])
                    else:
                        best_prefixes(<const uint32_t *>arcs, size, score, best, False)
                        n = trace(<const uint32_t *>arcs, size, score, best, &path[0])
                paths.append(weights[n:])
                a, l, t = a + size.arcs, l + size.links, t + size.steps
        finally:
            free(memory.data)
        return paths

    def best_scores(self, const double[::1] score):
        """The first graph's best prefix and best suffix score at each state, from its weights'."""
        cdef Size size = self.sizes[0]
        if score.shape[0] != size.links + size.steps:
            raise ValueError("the scores do not fit the graph")
        result = np.empty((2, size.states))
        cdef double[:, ::1] best = result
        cdef int way
        with nogil:
            for way in range(2):
                if self.width == 6:
                    best_prefixes(<const uint16_t *>self.arcs, size, &score[0], &best[way, 0], way)
                else:
                    best_prefixes(<const uint32_t *>self.arcs, size, &score[0], &best[way, 0], way)
        return result


cdef void share_out(double[:, :, ::1] totals, int side, const double[::1] bias,
                    double[::1] whole) noexcept nogil:
    """Turn each component's log sum on each graph into its share of the graph's whole sum."""
    cdef Py_ssize_t g, m
    for g in range(totals.shape[2]):
        whole[g] = -INFINITY
        for m in range(totals.shape[1]):
            whole[g] = log_add(whole[g], totals[side, m, g] + bias[m])
        for m in range(totals.shape[1]):
            totals[side, m, g] = exp(totals[side, m, g] + bias[m] - whole[g])


def likelihood(Matrix links, Searcher den, Matrix den_steps, Searcher num, Matrix num_steps,
               const int32_t[::1] correct, const double[:, ::1] weights, const double[::1] bias,
               const double[::1] extra, double[:, ::1] gradient):
    """Minus the log likelihood of each graph, under a sentence mixture or, with one row of weights,
    the plain model; and for each row, the derivative by each link's score.

    `correct` maps `num`'s links to `den`'s. `extra`, unless None, is added to the links' scores.
    Adds to `gradient`, whose last column is for `bias`.

    The methods above can do the same in many calls, but threads then queue for the GIL.
    """
    den.check(links.n_items, den_steps.n_items)
    num.check(correct.shape[0], num_steps.n_items)
    if extra is not None:
        den.check(extra.shape[0], den.n_steps)
    cdef const double *added = doubles(extra)
    cdef Py_ssize_t n = weights.shape[0], m, i, num_at = den.n_links + den.n_steps
    cdef double[:, :, ::1] totals = np.empty((2, n, den.n_graphs))
    result = np.empty((n, num_at + num.n_links + num.n_steps))
    cdef double[:, ::1] counts = result
    cdef double[::1] spare = np.empty(max(links.most_rows, den_steps.most_rows, num_steps.most_rows) + 1)
    sums = np.empty((2, den.n_graphs))
    cdef double[::1] log_all = sums[0], log_right = sums[1]
    cdef double *every
    cdef double *right
    with nogil:
        for m in range(n):
            every, right = &counts[m, 0], &counts[m, num_at]
            links.multiply(&weights[m, 0], every, &spare[0])
            if added != NULL:
                for i in range(den.n_links):
                    every[i] += added[i]
            for i in range(num.n_links):
                right[i] = every[correct[i]]
            den.sum_in_place(den_steps, &weights[m, 0], every, &totals[0, m, 0], &spare[0])
            num.sum_in_place(num_steps, &weights[m, 0], right, &totals[1, m, 0], &spare[0])
        share_out(totals, 0, bias, log_all)
        share_out(totals, 1, bias, log_right)
        for m in range(n):
            every, right = &counts[m, 0], &counts[m, num_at]
            if n > 1:
                den.weigh(every, &totals[0, m, 0])
                num.weigh(right, &totals[1, m, 0])
                for i in range(den.n_graphs):
                    gradient[m, gradient.shape[1] - 1] += totals[0, m, i] - totals[1, m, i]
            den_steps.accumulate(every + den.n_links, 1, &gradient[m, 0], &spare[0])
            num_steps.accumulate(right + num.n_links, -1, &gradient[m, 0], &spare[0])
            for i in range(num.n_links):
                every[correct[i]] -= right[i]
            links.accumulate(every, 1, &gradient[m, 0], &spare[0])
    return sums[0] - sums[1], result[:, : den.n_links]
