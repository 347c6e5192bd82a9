"""Back-off LMs: the n-gram lines of an ARPA file, the tables that they fill, and look-ups."""

import numpy as np

cimport cython
from cpython.tuple cimport PyTuple_GET_ITEM
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ngram_table cimport (
    BACKOFF, CONTEXT, FOLLOWERS, FULL_STRIDE, LOG_PROB, MAX_ORDER, TOP_STRIDE, WORD,
    Table, entry, find, home_slot, word_bit,
)
from simd cimport prefetch

include "characters.pxi"
include "vocabulary.pxi"
include "ngram_builder.pxi"

HIGHEST_ORDER = MAX_ORDER

cdef float IMPOSSIBLE = -99  # what ARPA files write for log 0
cdef double HUGE_SCORE = 1e30

cdef enum:  # what became of a line
    READ = 0
    MALFORMED = 1

cdef enum:  # lines that are read, but deserve a warning
    UNKNOWN_WORD = 0
    POSITIVE = 1
    NEEDLESS_BACKOFF = 2


def find_slots(const uint32_t[:, ::1] entries, const int32_t[:] contexts, const int32_t[:] words):
    """The slots of n-grams of order 2 or more; -1 if absent, or if either input is."""
    if entries.shape[0] == 0 or entries.shape[1] < TOP_STRIDE or len(contexts) != len(words):
        raise ValueError("expected a table, and one word for each context")
    cdef Table table = Table(<uint32_t *>&entries[0, 0], entries.shape[0], entries.shape[1])
    result = np.full(words.shape[0], -1, np.int32)
    cdef int32_t[::1] slots = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(words.shape[0]):
            if contexts[i] >= 0 and words[i] >= 0:
                slots[i] = find(&table, contexts[i], words[i])
    return result


def build_tables(words, levels):
    """The tables, the vocabulary's arrays and the counts of an LM that is held in arrays.

    `words` are distinct bytes. Each level is rows of word ids, their log10 probabilities and their
    back-off weights; the first has a row for each word, in order.
    """
    cdef Builder builder = Builder([len(level[0]) for level in levels])
    cdef const int32_t[:, ::1] ngrams
    cdef const float[::1] log_probs, backoffs
    cdef Pending *ngram
    cdef Py_ssize_t i
    cdef int k, length
    cdef bytes word
    for length in range(1, builder.order + 1):
        rows, log_probs, backoffs = levels[length - 1]
        ngrams = rows
        if not (
            ngrams.shape[0] == log_probs.shape[0] == backoffs.shape[0]
            and ngrams.shape[1] == length
            and (length > 1 or ngrams.shape[0] == len(words))
            and ((0 <= rows) & (rows < len(words))).all()
        ):
            raise ValueError("the levels do not fit together")
        if length == 1:
            for i, word in enumerate(words):
                builder.add_word(word, len(word), log_probs[i], backoffs[i])
            builder.listed[0] = len(words)
            continue
        with nogil:
            for i in range(ngrams.shape[0]):
                ngram = &builder.batch[builder.waiting]
                for k in range(length):
                    ngram.words[k] = ngrams[i, k]
                ngram.log_prob, ngram.backoff, ngram.line = log_probs[i], backoffs[i], i
                builder.waiting = builder.waiting + 1
                if builder.waiting == BATCH:
                    builder.flush(length)
            builder.flush(length)
    return builder.finish()


@cython.final
cdef class ArpaParser:
    """Reads the lines of an ARPA file's sections, which must come in rising order.

    The text ends in a newline, and every scan stops at one.
    """

    cdef public int64_t line
    cdef Builder builder
    cdef const uint8_t[::1] text
    cdef int64_t seen[MAX_ORDER]
    cdef int64_t oddities[3]
    cdef int64_t first_oddity[3]

    def __init__(self, declared):
        self.builder = Builder(declared)

    def feed(self, const uint8_t[::1] text, Py_ssize_t at, int length):
        """Read n-grams of `length` words, from offset `at`, counting the lines in `line`.

        Returns the offset of the first line that is something else, or the length of the text.
        """
        cdef Py_ssize_t size = text.shape[0], end
        if not 0 <= at < size or text[size - 1] != c"\n" or not 1 <= length <= self.builder.order:
            raise ValueError("expected whole lines, of an order that the header declares")
        self.text = text
        with nogil:
            while at < size:
                end = self.skip_blanks(at)
                if self.text[end] != c"\n" and self.read_ngram(&end, length) == MALFORMED:
                    break
                at = end + 1
                self.line += 1
            self.builder.flush(length)
        self.text = None
        return at

    def finish(self):
        """The tables, the vocabulary's arrays, and tallies of what was read."""
        kinds = {"unknown": UNKNOWN_WORD, "positive": POSITIVE, "backoff": NEEDLESS_BACKOFF}
        oddities = {name: (self.oddities[k], self.first_oddity[k]) for name, k in kinds.items()}
        oddities["duplicate"] = (self.builder.duplicates, self.builder.first_duplicate)
        return *self.builder.finish(), [self.seen[k] for k in range(self.builder.order)], oddities

    cdef inline void note(self, int kind) noexcept nogil:
        if self.oddities[kind] == 0:
            self.first_oddity[kind] = self.line + 1
        self.oddities[kind] += 1

    cdef inline Py_ssize_t skip_blanks(self, Py_ssize_t at) except -1 nogil:
        while is_blank(self.text[at]):
            at += 1
        return at

    cdef inline int read_ngram(self, Py_ssize_t *place, int length) except -1 nogil:
        """Read `log_prob word... [backoff]`, and move `place` to its newline."""
        cdef Pending *ngram = &self.builder.batch[self.builder.waiting]
        cdef Py_ssize_t at = place[0]
        cdef Py_ssize_t begins[MAX_ORDER]
        cdef Py_ssize_t sizes[MAX_ORDER]
        cdef uint32_t codes[MAX_ORDER]
        cdef uint32_t code
        cdef int64_t word = -1
        cdef int k

        if self.read_score(&at, &ngram.log_prob) == MALFORMED:
            return MALFORMED
        for k in range(length):
            begins[k] = at = self.skip_blanks(at)
            code = FNV_START
            while not is_space(self.text[at]):
                code = hash_byte(code, self.text[at])
                at += 1
            if at == begins[k]:
                return MALFORMED
            sizes[k], codes[k] = at - begins[k], code
        at = self.skip_blanks(at)
        ngram.backoff = 0
        if self.text[at] != c"\n":
            if self.read_score(&at, &ngram.backoff) == MALFORMED:
                return MALFORMED
            at = self.skip_blanks(at)
            if self.text[at] != c"\n":
                return MALFORMED
        place[0] = at

        self.seen[length - 1] += 1
        if ngram.log_prob > 0:
            self.note(POSITIVE)
        if length == self.builder.order and ngram.backoff != 0:
            self.note(NEEDLESS_BACKOFF)
            ngram.backoff = 0
        for k in range(length):
            word = self.builder.vocabulary.find(&self.text[begins[k]], sizes[k], codes[k])
            if word < 0 and length > 1:
                # <s> is never predicted, so an LM is whole without its unigram.
                if k or sizes[0] != 3 or not same_bytes(&self.text[begins[0]], b"<s>", 3):
                    self.note(UNKNOWN_WORD)
                    return READ
                word = self.builder.add_word(b"<s>", 3, IMPOSSIBLE, 0)
            ngram.words[k] = word
        if length > 1:
            ngram.line = self.line + 1
            self.builder.waiting = self.builder.waiting + 1
            if self.builder.waiting == BATCH:
                self.builder.flush(length)
        elif word >= 0:
            self.builder.count_duplicate(self.line + 1)
        else:
            self.builder.add_word(&self.text[begins[0]], sizes[0], ngram.log_prob, ngram.backoff)
            self.builder.listed[0] = self.builder.listed[0] + 1
        return READ

    cdef inline int read_score(self, Py_ssize_t *place, float *score) except -1 nogil:
        """Read a decimal number, whatever the locale. Minus infinity becomes IMPOSSIBLE."""
        cdef Py_ssize_t at = place[0]
        cdef bint negative = self.text[at] == c"-", point = False, digits = False, shrinks
        cdef uint64_t mantissa = 0
        cdef int64_t scale = 0, exponent = 0
        cdef double value
        if negative or self.text[at] == c"+":
            at += 1
        while True:
            if is_digit(self.text[at]):
                digits = True
                if mantissa < 100000000000000000ULL:
                    mantissa = 10 * mantissa + (self.text[at] - c"0")
                    scale -= point
                else:
                    scale += not point
            elif self.text[at] == c"." and not point:
                point = True
            else:
                break
            at += 1
        if digits and self.text[at] | 32 == c"e":
            shrinks = self.text[at + 1] == c"-"
            at += 2 if shrinks or self.text[at + 1] == c"+" else 1
            digits = is_digit(self.text[at])
            while is_digit(self.text[at]):
                exponent = min(10 * exponent + (self.text[at] - c"0"), 1000000000)
                at += 1
            scale += -exponent if shrinks else exponent
        if not digits or not is_space(self.text[at]):
            return self.read_infinity(place, score)
        if -22 <= scale <= 0:
            value = mantissa / POWERS_OF_TEN[-scale]
        else:
            value = mantissa * pow(10, min(scale, 100))
        if value < HUGE_SCORE:
            score[0] = -value if negative else value
        elif negative:
            score[0] = IMPOSSIBLE
        else:
            return MALFORMED
        place[0] = at
        return READ

    cdef int read_infinity(self, Py_ssize_t *place, float *score) except -1 with gil:
        cdef Py_ssize_t end = place[0]
        while not is_space(self.text[end]):
            end += 1
        field = (<const char *>&self.text[place[0]])[: end - place[0]]
        if field.lower().rstrip(b"0") not in (b"-inf", b"-infinity", b"-1.#inf"):
            return MALFORMED
        place[0], score[0] = end, IMPOSSIBLE
        return READ
