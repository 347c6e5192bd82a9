# Forward-backward over one graph.
#
# The sums run in the linear domain, so the inner loops hold no exp or log. To keep them in range,
# each lattice state gets a potential, its best prefix score with a typical LM score standing in for
# the true one, and link scores are taken relative to the potentials at their ends. That leaves
# every path's score unchanged, and a link that is worse by 43,000 simply rounds to nothing.
#
# The result checks itself. Weights are rounded up to at least 1e-300 and every alpha and beta
# starts at 1e-300, so all are upper bounds, and what was added is at most that much times the
# largest alpha, weight and beta. If this is not negligible beside Z, the graph is done again with
# exact log-domain potentials for every graph state.

cdef double TINY = 1e-300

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
