# The LMs' side of one composition: the histories that a lattice's words make, and their scores.
# Part of compose.pyx, so that its loops inline these methods.

cdef enum:
    MAX_LMS = 8

LM_LIMIT = MAX_LMS

# Beside the 32 follower bits. A word that an LM without <unk> lacks pays no back-off, so no
# history may be shortened in front of one.
cdef uint64_t UNKNOWN_BIT = 1ULL << 32

ctypedef struct History:  # a word sequence that at least one LM knows; 0 is the empty one
    int32_t length, suffix
    int32_t made_by  # the move that first led here
    int32_t state, group  # the composer's: its latest graph state, and the latest group to reach it

ctypedef struct Context:  # a history as one LM sees it
    int64_t slot  # -1 if this LM does not know it
    uint64_t followers
    uint64_t candidates  # which of the words last given to `expect` may follow
    double backoff
    double all_backoffs  # down to the empty history

ctypedef struct Move:  # a word after a history
    int32_t history, word, next
    int32_t listed  # the move that is the first LM's n-gram for this one, or -1
    int32_t step  # the latest step made from this move

ctypedef struct Step:  # a move, then backing off to `shortened`
    int32_t move, shortened, earlier

ctypedef struct Words:  # a set of lattice words
    const int32_t *items
    int count  # at most 64, or -1 for any word

cdef enum:
    IDS, BITS, CONTEXTS, MOVE_SCORES, STEP_SCORES, N_MODEL_BUFFERS

cdef enum:
    HISTORIES, MOVES, MEMO, STEPS, N_BUFFERS

ctypedef struct Model:
    int32_t *ids  # by lattice word: -1 if the LM has none, or -2 if the word is free
    uint64_t *bits  # by lattice word: its follower bit
    Context *contexts  # by history
    double *move_scores
    double *step_scores
    int order
    double floor
    Table tables[MAX_ORDER]
    Buffer buffers[N_MODEL_BUFFERS]


cdef inline uint64_t may_follow(const Model *model, uint64_t followers, Words words) noexcept nogil:
    """Bit i is set if word i has one of these follower bits."""
    cdef uint64_t found = 0
    cdef int i
    for i in range(words.count - 1, -1, -1):
        found = 2 * found + (followers & model.bits[words.items[i]] != 0)
    return found


cdef inline void warm(const Model *model, int length, uint32_t context, Words words,
                      uint64_t chosen) noexcept nogil:
    """Start fetching the n-grams that extend a context of `length` words by the chosen words."""
    cdef const Table *table = &model.tables[length]
    cdef uint32_t *item
    while chosen:
        item = entry(table, home_slot(table, context, model.ids[words.items[lowest_bit(chosen)]]))
        prefetch(item)  # and two more cache lines, as a search that fails takes about six probes
        prefetch(item + 16)
        prefetch(item + 32)
        chosen &= chosen - 1


@cython.final
cdef class Histories:
    """Good for one lattice, whose words are followed here by </s> and then <s>.

    `models` holds (tables, floor, ids, unk, eos, bos) for each LM, where `ids` has its id of each
    of the lattice's words. An id is -1 if the LM has none.
    """

    cdef Model models[MAX_LMS]
    cdef Buffer buffers[N_BUFFERS]
    cdef object keep
    cdef int n_lms, n_words
    cdef History *histories
    cdef Move *moves
    cdef int32_t *memo  # a hash table of moves, at most a quarter full
    cdef Step *steps
    cdef int32_t n_histories, n_moves, n_steps
    cdef Py_ssize_t room  # for moves and for histories; a power of two

    def __cinit__(self, models, Py_ssize_t n_words):
        cdef const uint32_t[:, ::1] table
        cdef const int32_t[::1] ids
        cdef Py_ssize_t k, n, width = n_words + 2
        cdef int32_t unk, eos, bos
        cdef Model *model
        self.keep, self.n_lms, self.n_words = models, len(models), width
        for k, (tables, floor, ids, unk, eos, bos) in enumerate(models):
            model = &self.models[k]
            model.order, model.floor = len(tables), <double>floor * M_LN10
            for n, table in enumerate(tables):
                model.tables[n] = Table(<uint32_t *>&table[0, 0], table.shape[0], table.shape[1])
            model.ids = <int32_t *>reserve(&model.buffers[IDS], 4 * width)
            model.bits = <uint64_t *>reserve(&model.buffers[BITS], 8 * width)
            for n in range(n_words):
                model.ids[n] = ids[n] if ids[n] >= 0 else unk
            model.ids[n_words], model.ids[n_words + 1] = eos if eos >= 0 else -2, bos
            for n in range(width):
                model.bits[n] = UNKNOWN_BIT
                if model.ids[n] >= 0:
                    model.bits[n] = word_bit(model.ids[n])
                    prefetch(entry(&model.tables[0], model.ids[n]))
                    prefetch(entry(&model.tables[0], model.ids[n]) + FOLLOWERS)

    def __dealloc__(self):
        cdef int i, k
        for i in range(N_BUFFERS):
            free(self.buffers[i].data)
        for k in range(MAX_LMS):
            for i in range(N_MODEL_BUFFERS):
                free(self.models[k].buffers[i].data)

    cdef int32_t start(self, Py_ssize_t likely_moves) except -1 nogil:
        """Make the empty history and the empty step. Returns the history after <s>."""
        cdef int k
        self.room = 4 * MAX_ORDER
        while 2 * self.room < likely_moves:
            self.room *= 2
        self.grow()
        self.room_for_steps(self.room)
        self.histories[0], self.steps[0] = History(0, 0, -1, -1, -1), Step(-1, 0, -1)
        for k in range(self.n_lms):
            self.models[k].contexts[0], self.models[k].step_scores[0] = Context(-1, 0, 0, 0, 0), 0
        self.n_histories = self.n_steps = 1
        k = self.move(0, self.n_words - 1)
        return self.moves[k].next

    cdef int grow(self) except -1 nogil:
        cdef Py_ssize_t room = 2 * self.room, i
        cdef Model *model
        if room > 1 << 30:  # moves are int32
            with gil:
                raise MemoryError()
        for i in range(self.n_lms):
            model = &self.models[i]
            model.contexts = <Context *>reserve(&model.buffers[CONTEXTS], room * sizeof(Context))
            model.move_scores = <double *>reserve(&model.buffers[MOVE_SCORES], 8 * room)
        self.histories = <History *>reserve(&self.buffers[HISTORIES], room * sizeof(History))
        self.moves = <Move *>reserve(&self.buffers[MOVES], room * sizeof(Move))
        self.memo = <int32_t *>reserve(&self.buffers[MEMO], 16 * room)
        self.room = room
        memset(self.memo, 0xFF, 16 * room)
        for i in range(self.n_moves):
            self.memo_place(self.moves[i].history, self.moves[i].word)[0] = i
        return 0

    cdef inline int room_for_steps(self, Py_ssize_t count) except -1 nogil:
        cdef Model *model
        cdef int k
        count += self.n_steps
        self.steps = <Step *>reserve(&self.buffers[STEPS], count * sizeof(Step))
        for k in range(self.n_lms):
            model = &self.models[k]
            model.step_scores = <double *>reserve(&model.buffers[STEP_SCORES], 8 * count)
        return 0

    cdef inline int32_t *memo_place(self, int32_t history, int32_t word) noexcept nogil:
        """Where the memo has this move, or else the -1 where it belongs."""
        cdef uint64_t key = (<uint64_t>history * 0x9E3779B97F4A7C15ULL
                             + <uint64_t>word * 0xD6E8FEB86659FD93ULL)
        cdef size_t mask = 4 * self.room - 1, slot = (key >> 32) & mask
        cdef int32_t found = self.memo[slot]
        while found >= 0:
            if self.moves[found].history == history and self.moves[found].word == word:
                break
            slot = (slot + 1) & mask
            found = self.memo[slot]
        return &self.memo[slot]

    cdef inline int32_t move(self, int32_t history, int32_t word) except -1 nogil:
        if self.n_moves + MAX_ORDER + 1 > self.room:  # it may take a move for each suffix
            self.grow()
        cdef int32_t *place = self.memo_place(history, word)
        return place[0] if place[0] >= 0 else self.make_move(history, word, place)

    cdef int32_t make_move(self, int32_t history, int32_t word, int32_t *place) noexcept nogil:
        """Score a word after a history, from the same word after the history's suffix."""
        cdef Py_ssize_t index = self.n_moves, length = self.histories[history].length, base = -1
        cdef Move *move = &self.moves[index]
        move[0], place[0] = Move(history, word, 0, -1, -1), index
        self.n_moves += 1
        if length:
            place = self.memo_place(self.histories[history].suffix, word)
            base = place[0]
            if base < 0:
                base = self.make_move(self.histories[history].suffix, word, place)
            move.next, move.listed = self.moves[base].next, self.moves[base].listed
        cdef Model *model = self.models
        cdef Context *before
        cdef int32_t id
        cdef int64_t slot
        while model != self.models + self.n_lms:
            id, before = model.ids[word], &model.contexts[history]
            if id < 0:
                model.move_scores[index] = model.floor if id == -1 else 0
            elif length == 0:
                model.move_scores[index] = 0
                self.read_ngram(model, index, 1, id)
            else:
                model.move_scores[index] = before.backoff + model.move_scores[base]
                if before.followers & model.bits[word]:
                    slot = find(&model.tables[length], before.slot, id)
                    if slot >= 0:
                        self.read_ngram(model, index, length + 1, slot)
            model += 1
        return index

    cdef inline void read_ngram(self, Model *model, Py_ssize_t index, Py_ssize_t length,
                                int64_t slot) noexcept nogil:
        """One LM has a move's whole sequence: take its score, and make it the next history."""
        cdef const uint32_t *item = entry(&model.tables[length - 1], slot)
        cdef Move *move = &self.moves[index]
        cdef Context *contexts
        cdef int32_t k, fresh = self.n_histories
        if not isnan(as_float(item[LOG_PROB])):
            model.move_scores[index] = as_float(item[LOG_PROB]) * M_LN10
            if model == self.models:
                move.listed = index
        if length >= model.order:
            return
        if self.histories[move.next].length < length:
            self.histories[fresh] = History(length, move.next, index, -1, -1)
            for k in range(self.n_lms):
                contexts = self.models[k].contexts
                contexts[fresh] = Context(-1, 0, 0, 0, contexts[move.next].all_backoffs)
            move.next, self.n_histories = fresh, fresh + 1
        cdef Context *after = &model.contexts[move.next]
        after.slot, after.followers = slot, item[FOLLOWERS] | UNKNOWN_BIT
        after.backoff = as_float(item[BACKOFF]) * M_LN10
        after.all_backoffs += after.backoff

    cdef inline int32_t step(self, int32_t move, int32_t shortened) noexcept nogil:
        cdef int32_t index = self.moves[move].step, next = self.moves[move].next
        cdef Model *model = self.models
        while index >= 0 and self.steps[index].shortened != shortened:
            index = self.steps[index].earlier
        if index >= 0:
            return index
        index = self.n_steps
        self.n_steps += 1
        self.steps[index] = Step(move, shortened, self.moves[move].step)
        self.moves[move].step = index
        while model != self.models + self.n_lms:
            model.step_scores[index] = model.move_scores[move] + (
                model.contexts[next].all_backoffs - model.contexts[shortened].all_backoffs
            )
            model += 1
        return index

    cdef inline void warm_bigrams(self, int32_t word, Words words) noexcept nogil:
        cdef Model *model = self.models
        cdef int32_t id
        while model != self.models + self.n_lms:
            id = model.ids[word]
            if model.order > 1 and id >= 0:
                warm(model, 1, id, words,
                     may_follow(model, entry(&model.tables[0], id)[FOLLOWERS], words))
            model += 1

    cdef inline void expect(self, int32_t history, Words words) noexcept nogil:
        """Prepare for `is_needed`, by finding the words that may extend a history."""
        cdef Model *model = self.models
        cdef Context *context
        cdef int length = self.histories[history].length
        while model != self.models + self.n_lms:
            context = &model.contexts[history]
            context.candidates = may_follow(model, context.followers, words)
            if length > 1:
                warm(model, length, context.slot, words, context.candidates)
            model += 1

    cdef inline bint is_needed(self, int32_t history, Words words) noexcept nogil:
        """Whether some path might not back off from this history, given the possible next words."""
        cdef Model *model = self.models
        cdef Context *context
        cdef int32_t id, length = self.histories[history].length
        cdef uint64_t left
        if length == 0 or words.count < 0:
            return True
        while model != self.models + self.n_lms:
            context = &model.contexts[history]
            left = context.candidates
            while left:
                id = model.ids[words.items[lowest_bit(left)]]
                if id < 0 or find(&model.tables[length], context.slot, id) >= 0:
                    return True
                left &= left - 1
            model += 1
        return False

    def scores(self):
        """For each LM, its score of each step."""
        cdef double[::1] out
        cdef int k
        rows = [np.empty(self.n_steps) for _ in range(self.n_lms)]
        for k, out in enumerate(rows):
            memcpy(&out[0], self.models[k].step_scores, 8LL * self.n_steps)
        return rows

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
            if self.models[0].contexts[history].slot >= 0:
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
