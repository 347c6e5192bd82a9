# What the words so far mean for the next one: the LM's history, and how much of a term they match.
# Part of ctc_search.pyx.

cdef enum:
    MEMO_BITS = 10

ctypedef struct Pair:
    uint64_t key  # 0 marks an empty slot
    int32_t value

ctypedef struct Map:  # numbers pairs of integers in the order they are first seen
    Pair *slots
    Py_ssize_t size, count

ctypedef struct History:  # an n-gram of the LM; 0 is the empty one
    int32_t length, suffix
    uint32_t slot, followers
    double backoff

ctypedef struct Context:
    int32_t history, term

ctypedef struct Step:  # a word in a context
    int32_t context, word, next
    double score


cdef inline size_t mix(uint64_t key) noexcept nogil:
    key *= 0x9E3779B97F4A7C15ULL
    return ((key ^ (key >> 32)) * 0xD6E8FEB86659FD93ULL) >> 32


cdef inline uint64_t pack(int32_t high, int32_t low) noexcept nogil:
    return (<uint64_t><uint32_t>high << 32) | <uint32_t>low


cdef inline Pair *slot_of(Map *map, uint64_t key) noexcept nogil:
    cdef size_t mask = map.size - 1, at = mix(key) & mask
    while map.slots[at].key != 0 and map.slots[at].key != key:
        at = (at + 1) & mask
    return &map.slots[at]


cdef int32_t number(Map *map, int32_t high, int32_t low) except -1 nogil:
    """A pair's number. A new pair gets the map's `count` as it was. `high` is not negative."""
    cdef Map old = map[0]
    cdef Py_ssize_t i
    if 2 * map.count >= map.size:
        map.size = max(2 * old.size, 256)
        map.slots = <Pair *>calloc(map.size, sizeof(Pair)) if map.size < 1 << 30 else NULL
        if map.slots == NULL:
            map[0] = old
            with gil:
                raise MemoryError()
        for i in range(old.size):
            if old.slots[i].key:
                slot_of(map, old.slots[i].key)[0] = old.slots[i]
        free(old.slots)
    cdef Pair *slot = slot_of(map, pack(high + 1, low))
    if slot.key == 0:
        slot[0] = Pair(pack(high + 1, low), map.count)
        map.count += 1
    return slot.value


cdef inline Py_ssize_t find_sorted(const int32_t *items, Py_ssize_t low, Py_ssize_t high,
                                   int32_t item) noexcept nogil:
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) >> 1
        if items[middle] == item:
            return middle
        if items[middle] < item:
            low = middle + 1
        else:
            high = middle
    return -1


@cython.final
cdef class Contexts:
    """`language` is a scarfpy.ctc.language.Language. A word past its `ids` is unknown."""

    cdef Table tables[MAX_ORDER]
    cdef Step memo[1 << MEMO_BITS]
    cdef Map history_numbers, context_numbers
    cdef Buffer history_buffer, context_buffer
    cdef History *histories
    cdef Context *contexts
    cdef const int32_t[::1] ids, term_offsets, term_word, term_next, term_fail
    cdef const double[::1] term_earned, term_advanced
    cdef int32_t order, unk, bos, eos
    cdef double floor, weight, penalty
    cdef object keep

    def __cinit__(self, language):
        cdef const uint32_t[:, ::1] table
        cdef int n
        self.keep, self.order = language, len(language.tables)
        for n, table in enumerate(language.tables):
            self.tables[n] = Table(<uint32_t *>&table[0, 0], table.shape[0], table.shape[1])
        self.ids, self.floor = language.ids, language.floor
        self.unk, self.bos, self.eos = language.markers
        self.weight, self.penalty = language.lm_weight, language.word_penalty
        (self.term_offsets, self.term_word, self.term_next, self.term_fail, self.term_earned,
         self.term_advanced) = language.terms
        for n in range(1 << MEMO_BITS):
            self.memo[n].context = -1

    def __dealloc__(self):
        free(self.history_numbers.slots)
        free(self.context_numbers.slots)
        free(self.history_buffer.data)
        free(self.context_buffer.data)

    cdef int32_t start(self) except -1 nogil:
        cdef double score
        cdef int32_t history = self.history(History(0, 0, 0, 0, 0))
        if self.order and self.bos >= 0:
            history = self.follow(0, self.bos, &score)
        return self.context(history, 0)

    cdef int32_t history(self, History made) except -1 nogil:
        cdef int32_t index = number(&self.history_numbers, made.length, made.slot)
        self.histories = <History *>reserve(&self.history_buffer, (index + 1LL) * sizeof(History))
        self.histories[index] = made
        return index

    cdef int32_t context(self, int32_t history, int32_t term) except -1 nogil:
        cdef int32_t index = number(&self.context_numbers, history, term)
        self.contexts = <Context *>reserve(&self.context_buffer, (index + 1LL) * sizeof(Context))
        self.contexts[index] = Context(history, term)
        return index

    cdef int32_t follow(self, int32_t history, int32_t id, double *score) except -1 nogil:
        """The history after a word of the LM. `score` takes the word's log10 probability."""
        cdef History before = self.histories[history]
        cdef int32_t next = 0, length = before.length + 1
        cdef int64_t slot = id
        score[0] = 0
        if before.length:
            next = self.follow(before.suffix, id, score)
            score[0] += before.backoff
            if not before.followers & word_bit(id):
                return next
            slot = find(&self.tables[before.length], before.slot, id)
            if slot < 0:
                return next
        cdef const uint32_t *item = entry(&self.tables[length - 1], slot)
        if not isnan(as_float(item[LOG_PROB])):
            score[0] = as_float(item[LOG_PROB])
        if length == self.order or (item[FOLLOWERS] == 0 and as_float(item[BACKOFF]) == 0):
            return next
        return self.history(History(length, next, slot, item[FOLLOWERS], as_float(item[BACKOFF])))

    cdef const Step *step(self, int32_t context, int32_t word) except NULL nogil:
        """Good until the next call."""
        word = min(word, self.ids.shape[0])
        cdef Step *step = &self.memo[mix(pack(context, word)) & ((1 << MEMO_BITS) - 1)]
        if step.context == context and step.word == word:
            return step
        cdef Context before = self.contexts[context]
        cdef int32_t id = self.ids[word] if word < self.ids.shape[0] else self.unk
        cdef int32_t history = 0, term = before.term
        cdef double score = self.floor
        cdef Py_ssize_t at
        if id >= 0:
            history = self.follow(before.history, id, &score)
        while True:
            at = find_sorted(&self.term_word[0], self.term_offsets[term],
                             self.term_offsets[term + 1], word)
            if at >= 0 or term == 0:
                break
            term = self.term_fail[term]
        term = self.term_next[at] if at >= 0 else 0
        score = self.weight * M_LN10 * score - self.penalty + self.term_earned[term]
        score += self.term_advanced[term] - self.term_advanced[before.term]
        step[0] = Step(context, word, self.context(history, term), score)
        return step

    cdef double finish(self, int32_t context) except? 1 nogil:
        cdef double score = 0
        if self.order and self.eos >= 0:
            self.follow(self.contexts[context].history, self.eos, &score)
        return self.weight * M_LN10 * score - self.term_advanced[self.contexts[context].term]
