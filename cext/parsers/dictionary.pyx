"""A plain pronunciation dictionary, indexed where it lies in its text.

A run uses a small part of a large dictionary, so words become Python objects only when asked for.
"""

import numpy as np

cimport cython
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcmp, memcpy, memset

from buffer cimport Buffer, reserve

include "characters.pxi"
include "variants.pxi"

ctypedef struct Piece:  # of the text
    int32_t begin, length
    uint32_t code
    int32_t first  # a word's first variant

ctypedef struct Pieces:  # a hash table of distinct pieces, at most half full
    Buffer items, slots
    Py_ssize_t count, size

ctypedef struct Recent:  # a short unit, known by its bytes
    uint64_t key
    int32_t unit

ctypedef struct Variant:
    int32_t begin, length  # among all the units
    int32_t next


cdef inline uint32_t hash_of(const uint8_t *text, Py_ssize_t length) noexcept nogil:
    cdef uint32_t code = 2166136261U
    cdef Py_ssize_t i
    for i in range(length):
        code = (code ^ text[i]) * 16777619U
    return code ^ (code >> 15)


cdef inline int32_t *slot_of(const Pieces *table, const uint8_t *text, const uint8_t *wanted,
                             Py_ssize_t length, uint32_t code) noexcept nogil:
    """Where the table has the piece's number, or else the -1 where it belongs."""
    cdef int32_t *slots = <int32_t *>table.slots.data
    cdef size_t at = code & (table.size - 1)
    cdef const Piece *piece
    cdef Py_ssize_t i
    while slots[at] >= 0:
        piece = <Piece *>table.items.data + slots[at]
        if piece.code == code and piece.length == length:
            i = 0
            while i < length and text[piece.begin + i] == wanted[i]:
                i += 1
            if i == length:
                break
        at = (at + 1) & (table.size - 1)
    return slots + at


cdef int resize(Pieces *table, const uint8_t *text, Py_ssize_t room) except -1 nogil:
    cdef Py_ssize_t i
    table.size = 256
    while table.size < 2 * room:
        table.size *= 2
    cdef Piece *pieces = <Piece *>reserve(&table.items, table.size // 2 * sizeof(Piece))
    memset(reserve(&table.slots, 4 * table.size), 0xFF, 4 * table.size)
    for i in range(table.count):
        slot_of(table, text, text + pieces[i].begin, pieces[i].length, pieces[i].code)[0] = i
    return 0


cdef inline int32_t number_of(Pieces *table, const uint8_t *text, Py_ssize_t begin,
                              Py_ssize_t end) except -1 nogil:
    if 2 * table.count >= table.size:
        resize(table, text, table.size)
    cdef uint32_t code = hash_of(text + begin, end - begin)
    cdef int32_t *slot = slot_of(table, text, text + begin, end - begin, code)
    if slot[0] < 0:
        (<Piece *>table.items.data)[table.count] = Piece(begin, end - begin, code, -1)
        slot[0] = table.count
        table.count += 1
    return slot[0]


@cython.final
cdef class Dictionary:
    """Words to their distinct pronunciations, from lines `word unit ...` and `;;;` comments.

    `is_plain` is false, and the rest unusable, if a line has no units or could mean anything else.
    The text is UTF-8 and ends with a line feed.
    """

    cdef readonly bytes text
    cdef readonly bint is_plain
    cdef readonly tuple units
    cdef Pieces words, unit_table
    cdef Buffer variants, said

    def __cinit__(self, bytes text not None):
        cdef const uint8_t *data = text
        cdef Py_ssize_t size = len(text)
        self.text = text
        resize(&self.words, data, size // 32)
        if 0 < size < 2**31 - 1 and data[size - 1] == 10:
            with nogil:
                self.is_plain = self.scan(data, size)
        self.units = tuple(self.spellings(&self.unit_table))

    def __dealloc__(self):
        free(self.words.items.data)
        free(self.words.slots.data)
        free(self.unit_table.items.data)
        free(self.unit_table.slots.data)
        free(self.variants.data)
        free(self.said.data)

    def __reduce__(self):
        return Dictionary, (self.text,)

    cdef bint scan(self, const uint8_t *text, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t at = 0, begin, end, stop, n_units = 0, n_variants = 0, first
        cdef int32_t *said
        cdef int32_t *link
        cdef int32_t word
        cdef Variant *variants
        cdef uint64_t key
        cdef Recent recents[1024]
        cdef Recent *recent
        memset(recents, 0, sizeof(recents))
        while at < size:
            stop = <const uint8_t *>memchr(text + at, 10, size - at) - text
            while is_blank(text[at]):
                at += 1
            if at == stop or (stop - at >= 3 and memcmp(text + at, b";;;", 3) == 0):
                at = stop + 1
                continue
            if text[at] in b'"#' or (text[at] == c';' and text[at + 1] == c';'):
                return False
            begin = at
            while not is_space(text[at]):
                if text[at] == c'\\':
                    return False
                at += 1
            if text[at] != c'\t' and memchr(text + at, c'\t', stop - at):
                return False  # the word may have spaces in it
            word = number_of(&self.words, text, begin, without_variant(text, begin, at))
            said, first = <int32_t *>reserve(&self.said, 4 * (n_units + stop - at)), n_units
            while True:
                while is_blank(text[at]):
                    at += 1
                if at == stop:
                    break
                begin, key = at, 1
                while not is_space(text[at]):
                    key = key << 8 | text[at]
                    at += 1
                recent = &recents[(key * 0x9E3779B97F4A7C15ULL) >> 54]
                if recent.key != key or at - begin > 7:
                    recent[0] = Recent(key if at - begin <= 7 else 0, number_of(&self.unit_table, text, begin, at))
                said[n_units] = recent.unit
                n_units += 1
            if n_units == first:
                return False
            variants = <Variant *>reserve(&self.variants, (n_variants + 1) * sizeof(Variant))
            link = &(<Piece *>self.words.items.data)[word].first
            while link[0] >= 0 and not (
                variants[link[0]].length == n_units - first
                and memcmp(said + variants[link[0]].begin, said + first, 4 * (n_units - first)) == 0
            ):
                link = &variants[link[0]].next
            if link[0] < 0:
                variants[n_variants], link[0] = Variant(first, n_units - first, -1), n_variants
                n_variants += 1
            at += 1
        return n_variants > 0

    cdef list spellings(self, const Pieces *table):
        cdef const Piece *pieces = <Piece *>table.items.data
        cdef const char *text = self.text
        return [text[pieces[i].begin : pieces[i].begin + pieces[i].length].decode("utf-8")
                for i in range(table.count)]

    cdef int32_t first_variant(self, word) except -2:
        cdef Py_ssize_t length
        cdef const uint8_t *wanted
        if not isinstance(word, str):
            return -1
        try:
            wanted = <const uint8_t *>PyUnicode_AsUTF8AndSize(word, &length)
        except UnicodeEncodeError:
            return -1
        cdef int32_t found = slot_of(&self.words, self.text, wanted, length, hash_of(wanted, length))[0]
        return (<Piece *>self.words.items.data)[found].first if found >= 0 else -1

    def __len__(self):
        return self.words.count

    def __iter__(self):
        return iter(self.spellings(&self.words))

    def __contains__(self, word):
        return self.first_variant(word) >= 0

    def __getitem__(self, word):
        cdef int32_t at = self.first_variant(word)
        cdef const Variant *variants = <Variant *>self.variants.data
        cdef const int32_t *said
        if at < 0:
            raise KeyError(word)
        found = []
        while at >= 0:
            said = <int32_t *>self.said.data + variants[at].begin
            found.append(tuple([self.units[said[i]] for i in range(variants[at].length)]))
            at = variants[at].next
        return tuple(found)

    def encode(self, tuple words, const uint8_t[::1] is_word):
        """The offsets of each word's pronunciations, those of each one's units, and the units as
        indices into `units`, with one to spare. A non-word that is not listed has an empty one."""
        cdef const Variant *variants = <Variant *>self.variants.data
        cdef Py_ssize_t i, n = len(words), n_variants = 0, n_units = 0
        cdef int32_t at
        by_word = np.zeros(n + 1, np.int32)
        cdef int32_t[::1] word_offsets = by_word
        for i in range(n):
            word_offsets[i + 1] = at = self.first_variant(words[i])
            n_variants += at < 0 and not is_word[i]
            while at >= 0:
                n_variants, n_units, at = n_variants + 1, n_units + variants[at].length, variants[at].next
        by_variant, units = np.zeros(n_variants + 1, np.int32), np.zeros(n_units + 1, np.int32)
        cdef int32_t[::1] unit_offsets = by_variant, said = units
        n_variants = n_units = 0
        for i in range(n):
            at = word_offsets[i + 1]
            if at < 0 and not is_word[i]:
                n_variants += 1
                unit_offsets[n_variants] = n_units
            while at >= 0:
                memcpy(&said[n_units], <int32_t *>self.said.data + variants[at].begin, 4 * variants[at].length)
                n_variants, n_units, at = n_variants + 1, n_units + variants[at].length, variants[at].next
                unit_offsets[n_variants] = n_units
            word_offsets[i + 1] = n_variants
        return by_word, by_variant, units
