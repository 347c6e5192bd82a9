"""The baseline for training speed: textbook forward-backward over a lattice x trigram graph.

The graph is unfactored: a state is a pair (lattice state, LM history), and every lattice arc is
copied once for each history. Arc scores are given, so the loop does no work for features.
"""

import numpy as np

from libc.math cimport INFINITY, exp, isnan, log, log1p
from libc.stdint cimport int32_t, int64_t, uint32_t

from ngram_table cimport BACKOFF, FOLLOWERS, LOG_PROB, Table, as_float, entry, find

cdef enum:
    NONE = -1  # in a history, no word; on an arc, a word that the LM lacks

NON_WORD = -2


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log1p(exp(b - a))


def forward_backward(
    const int32_t[::1] source, const int32_t[::1] target, const double[::1] score,
    double[::1] alpha, double[::1] beta, double[::1] posterior,
):
    """Fill `posterior` and return log Z. Arcs are sorted by source, states topologically."""
    cdef Py_ssize_t i, arcs = source.shape[0], last = target[arcs - 1]
    cdef double log_z, suffix
    with nogil:
        for i in range(last + 1):
            alpha[i] = beta[i] = -INFINITY
        alpha[0] = beta[last] = 0
        for i in range(arcs):
            alpha[target[i]] = log_add(alpha[target[i]], alpha[source[i]] + score[i])
        log_z = alpha[last]
        for i in range(arcs - 1, -1, -1):
            suffix = score[i] + beta[target[i]]
            beta[source[i]] = log_add(beta[source[i]], suffix)
            posterior[i] = exp(alpha[source[i]] + suffix - log_z)
    return log_z


cdef class Composer:
    """Builds the graphs, for an LM of order 3. None of this is timed."""

    cdef Table tables[3]
    cdef object lm
    cdef double floor

    def __init__(self, lm):
        if lm.order != 3:
            raise ValueError("the plain loop needs a trigram")
        cdef const uint32_t[:, ::1] view
        for k in range(3):
            view = lm.tables[k]
            self.tables[k] = Table(<uint32_t *>&view[0, 0], view.shape[0], view.shape[1])
        self.lm, self.floor = lm, lm.floor

    cdef double log10_prob(self, int older, int newer, int word) noexcept:
        cdef double total = 0, listed
        cdef int64_t context, slot
        if word == NONE:
            return self.floor
        if older != NONE:
            context = find(&self.tables[1], older, newer)
            slot = find(&self.tables[2], context, word)
            if slot >= 0:
                return as_float(entry(&self.tables[2], slot)[LOG_PROB])
            total += as_float(entry(&self.tables[1], context)[BACKOFF])
        if newer != NONE:
            slot = find(&self.tables[1], newer, word)
            if slot >= 0 and not isnan(listed := as_float(entry(&self.tables[1], slot)[LOG_PROB])):
                return total + listed
            total += as_float(entry(&self.tables[0], newer)[BACKOFF])
        return total + as_float(entry(&self.tables[0], word)[LOG_PROB])

    cdef bint is_history(self, int older, int newer) noexcept:
        """Whether the older word can still change a score."""
        cdef int64_t slot = -1 if NONE in (older, newer) else find(&self.tables[1], older, newer)
        if slot < 0:
            return False
        cdef uint32_t *item = entry(&self.tables[1], slot)
        return item[FOLLOWERS] != 0 or as_float(item[BACKOFF]) != 0

    def compose(self, lattice, const int32_t[::1] words, const double[::1] scores, double weight):
        """(source, target, score), given each lattice arc's LM word id and score."""
        cdef int state, arc, older, newer, next_older, next_newer, n_states = 0
        cdef int eos = self.lm.eos
        cdef double score, scale = weight * log(10)
        cdef const int32_t[::1] heads = lattice.target
        cdef int64_t[::1] first = np.searchsorted(lattice.source, np.arange(lattice.n_states + 1))
        cdef int non_word = NON_WORD
        cdef list histories = [{} for _ in range(lattice.n_states)]
        cdef list sources = [], targets = [], ranks = [], totals = []
        cdef dict reached
        histories[0][NONE, self.lm.bos] = 0
        bases = []
        for state in range(lattice.n_states):
            bases.append(n_states)
            for older, newer in histories[state]:
                for arc in range(first[state], first[state + 1]):
                    next_older, next_newer, score = older, newer, scores[arc]
                    if words[arc] != non_word:
                        score += scale * self.log10_prob(older, newer, words[arc])
                        next_newer = words[arc]
                        next_older = newer if self.is_history(newer, next_newer) else NONE
                    reached = histories[heads[arc]]
                    sources.append(n_states)
                    targets.append(heads[arc])
                    ranks.append(reached.setdefault((next_older, next_newer), len(reached)))
                    totals.append(score)
                if first[state] == first[state + 1]:
                    sources.append(n_states)
                    targets.append(state + 1)
                    ranks.append(0)
                    totals.append(scale * self.log10_prob(older, newer, eos) if eos >= 0 else 0)
                n_states += 1
        target = np.array([*bases, n_states])[targets] + ranks
        return np.array(sources, np.int32), target.astype(np.int32), np.array(totals)
