# Fills the tables of ngram_table.pxd, one order after another.
#
# Nearly every insert misses the cache, so n-grams wait in a batch and go in together, one word
# position at a time, with all their slots prefetched first.
#
# A header's counts may be wrong in either direction. A table therefore starts small and grows
# towards its declared size, sixteenfold, only as n-grams really arrive, and past it if need be.

cdef enum:
    BATCH = 64
    FIRST_ROOM = 1 << 14
    GROWTH = 16

cdef double PLANNED_LOAD = 0.7
cdef double HIGHEST_LOAD = 0.8
cdef uint32_t NOT_LISTED = 0x7FC00000U  # a NaN

MAX_NGRAMS = 2**30  # of one order, so that slots fit int32

ctypedef struct Pending:
    uint32_t words[MAX_ORDER]
    float log_prob
    float backoff
    int64_t line


cdef inline uint32_t as_bits(float value) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &value, 4)
    return bits


cdef inline uint32_t probe(const Table *table, uint32_t context, uint32_t word) noexcept nogil:
    """The slot that holds an n-gram, or else the empty one where it belongs."""
    cdef uint32_t slot = home_slot(table, context, word)
    cdef uint32_t *item = entry(table, slot)
    while item[CONTEXT] and (item[CONTEXT] != context + 1 or item[WORD] != word):
        slot = slot + 1 if slot + 1 < table.size else 0
        item = entry(table, slot)
    return slot


@cython.final
cdef class Builder:
    """Indexes count from 0: `tables[k]` holds the (k+1)-grams."""

    cdef int order
    cdef list declared, arrays
    cdef Table tables[MAX_ORDER]
    cdef int64_t used[MAX_ORDER]
    cdef int64_t limit[MAX_ORDER]
    cdef int64_t listed[MAX_ORDER]
    cdef int64_t duplicates, first_duplicate

    cdef Vocabulary vocabulary
    cdef uint8_t[::1] spellings
    cdef uint32_t[::1] offsets, index

    cdef Pending batch[BATCH]
    cdef int waiting

    def __init__(self, declared):
        if not 1 <= len(declared) <= MAX_ORDER:
            raise ValueError("impossible order")
        self.order, self.declared = len(declared), list(declared)
        self.arrays = [None] * self.order
        for k in range(self.order):
            self.allocate(k, 1)
        self.spellings, self.offsets = np.zeros(1, np.uint8), np.zeros(1, np.uint32)
        self.grow_vocabulary(0)

    cdef tuple finish(self):
        """The tables, the vocabulary's arrays, and how many n-grams each table lists."""
        count = self.used[0]
        offsets = np.array(self.offsets[: count + 1])
        return (
            [self.arrays[0][:count], *self.arrays[1:]],
            (np.array(self.spellings)[: offsets[count]], offsets, np.asarray(self.index)),
            [self.listed[k] for k in range(self.order)],
        )

    cdef allocate(self, int k, int64_t size):
        stride = TOP_STRIDE if 0 < k == self.order - 1 else FULL_STRIDE
        self.arrays[k] = np.zeros((size, stride), np.uint32)
        cdef uint32_t[:, ::1] view = self.arrays[k]
        self.tables[k] = Table(&view[0, 0], size, stride)
        self.limit[k] = <int64_t>(size * HIGHEST_LOAD) if k else size

    cdef int64_t next_room(self, int k) except -1:
        cdef int64_t room = self.declared[k], used = self.used[k]
        if used >= MAX_NGRAMS:
            raise OverflowError(f"there are more than {MAX_NGRAMS} {k + 1}-grams")
        if room <= used:
            return min(used + used // 2 + 4, MAX_NGRAMS)
        while room > FIRST_ROOM and room // GROWTH > used:
            room //= GROWTH
        return room

    cdef int grow_vocabulary(self, Py_ssize_t length) except -1:
        """Make room for one more word, of this length."""
        cdef int64_t count = self.used[0], end = self.offsets[count], room
        if end + length + 1 > self.spellings.shape[0]:
            if end + length + 1 >= 2**32:
                raise OverflowError("the words take more than 4 GB")
            spellings = np.zeros(min(2 * (end + length + 1), 2**32 - 1), np.uint8)
            spellings[:end] = self.spellings[:end]
            self.spellings = spellings
        if count + 1 == self.offsets.shape[0]:
            room, unigrams = self.next_room(0), self.arrays[0]
            self.allocate(0, room)
            self.arrays[0][:count] = unigrams[:count]
            self.offsets = np.pad(self.offsets, (0, room - count))
            self.index = index_words(self.spellings, self.offsets[: count + 1], room)
        self.vocabulary = Vocabulary(self.spellings, self.offsets, self.index)
        return 0

    cdef int64_t add_word(
        self, const uint8_t *word, Py_ssize_t length, float log_prob, float backoff
    ) except -1 nogil:
        """Add a word that is not there yet, and return its id."""
        cdef int64_t new = self.used[0], begin = self.offsets[new]
        if new + 1 == self.offsets.shape[0] or begin + length + 1 > self.spellings.shape[0]:
            with gil:
                self.grow_vocabulary(length)
        self.spellings[begin + length] = c"\n"
        memcpy(&self.spellings[begin], word, length)
        self.offsets[new + 1] = begin + length + 1
        claim_slot(self.index, self.vocabulary.home(hash_bytes(word, length)), new)
        cdef uint32_t *item = entry(&self.tables[0], new)
        item[CONTEXT], item[WORD] = 1, new
        item[LOG_PROB], item[BACKOFF] = as_bits(log_prob), as_bits(backoff)
        self.used[0] += 1
        return new

    cdef int grow(self, int first) except -1:
        """Enlarge a table. Its slots move, and they are the next table's keys, and so on up."""
        cdef uint32_t[::1] moved = None, moving
        cdef uint32_t slot, context, target
        cdef uint32_t *item
        cdef Table old
        cdef int k
        for k in range(first, self.order):
            if k > first and self.used[k] == 0:
                break
            old, old_array = self.tables[k], self.arrays[k]
            self.allocate(
                k, <int64_t>(self.next_room(k) / PLANNED_LOAD) + 2 if k == first else old.size
            )
            moving = np.empty(old.size, np.uint32)
            for slot in range(old.size):
                item = entry(&old, slot)
                if item[CONTEXT]:
                    context = item[CONTEXT] - 1 if k == first else moved[item[CONTEXT] - 1]
                    moving[slot] = target = probe(&self.tables[k], context, item[WORD])
                    item[CONTEXT] = context + 1
                    memcpy(entry(&self.tables[k], target), item, 4 * old.stride)
            moved = moving
            del old_array
        return 0

    cdef inline void count_duplicate(self, int64_t line) noexcept nogil:
        if self.duplicates == 0:
            self.first_duplicate = line
        self.duplicates += 1

    cdef int flush(self, int length) except -1 nogil:
        """Insert the waiting n-grams, which have `length` words."""
        cdef int done = 0, full
        while True:
            full = self.insert(length, &done)
            if not full:
                self.waiting = 0
                return 0
            with gil:
                self.grow(full)

    cdef int insert(self, int length, int *done) noexcept nogil:
        """Insert from `done` on, and advance it. Returns 0, or the index of a full table."""
        cdef uint32_t slots[BATCH]
        cdef uint32_t word, context
        cdef uint32_t *item
        cdef Table *table
        cdef int i, k
        for i in range(done[0], self.waiting):
            slots[i] = self.batch[i].words[0]
        for k in range(1, length):
            table = &self.tables[k]
            for i in range(done[0], self.waiting):
                item = entry(table, home_slot(table, slots[i], self.batch[i].words[k]))
                prefetch(item)
                prefetch(item + 16)
            for i in range(done[0], self.waiting):
                context, word = slots[i], self.batch[i].words[k]
                slots[i] = probe(table, context, word)
                item = entry(table, slots[i])
                if item[CONTEXT] == 0:
                    if self.used[k] >= self.limit[k]:
                        return k
                    self.used[k] += 1
                    item[CONTEXT], item[WORD], item[LOG_PROB] = context + 1, word, NOT_LISTED
                    entry(&self.tables[k - 1], context)[FOLLOWERS] |= word_bit(word)
                if k < length - 1:
                    continue
                done[0] = i + 1
                if item[LOG_PROB] != NOT_LISTED:
                    self.count_duplicate(self.batch[i].line)
                    continue
                self.listed[k] += 1
                item[LOG_PROB] = as_bits(self.batch[i].log_prob)
                if table.stride == FULL_STRIDE:
                    item[BACKOFF] = as_bits(self.batch[i].backoff)
        return 0
