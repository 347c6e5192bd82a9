"""A Viterbi beam search from frame scores to words, through a tree of their spellings.

A token is inside a word, at a place in the tree. A pause follows a word, and stays apart from
those of other words, so that all of them reach the lattice. Pauses that lead to one LM context
merge when the next word starts. Callers check the arguments; see scarfpy/ctc/search.py.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_LN10, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from buffer cimport Buffer, reserve
from ngram_table cimport (BACKOFF, FOLLOWERS, LOG_PROB, MAX_ORDER, Table, as_float, entry, find,
                          word_bit)

include "contexts.pxi"
include "links.pxi"
include "beam.pxi"

cdef enum:  # what a column may do in a word outside the vocabulary
    STARTS = 1
    CONTINUES = 2
    ENDS = 4
    GOES_ON = 8

ctypedef struct Place:
    int32_t edges, words  # where they start; the next place says where they stop
    int32_t letters
    float ahead  # the best that a word through this place can expect of the LM

ctypedef struct Novel:  # a place beyond the tree
    int32_t parent, column, letters

ctypedef struct Start:  # the pauses that lead to one context
    int32_t context, node
    int32_t best, second  # `second` is the best that does not end in the same column as `best`

cdef enum:
    NOVELS, STARTS_BY_CONTEXT, START_LIST, LIKELY, N_BUFFERS


@cython.final
cdef class Decoder:
    """Good for one matrix."""

    cdef Contexts contexts
    cdef Links links
    cdef Beam now, next
    cdef const Place *places
    cdef const int32_t[::1] column, target, word, pauses, delimiters, letters
    cdef const float[::1] ahead
    cdef const uint8_t[::1] roles
    cdef Map novel_numbers
    cdef Buffer buffers[N_BUFFERS]
    cdef Novel *novels
    cdef int32_t *likely  # the columns that are within the beam on this row
    cdef const float *row
    cdef int32_t n_places, n_words, n_likely, n_columns, blank, time, max_active, n_contexts
    cdef bint is_open
    cdef double beam, lattice_beam, unknown_ahead, letter_penalty, loudest

    def __cinit__(self, tree, language, settings):
        cdef const int32_t[:, ::1] places = tree.places
        self.places, self.n_places = <const Place *>&places[0, 0], places.shape[0] - 1
        self.column, self.target, self.ahead, self.word = tree.edges_and_words
        self.blank, self.pauses, self.delimiters = tree.blank, tree.pauses, tree.delimiters
        self.roles, self.letters, self.is_open = tree.roles, tree.letters, tree.is_open
        self.n_words, self.unknown_ahead = len(language.ids), language.unknown_ahead
        self.letter_penalty, self.max_active = language.letter_penalty, settings.max_active
        self.beam, self.lattice_beam = settings.beam, settings.lattice_beam
        self.contexts, self.links = Contexts(language), Links()

    def __dealloc__(self):
        cdef int i
        release(&self.now)
        release(&self.next)
        free(self.novel_numbers.slots)
        for i in range(N_BUFFERS):
            free(self.buffers[i].data)

    cdef int run(self, const float[:, ::1] scores, int32_t tidy_at) except -1 nogil:
        cdef Pause pause
        cdef int32_t t, i
        self.n_columns = self.roles.shape[0] - 1
        self.likely = <int32_t *>reserve(&self.buffers[LIKELY], 4LL * self.n_columns)
        pause.link = Link(0, 0, 0, self.links.add_node(0), 0, -1, 0, -1, -1)
        pause.context = pause.before = self.contexts.start()
        pause.stage = READY
        clear(&self.now, self.beam)
        add_pause(&self.now, &pause)
        for t in range(scores.shape[0]):
            self.time, self.row = t, &scores[t, 0]
            clear(&self.next, narrow(&self.now, self.beam, self.max_active))
            self.survey()
            if self.now.pauses[self.now.best_pause].link.score >= self.now.best:
                self.continue_pauses()  # first, so that the best sets the floor
                self.continue_words()
            else:
                self.continue_words()
                self.continue_pauses()
            self.start_words()
            self.end_words()
            self.now, self.next = self.next, self.now
            if self.links.n_links >= tidy_at:
                self.tidy()
                tidy_at = max(tidy_at, 2 * min(self.links.n_links, 1 << 29))
        t = self.links.add_node(scores.shape[0])
        for i in range(self.now.n_pauses):
            pause = self.now.pauses[i]
            pause.link.score += self.contexts.finish(pause.context)
            self.links.add_link(&pause.link, t)
        self.links.nodes[t].slack = 0
        self.links.prune(self.lattice_beam)
        self.links.close_up()
        for i in range(self.links.n_links):
            self.score_pause(scores, &self.links.links[i])
        return 0

    cdef void score_pause(self, const float[:, ::1] scores, Link *link) noexcept nogil:
        """Each row takes its best column, but between two words one row must be a delimiter."""
        cdef int32_t t, until = self.links.nodes[link.target].time
        cdef double quiet, gap, loss = INFINITY
        for t in range(link.stop, until):
            quiet, gap = self.pause_scores(&scores[t, 0])
            link.pause_am += max(quiet, gap)
            loss = min(loss, max(quiet - gap, 0))
        if loss < INFINITY and link.word >= 0 and until < scores.shape[0]:
            link.pause_am -= loss

    cdef void tidy(self) noexcept nogil:
        """Forget the links that no token or pause can use."""
        cdef Node *nodes = self.links.nodes
        cdef int32_t i
        for i in range(self.now.n_tokens):
            nodes[self.now.tokens[i].node].slack = 0
        for i in range(self.now.n_pauses):
            nodes[self.now.pauses[i].link.source].slack = 0
        self.links.prune(self.lattice_beam)
        for i in range(self.now.n_tokens):
            self.now.tokens[i].node = nodes[self.now.tokens[i].node].best
        for i in range(self.now.n_pauses):
            self.now.pauses[i].link.source = nodes[self.now.pauses[i].link.source].best
        self.links.close_up()

    cdef void survey(self) noexcept nogil:
        """Most rows of CTC are nearly all blank, and `loudest` then saves trying any edge."""
        cdef float top = -INFINITY
        cdef int32_t c
        for c in range(self.n_columns):
            if self.row[c] > top and self.roles[c]:
                top = self.row[c]
        self.loudest, self.n_likely = top, 0
        if self.is_open:
            for c in range(self.n_columns):
                if self.roles[c] and self.row[c] >= top - 2 * self.beam:
                    self.likely[self.n_likely] = c
                    self.n_likely += 1

    cdef inline double expected(self, int32_t place) noexcept nogil:
        if place < self.n_places:
            return self.places[place].ahead
        return self.unknown_ahead - self.letter_penalty * self.length(place)

    cdef inline int32_t length(self, int32_t place) noexcept nogil:
        if place < self.n_places:
            return self.places[place].letters
        return self.novels[place - self.n_places].letters

    cdef int continue_words(self) except -1 nogil:
        cdef const Token *token
        cdef int32_t i
        for i in range(self.now.n_tokens):
            token = &self.now.tokens[i]
            if token.score < self.now.floor:
                continue
            advance(&self.next, token, token.place, token.column, self.row[token.column], 0)
            if self.blank >= 0 and token.column != self.blank and (
                self.is_open or self.places[token.place].edges < self.places[token.place + 1].edges
            ):
                advance(&self.next, token, token.place, self.blank, self.row[self.blank], 0)
            if token.score + self.loudest >= self.next.floor:
                self.branch(token, token.column if self.blank >= 0 else -1, -1)
        return 0

    cdef int branch(self, const Token *token, int32_t barred, int32_t only) except -1 nogil:
        """Take each edge from a token's place, but none with the column `barred`."""
        cdef double ahead = self.expected(token.place), gain
        cdef int32_t first = 0, stop = 0, i, c, letters, index
        cdef uint8_t role = CONTINUES if token.place else STARTS
        if token.place < self.n_places:
            first, stop = self.places[token.place].edges, self.places[token.place + 1].edges
        for i in range(first, stop):
            c = self.column[i]
            if c != barred and (only < 0 or c == only):
                advance(&self.next, token, self.target[i], c, self.row[c], self.ahead[i] - ahead)
        if not self.is_open or not self.goes_on(token.place):
            return 0
        gain = self.unknown_ahead - self.letter_penalty * self.length(token.place) - ahead
        if token.score + gain + self.loudest < self.next.floor:
            return 0
        for i in range(self.n_likely):
            c = self.likely[i]
            if (token.score + gain + self.row[c] - self.letter_penalty * self.letters[c]
                    < self.next.floor or c == barred or 0 <= only != c or not self.roles[c] & role
                    or find_sorted(&self.column[0], first, stop, c) >= 0):
                continue
            letters = self.length(token.place) + self.letters[c]
            index = number(&self.novel_numbers, token.place, c)
            self.novels = <Novel *>reserve(&self.buffers[NOVELS], (index + 1LL) * sizeof(Novel))
            self.novels[index] = Novel(token.place, c, letters)
            advance(&self.next, token, self.n_places + index, c, self.row[c],
                              gain - self.letter_penalty * self.letters[c])
        return 0

    cdef inline bint goes_on(self, int32_t place) noexcept nogil:
        """False after a piece that closes its word. In the tree, such a place has no edges."""
        if place >= self.n_places:
            return self.roles[self.novels[place - self.n_places].column] & GOES_ON
        return (place == 0 or self.roles[self.n_columns] & GOES_ON
                or self.places[place].edges < self.places[place + 1].edges)

    cdef inline (double, double) pause_scores(self, const float *row) noexcept nogil:
        """The best of the columns for pauses, and of the delimiters."""
        cdef float quiet = -INFINITY, gap = -INFINITY
        cdef Py_ssize_t i
        for i in range(self.pauses.shape[0]):
            quiet = max(quiet, row[self.pauses[i]])
        for i in range(self.delimiters.shape[0]):
            gap = max(gap, row[self.delimiters[i]])
        return quiet, gap

    cdef int continue_pauses(self) except -1 nogil:
        """The best pause outlives any beam, so that some path always reaches the end."""
        cdef double quiet, gap
        cdef const Pause *pause
        cdef int32_t i, best = self.now.best_pause
        quiet, gap = self.pause_scores(self.row)
        for i in range(self.now.n_pauses):
            pause = &self.now.pauses[i]
            if pause.link.score < self.now.floor and i != best:
                continue
            if pause.stage == READY or self.delimiters.shape[0] == 0:
                wait(&self.next, pause, READY, max(quiet, gap), i == best)
            else:
                wait(&self.next, pause, READY, gap, i == best)
                wait(&self.next, pause, WAITING, quiet, i == best)
        return 0

    cdef inline int32_t barred_by(self, int32_t pause) noexcept nogil:
        """CTC would merge a word's last unit with an equal one that follows at once."""
        if self.blank >= 0 and self.now.pauses[pause].stage == ENDED:
            return self.now.pauses[pause].link.last
        return -1

    cdef inline bint may_start(self, const Pause *pause) noexcept nogil:
        return pause.link.score >= self.now.floor and (
            pause.stage == READY or self.delimiters.shape[0] == 0)

    cdef int start_words(self) except -1 nogil:
        cdef const Pause *pauses = self.now.pauses
        cdef int32_t i, n_starts = 0, count = self.contexts.context_numbers.count
        cdef Start *start
        if (pauses[self.now.best_pause].link.score + self.loudest + self.places[0].ahead
                < self.next.floor):
            return 0
        cdef Start *starts = <Start *>reserve(&self.buffers[START_LIST],
                                              self.now.n_pauses * sizeof(Start))
        cdef int32_t *index = <int32_t *>reserve(&self.buffers[STARTS_BY_CONTEXT], 4LL * count)
        memset(index + self.n_contexts, 0xFF, 4LL * (count - self.n_contexts))
        self.n_contexts = count
        for i in range(self.now.n_pauses):
            if not self.may_start(&pauses[i]):
                continue
            if index[pauses[i].context] < 0:
                index[pauses[i].context] = n_starts
                starts[n_starts] = Start(pauses[i].context, -1, i, -1)
                n_starts += 1
                continue
            start = &starts[index[pauses[i].context]]
            if pauses[i].link.score > pauses[start.best].link.score:
                if self.barred_by(i) != self.barred_by(start.best):
                    start.second = start.best
                start.best = i
            elif self.barred_by(i) != self.barred_by(start.best) and (
                start.second < 0 or pauses[i].link.score > pauses[start.second].link.score
            ):
                start.second = i
        for i in range(n_starts):
            start = &starts[i]
            start.node = self.enter(start.best, self.barred_by(start.best), -1)
            if start.second >= 0 and self.barred_by(start.best) >= 0:
                count = self.enter(start.second, -1, self.barred_by(start.best))
                if count >= 0:
                    self.links.add_link(&pauses[start.second].link, count)
        for i in range(self.now.n_pauses):
            if self.may_start(&pauses[i]) and starts[index[pauses[i].context]].node >= 0:
                self.links.add_link(&pauses[i].link, starts[index[pauses[i].context]].node)
        for i in range(n_starts):
            index[starts[i].context] = -1
        return 0

    cdef int32_t enter(self, int32_t pause, int32_t barred, int32_t only) except -2 nogil:
        """Start words after a pause. Returns their new node, or -1 if none is within the beam."""
        cdef Token token = Token(self.now.pauses[pause].link.score + self.places[0].ahead, 0, 0, -1,
                                 self.now.pauses[pause].context, self.links.n_nodes, -1)
        cdef int64_t before = self.next.changes
        if token.score + self.loudest >= self.next.floor:
            self.branch(&token, barred, only)
        return self.links.add_node(self.time) if self.next.changes > before else -1

    cdef int end_words(self) except -1 nogil:
        cdef const Token *token
        cdef int32_t i, k, first, stop
        for i in range(self.next.n_tokens):
            token = &self.next.tokens[i]
            if token.column == self.blank or token.score < self.next.floor:
                continue
            first = stop = 0
            if token.place < self.n_places:
                first, stop = self.places[token.place].words, self.places[token.place + 1].words
            for k in range(first, stop):
                self.end_word(token, self.word[k], 0)
            if self.is_open and first == stop and self.roles[token.column] & ENDS:
                self.end_word(token, self.n_words + token.place,
                              self.letter_penalty * self.length(token.place))
        return 0

    cdef inline int end_word(self, const Token *token, int32_t word, double cost) except -1 nogil:
        cdef const Step *step = self.contexts.step(token.context, word)
        cdef double score = token.score - self.expected(token.place) + step.score - cost
        cdef Pause pause
        if score >= self.next.floor:
            pause.link = Link(score, 0, token.am, token.node, 0, word, self.time + 1, token.first,
                              token.column)
            pause.before, pause.context, pause.stage = token.context, step.next, ENDED
            add_pause(&self.next, &pause)
        return 0


def search(const float[:, ::1] scores, tree, language, settings, int32_t tidy_at=1 << 17):
    """Returns `Links.arrays`, and the parent and column of each place beyond the tree.

    Word `len(language.ids) + p` is the unknown one that is spelt as place p, and -1 is none.
    """
    cdef Decoder decoder = Decoder(tree, language, settings)
    with nogil:
        decoder.run(scores, tidy_at)
    novels = np.empty((decoder.novel_numbers.count, 2), np.int32)
    cdef int32_t[:, ::1] out = novels
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i, 0], out[i, 1] = decoder.novels[i].parent, decoder.novels[i].column
    return *decoder.links.arrays(), novels
