"""Exact composition of a lattice with any number of back-off LMs.

The obvious product has an arc for every (link, history), each carrying an LM score. This one is
several times smaller, with the same paths and path scores:

- It is factored. A lattice state's links are grouped by word. An *LM arc* leads from (state,
  history) to (group, next history), and *link arcs* lead on from there, so histories that merge
  share the links.
- It looks ahead. If no word that can follow a group extends a history in any LM, every path will
  back off from that history. The LM arc then pays the back-off at once and joins the shorter one.

A graph arc is (from, to, weight): `weight` indexes the lattice's links and then the *steps*, the
distinct LM scores. Step 0 scores nothing. Arcs are in topological order, state 0 is the start and
the last state is the end.

Nearly every n-gram is a cache miss, so each is asked for before it is read: bigrams, which depend
on the lattice alone, a few groups ahead, and longer ones for all of a group's histories at once.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_LN10, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from buffer cimport Buffer, reserve
from ngram_table cimport (
    BACKOFF, FOLLOWERS, LOG_PROB, MAX_ORDER, Table, as_float, entry, find, home_slot, word_bit,
)
from simd cimport lowest_bit, prefetch

include "histories.pxi"

cdef enum:
    MAX_FOLLOWING = 48  # a group with more next words than this keeps all its histories
    LEAD = 4  # how many groups ahead bigrams are asked for

ctypedef struct Arc:
    uint32_t source, target, weight

ctypedef struct Range:
    int32_t begin, end

ctypedef struct Following:  # the possible next words, seen through non-words
    Py_ssize_t begin  # in the composer's `following`
    int count  # -1 if there are too many

ctypedef struct Node:
    Following following
    int32_t first_in  # the first of its incoming links, or -1

ctypedef struct Link:
    int32_t group
    int32_t next_in  # the next link into the same node, or -1

ctypedef struct Group:  # the links that leave one node with one word
    Following following
    int32_t node, word  # the word is -1 for a non-word, which takes no LM arcs
    Range states  # where its links leave from
    int32_t best  # its best step under the first LM

cdef enum:
    NODES, LINKS, GROUPS, SEEN, FOLLOWING, ARCS, STATES, REACHED, N_ARRAYS


cdef inline int add_words(int32_t *words, int count, const int32_t *more, int n_more,
                          int32_t *seen, int32_t mark) noexcept nogil:
    """Add to a set of `count` words, which have `mark` in `seen`; -1 once there are too many."""
    cdef int32_t i, word
    if count < 0 or n_more < 0:
        return -1
    for i in range(n_more):
        words[count] = word = more[i]
        count += seen[word] != mark
        seen[word] = mark
    return count if count <= MAX_FOLLOWING else -1


@cython.final
cdef class Composer:
    """One composition."""

    cdef Histories lms
    cdef Buffer buffers[N_ARRAYS]
    cdef Node *nodes
    cdef Link *links
    cdef Group *groups  # in the links' order, from `first_group` to the count of links
    cdef int32_t *following
    cdef Arc *arcs
    cdef int32_t *history_of  # by graph state
    cdef int32_t n_links, n_nodes, first_group
    cdef Py_ssize_t n_arcs, room, max_arcs
    cdef readonly int32_t n_states

    def __cinit__(self, Histories lms not None):
        self.lms = lms

    def __dealloc__(self):
        for i in range(N_ARRAYS):
            free(self.buffers[i].data)

    def run(self, const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] word,
            const uint8_t[::1] real, bint look_ahead, Py_ssize_t max_arcs):
        """The graph's arcs, and a row (from, to, typical step) for each link.

        None if the graph would pass `max_arcs`. The lattice must be in normal form, and `real[w]`
        is 0 for its non-words.
        """
        self.n_links, self.max_arcs = source.shape[0], max_arcs
        self.n_nodes = target[self.n_links - 1] + 1
        cdef bint fits
        with nogil:
            self.survey(&source[0], &target[0], &word[0], &real[0], look_ahead)
            fits = self.build()
        if not fits:
            return None
        arcs, links = np.empty((self.n_arcs, 3), np.uint32), np.empty((self.n_links, 3), np.uint32)
        cdef uint32_t[:, ::1] arcs_out = arcs, links_out = links
        cdef Arc *rows = <Arc *>&links_out[0, 0]
        cdef Py_ssize_t i
        memcpy(&arcs_out[0, 0], self.arcs, self.n_arcs * sizeof(Arc))
        for i in range(self.n_links):
            rows[i] = Arc(source[i], target[i], self.groups[self.links[i].group].best)
        return arcs, links

    cdef int survey(self, const int32_t *source, const int32_t *target, const int32_t *word,
                    const uint8_t *real, bint look_ahead) except -1 nogil:
        """Fill `nodes`, `links` and `groups`, from the end of the lattice."""
        cdef Py_ssize_t used = 1, n_links = self.n_links, n_words = self.lms.n_words
        cdef Node *nodes = <Node *>reserve(&self.buffers[NODES], self.n_nodes * sizeof(Node))
        cdef Link *links = <Link *>reserve(&self.buffers[LINKS], n_links * sizeof(Link))
        cdef Group *groups = <Group *>reserve(&self.buffers[GROUPS], n_links * sizeof(Group))
        cdef int32_t *seen = <int32_t *>reserve(&self.buffers[SEEN], 8 * n_words)  # groups', nodes'
        cdef int32_t *following = <int32_t *>reserve(&self.buffers[FOLLOWING], 8 * n_links)
        cdef int32_t link = n_links - 1, g = n_links, node, label, last, i
        cdef int count, none = 0 if look_ahead else -1
        cdef Following part
        memset(nodes, 0xFF, self.n_nodes * sizeof(Node))
        memset(seen, 0xFF, 8 * n_words)
        following[0], nodes[self.n_nodes - 1].following = n_words - 2, Following(0, 1)  # </s>

        for node in range(self.n_nodes - 2, -1, -1):
            last = g
            while link >= 0 and source[link] == node:
                following = <int32_t *>reserve(
                    &self.buffers[FOLLOWING], 4 * (used + 3 * MAX_FOLLOWING)
                )
                g, label, count = g - 1, word[link], none
                while link >= 0 and source[link] == node and word[link] == label:
                    links[link] = Link(g, nodes[target[link]].first_in)
                    nodes[target[link]].first_in, part = link, nodes[target[link]].following
                    count = add_words(following + used, count, following + part.begin, part.count,
                                      seen, g)
                    link -= 1
                groups[g] = Group(Following(used, count), node, label if real[label] else -1,
                                  Range(0, 0), 0)
                used += max(count, 0)
            count = none
            for i in range(g, last):
                part = groups[i].following
                if groups[i].word >= 0:
                    count = add_words(following + used, count, &groups[i].word, 1, seen + n_words,
                                      node)
                else:
                    count = add_words(following + used, count, following + part.begin, part.count,
                                      seen + n_words, node)
            nodes[node].following = Following(used, count)
            used += max(count, 0)
        self.nodes, self.links, self.groups, self.following = nodes, links, groups, following
        self.first_group = g
        return 0

    cdef bint build(self) except -1 nogil:
        """Whether the graph fits."""
        cdef int32_t g = self.first_group, node, link, state, move
        cdef Range here = Range(0, 1)  # the node's graph states
        cdef Group *group
        self.room_for_arcs(min(8LL * self.n_links, 1 << 16))
        self.history_of[0], self.n_states = self.lms.start(min(2LL * self.n_links, 1 << 16)), 1

        for node in range(self.n_nodes):
            link, here.begin = self.nodes[node].first_in, self.n_states if node else 0
            while link >= 0:
                if self.n_arcs > self.max_arcs:
                    return False
                self.add_link(link, self.groups[self.links[link].group].states, here.begin)
                link = self.links[link].next_in
            here.end = self.n_states

            while g < self.n_links and self.groups[g].node == node:
                if self.n_arcs > self.max_arcs:
                    return False
                if g < self.n_links - LEAD and self.groups[g + LEAD].word >= 0:
                    group = &self.groups[g + LEAD]
                    self.lms.warm_bigrams(group.word, self.next_words(group))
                self.groups[g].states = here
                if self.groups[g].word >= 0:
                    self.add_group(g, here)
                g += 1

        self.room_for_arcs(here.end - here.begin)
        self.lms.room_for_steps(here.end - here.begin)
        for state in range(here.begin, here.end):
            move = self.lms.move(self.history_of[state], self.lms.n_words - 2)
            self.arcs[self.n_arcs] = Arc(
                state, self.n_states, self.n_links + self.lms.step(move, self.lms.moves[move].next)
            )
            self.n_arcs += 1
        self.n_states += 1
        return self.n_arcs <= self.max_arcs

    cdef inline int room_for_arcs(self, Py_ssize_t count) except -1 nogil:
        """And for states, as an arc enters each but the first."""
        if self.n_arcs + count > self.room:
            self.arcs = <Arc *>reserve(&self.buffers[ARCS], (self.n_arcs + count) * sizeof(Arc))
            self.room = self.buffers[ARCS].capacity // sizeof(Arc)
            self.history_of = <int32_t *>reserve(&self.buffers[STATES], 4 * (self.room + 1))
        return 0

    cdef inline Words next_words(self, const Group *group) noexcept nogil:
        return Words(self.following + group.following.begin, group.following.count)

    cdef inline int add_link(self, int32_t link, Range origin, int32_t first) except -1 nogil:
        """A link's arcs, into the node whose states start at `first`.

        Whether a history is new there cannot be predicted, so the loop does not branch on it.
        """
        self.room_for_arcs(origin.end - origin.begin)
        cdef History *histories = self.lms.histories
        cdef int32_t *history_of = self.history_of
        cdef Arc *arc = self.arcs + self.n_arcs
        cdef int32_t n_states = self.n_states, state, history, to, is_new
        for state in range(origin.begin, origin.end):
            history_of[n_states] = history = history_of[state]
            to = histories[history].state
            is_new = to < first
            histories[history].state = to = max(to, n_states & -is_new)
            arc[0] = Arc(state, to, link)
            arc, n_states = arc + 1, n_states + is_new
        self.n_states = n_states
        self.n_arcs += origin.end - origin.begin
        return 0

    cdef int add_group(self, int32_t g, Range here) except -1 nogil:
        """A group's LM arcs, one from each of these states."""
        cdef Group *group = &self.groups[g]
        cdef Words words = self.next_words(group)
        cdef Py_ssize_t count = here.end - here.begin, n_reached = 0, i
        cdef int32_t first = self.n_states, best = 0, move, history, state, step
        cdef double score, highest = -INFINITY
        self.room_for_arcs(count)
        self.lms.room_for_steps(count)
        cdef int32_t *reached = <int32_t *>reserve(&self.buffers[REACHED], 4 * count)
        cdef Arc *arcs = self.arcs + self.n_arcs

        for i in range(count):
            move = self.lms.move(self.history_of[here.begin + i], group.word)
            reached[n_reached] = history = self.lms.moves[move].next
            n_reached += self.lms.histories[history].group != g
            self.lms.histories[history].group = g
            arcs[i] = Arc(here.begin + i, history, move)  # until the state and the step are known
        for i in range(n_reached):
            self.lms.expect(reached[i], words)
        for i in range(n_reached):
            if self.lms.histories[reached[i]].state < first:
                self.shorten(reached[i], words, first)
        for i in range(count):
            state = self.lms.histories[arcs[i].target].state
            step = self.lms.step(arcs[i].weight, self.history_of[state])
            arcs[i].target, arcs[i].weight = state, self.n_links + step
            score = self.lms.models[0].step_scores[step]
            best, highest = step if score > highest else best, max(highest, score)
        group.states, group.best = Range(first, self.n_states), best
        self.n_arcs += count
        return 0

    cdef inline void shorten(self, int32_t history, Words words, int32_t first) noexcept nogil:
        """Give a history the state, `first` or later, of its longest suffix that is needed."""
        cdef History *histories = self.lms.histories
        cdef int32_t kept = history
        while not self.lms.is_needed(kept, words):
            kept = histories[kept].suffix
            if histories[kept].state >= first:
                break
            self.lms.expect(kept, words)
        else:
            histories[kept].state, self.history_of[self.n_states] = self.n_states, kept
            self.n_states += 1
        while history != kept:
            histories[history].state, history = histories[kept].state, histories[history].suffix
