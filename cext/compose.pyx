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
"""

import numpy as np

cimport cython
from libc.math cimport M_LN10, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from buffer cimport Buffer, reserve
from ngram_table cimport (
    BACKOFF, FOLLOWERS, LOG_PROB, MAX_ORDER, Table, as_float, entry, find, home_slot, word_bit,
)
from simd cimport prefetch

cdef enum:
    MAX_LMS = 8
    MAX_FOLLOWING = 48  # a state with more next words than this keeps all its histories

LM_LIMIT = MAX_LMS

# Beside the 32 follower bits. A word that an LM without <unk> lacks pays no back-off, so no
# history may be shortened in front of one.
cdef uint64_t UNKNOWN_BIT = 1ULL << 32

ctypedef struct Model:
    Table tables[MAX_ORDER]
    int order
    double floor

ctypedef struct History:  # a word sequence that at least one LM knows; 0 is the empty one
    int32_t length, suffix
    int32_t made_by  # the move that first led here
    int32_t stamp, state, shortened  # its graph state in the set being built, if `stamp` is current

ctypedef struct Context:  # a history as one LM sees it
    int64_t slot  # -1 if this LM does not know it
    uint64_t followers
    double backoff
    double all_backoffs  # down to the empty history

ctypedef struct Move:  # a word after a history
    int32_t history, word, next
    int32_t listed  # the move that is the first LM's n-gram for this one, or -1
    int32_t extends  # whether any LM has the whole sequence
    int32_t step  # the latest step made from this move

ctypedef struct Step:  # a move, then backing off to `shortened`
    int32_t move, shortened, earlier

ctypedef struct Arc:
    uint32_t source, target, weight

ctypedef struct Range:
    int32_t begin, end

cdef enum:
    HISTORIES, CONTEXTS, MOVES, MOVE_SCORES, MEMO, STEPS, STEP_SCORES, ARCS, STATES, FOLLOWING,
    SCRATCH, N_BUFFERS


@cython.final
cdef class Composer:
    """One composition.

    `models` holds (tables, floor) for each LM. `ids[k, w]` is LM k's id of lattice word w, -1 if
    it has none, or -2 if the word is free; the last two columns are </s> and <s>.
    `real[w]` is 0 for non-words.
    """

    cdef Model models[MAX_LMS]
    cdef Buffer buffers[N_BUFFERS]
    cdef object keep
    cdef const int32_t *ids
    cdef int n_lms, n_words
    cdef History *histories
    cdef Context *contexts
    cdef Move *moves
    cdef double *move_scores
    cdef int32_t *memo
    cdef Step *steps
    cdef double *step_scores
    cdef Arc *arcs
    cdef int32_t *history_of  # by graph state
    cdef int32_t *following
    cdef int32_t n_histories, n_moves, n_steps, memo_mask, stamp
    cdef Py_ssize_t n_arcs
    cdef readonly int32_t n_states

    def __cinit__(self, models, const int32_t[:, ::1] ids):
        cdef const uint32_t[:, ::1] table
        cdef int k, n
        self.keep, self.ids = (models, ids), &ids[0, 0]
        self.n_lms, self.n_words = len(models), ids.shape[1]
        for k, (tables, floor) in enumerate(models):
            self.models[k].order, self.models[k].floor = len(tables), floor * M_LN10
            for n, table in enumerate(tables):
                self.models[k].tables[n] = Table(
                    <uint32_t *>&table[0, 0], table.shape[0], table.shape[1]
                )

    def __dealloc__(self):
        for i in range(N_BUFFERS):
            free(self.buffers[i].data)

    cdef int make_room(self) except -1 nogil:
        """Room for the moves and histories that one call of `make_move` can add."""
        cdef Py_ssize_t h = self.n_histories + MAX_ORDER + 1, m = self.n_moves + MAX_ORDER + 1
        cdef int32_t i
        self.histories = <History *>reserve(&self.buffers[HISTORIES], h * sizeof(History))
        self.contexts = <Context *>reserve(&self.buffers[CONTEXTS], h * self.n_lms * sizeof(Context))
        self.moves = <Move *>reserve(&self.buffers[MOVES], m * sizeof(Move))
        self.move_scores = <double *>reserve(&self.buffers[MOVE_SCORES], m * self.n_lms * 8)
        if 3 * m > self.memo_mask:
            self.memo_mask = 2 * self.memo_mask + 1 if self.memo_mask else 16383
            self.memo = <int32_t *>reserve(&self.buffers[MEMO], (self.memo_mask + 1LL) * 4)
            memset(self.memo, 0xFF, (self.memo_mask + 1LL) * 4)
            for i in range(self.n_moves):
                self.memo[self.memo_slot(self.moves[i].history, self.moves[i].word)] = i
        return 0

    cdef inline int32_t memo_slot(self, int32_t history, int32_t word) noexcept nogil:
        cdef uint64_t key = (<uint64_t>history * 0x9E3779B97F4A7C15ULL
                             + <uint64_t>word * 0xD6E8FEB86659FD93ULL)
        cdef int32_t slot = (key >> 33) & self.memo_mask, found = self.memo[slot]
        while found >= 0 and (self.moves[found].history != history or self.moves[found].word != word):
            slot = (slot + 1) & self.memo_mask
            found = self.memo[slot]
        return slot

    cdef inline int32_t move(self, int32_t history, int32_t word) except -1 nogil:
        cdef int32_t found = self.memo[self.memo_slot(history, word)]
        if found >= 0:
            return found
        self.make_room()
        return self.make_move(history, word)

    cdef int32_t make_move(self, int32_t history, int32_t word) noexcept nogil:
        """Score a word after a history, from the same word after the history's suffix."""
        cdef int K = self.n_lms, k, length = self.histories[history].length
        cdef int32_t base = -1, suffix = self.histories[history].suffix, id
        if length:
            base = self.memo[self.memo_slot(suffix, word)]
            if base < 0:
                base = self.make_move(suffix, word)
        cdef int32_t index = self.n_moves, fresh = self.n_histories
        cdef int32_t shorter = self.moves[base].next if length else 0
        cdef Move *move = &self.moves[index]
        move[0] = Move(history, word, shorter, self.moves[base].listed if length else -1, 0, -1)
        cdef Context *before
        cdef Context *after
        cdef Model *model
        cdef uint32_t *item
        cdef int64_t slot
        cdef double score
        for k in range(K):
            model, id = &self.models[k], self.ids[k * self.n_words + word]
            before, after = &self.contexts[history * K + k], &self.contexts[fresh * K + k]
            after[0] = Context(-1, 0, 0, self.contexts[shorter * K + k].all_backoffs)
            slot, score = -1, model.floor if id == -1 else 0
            if id >= 0 and length == 0:
                slot = id
            elif id >= 0:
                score = before.backoff + self.move_scores[base * K + k]
                if before.followers & word_bit(id):
                    slot = find(&model.tables[length], before.slot, id)
            if slot >= 0:
                item = entry(&model.tables[length], slot)
                move.extends = 1
                if not isnan(as_float(item[LOG_PROB])):
                    score = as_float(item[LOG_PROB]) * M_LN10
                    if k == 0:
                        move.listed = index
                if length + 1 < model.order:
                    after.slot, after.followers = slot, item[FOLLOWERS] | UNKNOWN_BIT
                    after.backoff = as_float(item[BACKOFF]) * M_LN10
                    after.all_backoffs += after.backoff
                    move.next = fresh
            self.move_scores[index * K + k] = score
        if move.next == fresh:
            self.histories[fresh] = History(length + 1, shorter, index, 0, 0, 0)
            self.n_histories += 1
        self.memo[self.memo_slot(history, word)] = index
        self.n_moves += 1
        return index

    cdef inline int32_t step(self, int32_t move, int32_t shortened) except -1 nogil:
        cdef int K = self.n_lms, k
        cdef int32_t index = self.moves[move].step, next = self.moves[move].next
        while index >= 0 and self.steps[index].shortened != shortened:
            index = self.steps[index].earlier
        if index >= 0:
            return index
        index = self.n_steps
        self.n_steps += 1
        self.steps[index] = Step(move, shortened, self.moves[move].step)
        self.moves[move].step = index
        for k in range(K):
            self.step_scores[index * K + k] = self.move_scores[move * K + k] + (
                self.contexts[next * K + k].all_backoffs
                - self.contexts[shortened * K + k].all_backoffs
            )
        return index

    cdef inline int room_for_arcs(self, Py_ssize_t count) except -1 nogil:
        """Each new arc may bring a new state and a new step."""
        cdef Py_ssize_t steps = self.n_steps + count
        self.arcs = <Arc *>reserve(&self.buffers[ARCS], (self.n_arcs + count) * sizeof(Arc))
        self.history_of = <int32_t *>reserve(&self.buffers[STATES], (self.n_states + count) * 4)
        self.steps = <Step *>reserve(&self.buffers[STEPS], steps * sizeof(Step))
        self.step_scores = <double *>reserve(&self.buffers[STEP_SCORES], steps * self.n_lms * 8)
        return 0

    cdef inline int32_t state_of(self, int32_t history) noexcept nogil:
        """The graph state of a history in the set being built."""
        cdef History *item = &self.histories[history]
        if item.stamp != self.stamp:
            item.stamp, item.state, item.shortened = self.stamp, self.n_states, history
            self.history_of[self.n_states] = history
            self.n_states += 1
        return item.state

    cdef inline int is_needed(self, int32_t history, const int32_t *words, int count) except -1 nogil:
        """Whether some path might not back off from this history, given the possible next words."""
        cdef int K = self.n_lms, i, k
        cdef int32_t id, move
        for i in range(count):
            for k in range(K):
                id = self.ids[k * self.n_words + words[i]]
                if id < 0:
                    if self.contexts[history * K + k].followers & UNKNOWN_BIT:
                        return 1
                elif self.contexts[history * K + k].followers & word_bit(id):
                    move = self.move(history, words[i])
                    if self.moves[move].extends:
                        return 1
        return 0

    cdef int shorten(self, int32_t history, const int32_t *words, int count) except -1 nogil:
        """Set a history's `shortened` and `state`. A negative count of next words means any."""
        cdef int32_t suffix = self.histories[history].suffix
        if history == 0 or count < 0 or self.is_needed(history, words, count):
            self.state_of(history)
            return 0
        if self.histories[suffix].stamp != self.stamp:
            self.shorten(suffix, words, count)
        self.histories[history].stamp = self.stamp
        self.histories[history].state = self.histories[suffix].state
        self.histories[history].shortened = self.histories[suffix].shortened
        return 0

    cdef inline int gather(self, Range part, int32_t *words, int count, int32_t *seen,
                           int32_t mark) noexcept nogil:
        """Add one state's next words to a set of `count`; -1 once there are too many."""
        cdef int32_t i, word
        if count < 0 or part.end < part.begin:
            return -1
        for i in range(part.begin, part.end):
            word = self.following[i]
            if seen[word] != mark:
                if count == MAX_FOLLOWING:
                    return -1
                seen[word], words[count] = mark, word
                count += 1
        return count

    cdef inline void warm(self, int order, uint32_t context, uint32_t followers,
                          const int32_t *words, int count) noexcept nogil:
        """Start fetching n-grams of the first LM ahead of their look-ups, so that misses overlap."""
        cdef Table *table = &self.models[0].tables[order - 1]
        cdef uint32_t *item
        cdef int i
        for i in range(count):
            if followers & word_bit(self.ids[words[i]]):
                item = entry(table, home_slot(table, context, self.ids[words[i]]))
                prefetch(item)
                prefetch(item + 16)

    def run(self, const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] word,
            const uint8_t[::1] real, bint look_ahead, Py_ssize_t max_arcs):
        """The graph's arcs, its steps' scores by LM, and a typical step for each link.

        None if the graph would pass `max_arcs`. The lattice must be in normal form.
        """
        guides = np.zeros(source.shape[0], np.int32)
        cdef int32_t[::1] guide = guides
        cdef int fits
        with nogil:
            fits = self.build(&source[0], &target[0], &word[0], source.shape[0], &real[0],
                              look_ahead, max_arcs, &guide[0])
        if not fits:
            return None
        arcs, scores = np.empty((self.n_arcs, 3), np.uint32), np.empty((self.n_steps, self.n_lms))
        cdef uint32_t[:, ::1] arcs_out = arcs
        cdef double[:, ::1] scores_out = scores
        memcpy(&arcs_out[0, 0], self.arcs, self.n_arcs * sizeof(Arc))
        memcpy(&scores_out[0, 0], self.step_scores, self.n_steps * self.n_lms * 8LL)
        return arcs, scores, guides

    cdef int build(self, const int32_t *source, const int32_t *target, const int32_t *word,
                   int32_t n_links, const uint8_t *real, bint look_ahead, Py_ssize_t max_arcs,
                   int32_t *guide) except -1 nogil:
        cdef int32_t n_nodes = target[n_links - 1] + 1, eos = self.n_words - 2
        cdef int32_t node, link, last, state, move, step, best, history, used, mark = 0, i
        cdef int count, k
        cdef int32_t words[MAX_FOLLOWING]
        cdef Range here = Range(0, 0), part
        cdef Context *context
        cdef Arc *arc

        cdef Py_ssize_t size = (3LL * n_nodes + 3LL * n_links + self.n_words) * 4
        cdef Range *next_words = <Range *>reserve(&self.buffers[SCRATCH], size)  # by node
        cdef Range *origin = next_words + n_nodes  # by link: the graph states that it leaves
        cdef int32_t *first_in = <int32_t *>(origin + n_links)  # a node's incoming links, as a list
        cdef int32_t *next_in = first_in + n_nodes
        cdef int32_t *seen = next_in + n_links
        memset(next_words, 0xFF, size)

        for i in range(self.n_words):
            if self.ids[i] >= 0:
                prefetch(entry(&self.models[0].tables[0], self.ids[i]))

        # Each node's possible next words, seen through non-words.
        self.following = <int32_t *>reserve(&self.buffers[FOLLOWING], 4)
        self.following[0], next_words[n_nodes - 1], used = eos, Range(0, 1), 1
        link = n_links - 1
        for node in range(n_nodes - 2, -1, -1):
            self.following = <int32_t *>reserve(
                &self.buffers[FOLLOWING], (used + MAX_FOLLOWING + 1LL) * 4
            )
            count, mark = 0 if look_ahead else -1, mark + 1
            while link >= 0 and source[link] == node:
                next_in[link], first_in[target[link]] = first_in[target[link]], link
                part = next_words[target[link]]
                if real[word[link]]:
                    if self.models[0].order > 1 and self.ids[word[link]] >= 0:
                        self.warm(2, self.ids[word[link]], 0xFFFFFFFFU, self.following + part.begin,
                                  part.end - part.begin)
                    part = Range(used + MAX_FOLLOWING, used + MAX_FOLLOWING + 1)
                    self.following[part.begin] = word[link]
                count = self.gather(part, self.following + used, count, seen, mark)
                link -= 1
            next_words[node] = Range(used, used + count)
            used += max(count, 0)

        self.make_room()
        self.room_for_arcs(2)
        self.histories[0] = History(0, 0, -1, 0, 0, 0)
        self.steps[0] = Step(-1, 0, -1)
        for k in range(self.n_lms):
            self.contexts[k], self.step_scores[k] = Context(-1, 0, 0, 0), 0
        self.n_histories = self.n_steps = 1
        move = self.move(0, eos + 1)

        link = 0
        for node in range(n_nodes):
            # Link arcs into this node.
            self.stamp += 1
            here.begin = self.n_states
            if node == 0:
                self.state_of(self.moves[move].next)
            i = first_in[node]
            while i >= 0:
                part = origin[i]
                if self.n_arcs > max_arcs:
                    return 0
                self.room_for_arcs(part.end - part.begin)
                arc = self.arcs + self.n_arcs
                self.n_arcs += part.end - part.begin
                for state in range(part.begin, part.end):
                    arc[state - part.begin] = Arc(state, self.state_of(self.history_of[state]), i)
                i = next_in[i]
            here.end = self.n_states

            # LM arcs out of it, for each group of links with one word.
            while link < n_links and source[link] == node:
                last, count, mark = link, 0, mark + 1
                while last < n_links and source[last] == node and word[last] == word[link]:
                    if real[word[link]]:
                        count = self.gather(next_words[target[last]], words, count, seen, mark)
                    last += 1
                part, best = here, 0
                if real[word[link]]:
                    if self.n_arcs > max_arcs:
                        return 0
                    if not look_ahead:
                        count = -1
                    self.room_for_arcs(here.end - here.begin)
                    arc = self.arcs + self.n_arcs - here.begin
                    self.stamp += 1
                    for state in range(here.begin, here.end):
                        arc[state].weight = move = self.move(self.history_of[state], word[link])
                        history = self.moves[move].next
                        if self.histories[history].stamp != self.stamp:
                            self.histories[history].stamp = self.stamp
                            context = &self.contexts[history * self.n_lms]
                            if self.histories[history].length > 1:
                                self.warm(self.histories[history].length + 1, context.slot,
                                          context.followers, words, count)
                    self.stamp += 1
                    part.begin = self.n_states
                    for state in range(here.begin, here.end):
                        move = arc[state].weight
                        history = self.moves[move].next
                        if self.histories[history].stamp != self.stamp:
                            self.shorten(history, words, count)
                        step = self.step(move, self.histories[history].shortened)
                        arc[state] = Arc(state, self.histories[history].state, n_links + step)
                        if best == 0 or (self.step_scores[step * self.n_lms]
                                         > self.step_scores[best * self.n_lms]):
                            best = step
                    part.end = self.n_states
                    self.n_arcs += here.end - here.begin
                for i in range(link, last):
                    origin[i], guide[i] = part, best
                link = last

        self.room_for_arcs(here.end - here.begin)
        for state in range(here.begin, here.end):
            move = self.move(self.history_of[state], eos)
            step = self.step(move, self.moves[move].next)
            self.arcs[self.n_arcs] = Arc(state, self.n_states, n_links + step)
            self.n_arcs += 1
        self.n_states += 1
        return self.n_arcs <= max_arcs

    def local_arcs(self):
        """The first LM's own arcs that each step takes: (row offsets, codes).

        Code `2 * m` is the n-gram of move m, and `2 * m + 1` is backing off from the history that
        move m made.
        """
        offsets = np.zeros(self.n_steps + 1, np.int32)
        codes = np.empty(self.n_steps * (2 * MAX_ORDER + 1), np.int32)
        cdef int32_t[::1] offset = offsets, code = codes
        cdef int32_t step, n = 0
        cdef Move *move
        for step in range(1, self.n_steps):
            move = &self.moves[self.steps[step].move]
            if move.listed >= 0:
                n += self.backoffs(move.history, self.moves[move.listed].history, &code[n])
                code[n] = 2 * move.listed
                n += 1
            n += self.backoffs(move.next, self.steps[step].shortened, &code[n])
            offset[step + 1] = n
        return offsets, codes[:n]

    cdef int backoffs(self, int32_t history, int32_t until, int32_t *codes) noexcept:
        cdef int n = 0
        while history != until and history != 0:
            if self.contexts[history * self.n_lms].slot >= 0:
                codes[n] = 2 * self.histories[history].made_by + 1
                n += 1
            history = self.histories[history].suffix
        return n

    def words_of(self, int32_t move):
        """The lattice words of a move: its history's, then its own."""
        words = []
        while move >= 0:
            words.append(self.moves[move].word)
            move = self.histories[self.moves[move].history].made_by
        return words[::-1]
