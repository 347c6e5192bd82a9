"""Forward-backward and Viterbi over a batch of search graphs.

The sums run in the linear domain, so the inner loops hold no exp or log. To keep them in range,
each lattice state gets a potential, its best prefix score with a typical LM score standing in for
the true one, and link scores are taken relative to the potentials at their ends. That leaves every
path's score unchanged, and a link that is worse by 43,000 simply rounds to nothing.

The result checks itself. Weights are rounded up to at least 1e-300 and every alpha and beta starts
at 1e-300, so all are upper bounds, and what was added is at most that much times the largest alpha,
weight and beta. If this is not negligible beside Z, the graph is done again with exact log-domain
potentials for every graph state.
"""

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

cdef double TINY = 1e-300

cpdef enum Mode:
    TOTAL      # log Z alone
    POSTERIOR  # and each weight's expected count
    RISK       # and the expected risk, with its derivative by each score
    EDGE_RISK  # and the expected risk, with each score's count weighted by its own link's risk

ctypedef struct Size:  # one row of `sizes`
    int64_t arcs, links, steps, states, nodes

ctypedef struct Sweep:
    # By weight: the factors, the links' risks (0 for steps), and the two results.
    double *weight
    double *risk
    double *count
    double *slope
    # By state: prefix and suffix sums, and the same weighted by risk.
    double *alpha
    double *beta
    double *alpha_risk
    double *beta_risk
    double z, expected_risk


cdef Sweep *lay_out(Sweep *s, Buffer *memory, Py_ssize_t n_weights, Py_ssize_t n_states,
                    Mode mode) except NULL nogil:
    cdef Py_ssize_t half = 2 * (n_weights + n_states)
    s.weight = <double *>reserve(memory, 8 * (2 * half if mode >= RISK else half))
    s.count = s.weight + n_weights
    s.alpha = s.count + n_weights
    s.beta = s.alpha + n_states
    if mode >= RISK:
        s.risk, s.slope = s.weight + half, s.count + half
        s.alpha_risk, s.beta_risk = s.alpha + half, s.beta + half
        memset(s.risk, 0, 8 * half)
    return s


cdef void add_risks(const index_t *arcs, Py_ssize_t n_arcs, Py_ssize_t n_weights,
                    Py_ssize_t n_states, Sweep *s, Mode mode) noexcept nogil:
    """After `sweep`'s two passes, and before it turns `count` into posteriors."""
    cdef double *weight = s.weight
    cdef double *risk = s.risk
    cdef double *slope = s.slope
    cdef double *alpha = s.alpha
    cdef double *beta = s.beta
    cdef double *before = s.alpha_risk
    cdef double *after = s.beta_risk
    cdef Py_ssize_t i, a, b, k
    cdef double mean = 0, scale = 1 / s.z
    for k in range(n_weights):
        mean += s.count[k] * weight[k] * risk[k]
    s.expected_risk = mean = mean * scale
    if mode == RISK:
        for i in range(n_arcs):
            a, b, k = arcs[3 * i], arcs[3 * i + 1], arcs[3 * i + 2]
            before[b] += weight[k] * (before[a] + risk[k] * alpha[a])
        for i in range(n_arcs - 1, -1, -1):
            a, b, k = arcs[3 * i], arcs[3 * i + 1], arcs[3 * i + 2]
            after[a] += weight[k] * (after[b] + risk[k] * beta[b])
            slope[k] += before[a] * beta[b] + alpha[a] * after[b]
    else:
        # A step takes the risk of the link that follows it. The caller reads only the steps' slopes.
        for i in range(n_arcs - 1, -1, -1):
            a, b, k = arcs[3 * i], arcs[3 * i + 1], arcs[3 * i + 2]
            after[a] += weight[k] * risk[k] * beta[b]
            slope[k] += alpha[a] * after[b]
        mean = 0
    for k in range(n_weights):
        slope[k] = (slope[k] + (risk[k] - mean) * s.count[k]) * weight[k] * scale


cdef inline bint in_range(Sweep *s, Py_ssize_t n_weights, double alphas,
                          double betas) noexcept nogil:
    """Whether the rounding up is negligible, given the sum of all alphas and that of all betas."""
    cdef double scale = alphas * betas * (1 + sum_of(s.weight, n_weights))
    return scale < 1e280 and scale < 1e270 * s.z


cdef bint sweep_forward(const index_t *arcs, Py_ssize_t n_arcs, Py_ssize_t n_weights,
                        Py_ssize_t n_states, Sweep *s) noexcept nogil:
    """Z needs no backward pass. Nor does the sum of all betas: it is the last alpha if paths may
    start at any state, and those alphas go beside the true ones at almost no cost."""
    cdef const double *weight = s.weight
    cdef double *alpha = s.alpha  # a pair for each state, so over `beta` too
    cdef const index_t *arc = arcs
    cdef const index_t *end = arcs + 3 * n_arcs
    cdef Py_ssize_t i
    cdef double tiny = TINY
    for i in range(n_states):
        alpha[2 * i], alpha[2 * i + 1] = tiny, 1
    alpha[0] = 1
    while arc != end:
        add_scaled_pair(alpha + 2 * <size_t>arc[1], alpha + 2 * <size_t>arc[0], weight[arc[2]])
        arc += 3
    s.z = alpha[2 * n_states - 2]
    return in_range(s, n_weights, sum_of_firsts(alpha, n_states), alpha[2 * n_states - 1])


cdef bint sweep(const index_t *arcs, Py_ssize_t n_arcs, Py_ssize_t n_weights, Py_ssize_t n_states,
                Sweep *s, Mode mode) noexcept nogil:
    """Forward and backward with the factors in `s.weight`. False if the range was too wide."""
    cdef double *weight = s.weight
    cdef double *count = s.count
    cdef double *alpha = s.alpha
    cdef double *beta = s.beta
    cdef const index_t *arc = arcs
    cdef const index_t *end = arcs + 3 * n_arcs
    cdef Py_ssize_t i
    cdef double suffix, scale, tiny = TINY
    if mode == TOTAL:
        return sweep_forward(arcs, n_arcs, n_weights, n_states, s)
    for i in range(2 * n_states):
        alpha[i] = tiny
    alpha[0] = beta[n_states - 1] = 1
    memset(count, 0, 8 * n_weights)
    while arc != end:
        alpha[arc[1]] += alpha[arc[0]] * weight[arc[2]]
        arc += 3
    while arc != arcs:
        arc -= 3
        suffix = beta[arc[1]]
        beta[arc[0]] += weight[arc[2]] * suffix
        count[arc[2]] += alpha[arc[0]] * suffix
    s.z = alpha[n_states - 1]
    if not in_range(s, n_weights, sum_of(alpha, n_states), sum_of(beta, n_states)):
        return False
    if mode >= RISK:
        add_risks(arcs, n_arcs, n_weights, n_states, s, mode)
    scale = 1 / s.z
    for i in range(n_weights):
        count[i] = count[i] * weight[i] * scale
    return True


cdef double set_factors(const index_t *links, Size size, const double *link_score,
                        const double *step_score, Sweep *s) noexcept nogil:
    """Fill `s.weight`, and return the log of the scale that was taken out of Z."""
    cdef double *potential = s.alpha  # there are no fewer graph states than lattice states
    cdef double *weight = s.weight
    cdef double value
    cdef Py_ssize_t i, node
    for i in range(size.nodes):
        potential[i] = -INFINITY
    potential[0] = 0
    for i in range(size.links):
        node = links[3 * i + 1]
        value = potential[links[3 * i]] + (link_score[i] + step_score[links[3 * i + 2]])
        potential[node] = potential[node] if potential[node] > value else value
    for i in range(size.links):
        weight[i] = link_score[i] + (potential[links[3 * i]] - potential[links[3 * i + 1]])
    memcpy(weight + size.links, step_score, 8 * size.steps)
    exp_in_place(weight, size.links + size.steps)
    return potential[size.nodes - 1]


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY or a == INFINITY else a + log1p(exp(b - a))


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


cdef double sweep_exactly(const index_t *arcs, Size size, const double *link_score,
                          const double *step_score, Sweep *s, Mode mode,
                          Buffer *memory) except? -1 nogil:
    """The slow, sure way: log alphas as potentials, and so a weight of its own for each arc."""
    cdef Sweep wide
    cdef Py_ssize_t i, k, n_weights = size.links + size.steps
    cdef double *score = s.weight
    cdef double *potential = s.alpha
    memcpy(score, link_score, 8 * size.links)
    memcpy(score + size.links, step_score, 8 * size.steps)
    for i in range(size.states):
        potential[i] = -INFINITY
    potential[0] = 0
    for i in range(size.arcs):
        k = arcs[3 * i + 1]
        potential[k] = log_add(potential[k], potential[arcs[3 * i]] + score[arcs[3 * i + 2]])
    if mode == TOTAL:
        return potential[size.states - 1]

    lay_out(&wide, &memory[0], size.arcs, size.states, mode)
    cdef uint32_t *own = <uint32_t *>reserve(&memory[1], 12 * size.arcs)
    for i in range(size.arcs):
        own[3 * i], own[3 * i + 1], own[3 * i + 2], k = arcs[3 * i], arcs[3 * i + 1], i, arcs[3 * i + 2]
        wide.weight[i] = (potential[arcs[3 * i]] + score[k]) - potential[arcs[3 * i + 1]]
        if mode >= RISK:
            wide.risk[i] = s.risk[k]
    exp_in_place(wide.weight, size.arcs)
    if not sweep(<const uint32_t *>own, size.arcs, size.arcs, size.states, &wide, mode):
        return INFINITY  # the scores themselves overflow
    memset(s.count, 0, 8 * n_weights)
    for i in range(size.arcs):
        s.count[arcs[3 * i + 2]] += wide.count[i]
        if mode >= RISK:
            s.slope[arcs[3 * i + 2]] += wide.slope[i]
    s.expected_risk = wide.expected_risk
    return potential[size.states - 1]


cdef bint sum_graph(const index_t *arcs, const index_t *links, Size size, const double *link_score,
                    const double *step_score, Sweep *s, Mode mode, Buffer *memory,
                    double *log_z) except -1 nogil:
    """Whether the slow way was needed."""
    cdef double scale = set_factors(links, size, link_score, step_score, s)
    if sweep(arcs, size.arcs, size.links + size.steps, size.states, s, mode):
        log_z[0] = scale + log(s.z)
        return False
    log_z[0] = sweep_exactly(arcs, size, link_score, step_score, s, mode, memory)
    return True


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
