# An LM's words, in three arrays that a compiled LM stores as they are:
#
#   spellings  the words in UTF-8, each followed by a newline
#   offsets    where each word starts, then the total length
#   index      a linear-probing hash table of word id + 1, whose size is a power of two

cdef uint32_t FNV_START = 2166136261U


cdef inline uint32_t hash_byte(uint32_t code, uint8_t byte) noexcept nogil:
    return (code ^ byte) * 16777619U


cdef inline uint32_t hash_bytes(const uint8_t *word, Py_ssize_t length) noexcept nogil:
    cdef uint32_t code = FNV_START
    cdef Py_ssize_t i
    for i in range(length):
        code = hash_byte(code, word[i])
    return code


cdef inline bint same_bytes(const uint8_t *a, const uint8_t *b, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(length):  # words are too short to repay a call to memcmp
        if a[i] != b[i]:
            return False
    return True


cdef inline const uint8_t *utf8(word, Py_ssize_t *length) except? NULL:
    """NULL if the word has no such form."""
    try:
        return <const uint8_t *>PyUnicode_AsUTF8AndSize(word, length)
    except UnicodeEncodeError:
        length[0] = 0
        return NULL


@cython.final
cdef class Vocabulary:
    """Finds word ids. It trusts nothing in the arrays, which may come from a damaged file."""

    cdef const uint8_t[::1] spellings
    cdef const uint32_t[::1] offsets
    cdef const uint32_t[::1] index
    cdef Py_ssize_t size

    def __init__(self, spellings, offsets, index):
        self.spellings, self.offsets, self.index = spellings, offsets, index
        self.size = self.offsets.shape[0] - 1

    cdef inline size_t home(self, uint32_t code) noexcept nogil:
        return (code ^ (code >> 15)) & (self.index.shape[0] - 1)

    cdef inline int64_t find(
        self, const uint8_t *word, Py_ssize_t length, uint32_t code
    ) except -2 nogil:
        cdef size_t slot = self.home(code)
        cdef Py_ssize_t _, found, begin, end
        for _ in range(self.index.shape[0]):
            found = self.index[slot]
            if found == 0 or found > self.size:
                break
            begin, end = self.offsets[found - 1], self.offsets[found]
            if end - begin == length + 1 and end <= self.spellings.shape[0]:
                if same_bytes(&self.spellings[begin], word, length):
                    return found - 1
            slot = (slot + 1) & (self.index.shape[0] - 1)
        return -1

    def ids(self, words):
        """A look-up misses the cache four times in a row, so all words take each step together."""
        cdef tuple items = tuple(words)
        cdef Py_ssize_t i, length, n = len(items)
        cdef const uint8_t *word
        cdef uint32_t likely
        result = np.empty(n, np.int32)
        cdef int32_t[::1] found = result  # holds each word's hash until its id is known
        for i in range(n):
            prefetch(<const char *>PyTuple_GET_ITEM(items, i) + 32)
        for i in range(n):
            word = utf8(items[i], &length)
            found[i] = hash_bytes(word, length)
            prefetch(&self.index[self.home(found[i])])
        for i in range(n):
            likely = self.index[self.home(found[i])]
            if 0 < likely <= self.size:
                prefetch(&self.spellings[0] + self.offsets[likely - 1])
        for i in range(n):
            word = utf8(items[i], &length)
            found[i] = self.find(word, length, found[i]) if word else -1
        return result


def index_words(const uint8_t[::1] spellings, const uint32_t[::1] offsets, Py_ssize_t room):
    """The `index` of distinct words, at most half full once it holds `room` of them."""
    result = np.zeros(2 << int(max(room, offsets.shape[0])).bit_length(), np.uint32)
    cdef uint32_t[::1] index = result
    cdef Vocabulary vocabulary = Vocabulary(spellings, offsets, index)
    cdef Py_ssize_t word
    cdef uint32_t code
    for word in range(vocabulary.size):
        code = hash_bytes(&spellings[offsets[word]], offsets[word + 1] - offsets[word] - 1)
        claim_slot(index, vocabulary.home(code), word)
    return result


cdef inline int claim_slot(uint32_t[::1] index, size_t slot, uint32_t word) except -1 nogil:
    while index[slot]:
        slot = (slot + 1) & (index.shape[0] - 1)
    index[slot] = word + 1
    return 0
