# The hash tables that hold a back-off LM: one flat uint32 array for each order.
#
# An n-gram is known by its order and its slot. A unigram's slot is its word id; a longer n-gram is
# found by linear probing on (slot of its context, word id). An entry is `stride` values:
#
#   CONTEXT    slot of the n-gram without its last word, plus 1; 0 marks an empty slot
#   WORD       id of the last word
#   LOG_PROB   float32, log10. NaN: the n-gram is not listed, and is here as a longer one's context
#   BACKOFF    float32, log10; 0 if not given
#   FOLLOWERS  OR of `word_bit` over the words that extend the n-gram. Most look-ups would fail,
#              and this rejects most of those without touching the next table
#
# The highest order, if above 1, stops after LOG_PROB. Compiled LMs store these arrays as they
# are, so a change to anything here is a new version of that file format.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    CONTEXT = 0
    WORD = 1
    LOG_PROB = 2
    BACKOFF = 3
    FOLLOWERS = 4
    TOP_STRIDE = 3
    FULL_STRIDE = 5
    MAX_ORDER = 16

ctypedef struct Table:
    uint32_t *entries
    uint32_t size
    uint32_t stride


cdef inline uint32_t word_bit(uint32_t word) noexcept nogil:
    return 1U << (<uint32_t>(word * 0x9E3779B1U) >> 27)


cdef inline uint32_t *entry(const Table *table, uint32_t slot) noexcept nogil:
    return table.entries + <size_t>slot * table.stride


cdef inline uint32_t home_slot(const Table *table, uint32_t context, uint32_t word) noexcept nogil:
    cdef uint64_t code = ((<uint64_t>context << 32) | word) * 0x9E3779B97F4A7C15ULL
    code = (code ^ (code >> 32)) * 0xD6E8FEB86659FD93ULL
    return ((code >> 32) * table.size) >> 32


cdef inline int64_t find(const Table *table, uint32_t context, uint32_t word) noexcept nogil:
    """The slot of an n-gram of order 2 or more, or -1. Ends even if the table is damaged."""
    cdef uint32_t slot = home_slot(table, context, word), tried
    cdef uint32_t *item
    for tried in range(table.size):
        item = entry(table, slot)
        if item[CONTEXT] == 0:
            break
        if item[CONTEXT] == context + 1 and item[WORD] == word:
            return slot
        slot = slot + 1 if slot + 1 < table.size else 0
    return -1


cdef inline float as_float(uint32_t bits) noexcept nogil:
    cdef float value
    memcpy(&value, &bits, 4)
    return value
