"""Features of a word over a span of detector events.

Each kernel takes rows (word, first, last), where events `first .. last - 1` lie in the span, and
returns (row offsets, codes). `grams[n, i]` is the id of the n+1 units that start at event i.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint64_t

include "sparse.pxi"


cdef inline int32_t events_before(const int32_t[::1] times, int32_t time, int32_t near) noexcept nogil:
    """How many of the sorted times are less than `time`. It gallops from the answer `near`."""
    cdef Py_ssize_t low = near, high = near, step = 1, middle, n = times.shape[0]
    while low > 0 and times[low - 1] >= time:
        low, high, step = max(low - step, 0), low - 1, 2 * step
    while high < n and times[high] < time:
        low, high, step = high + 1, min(high + step, n), 2 * step
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low


def distinct_spans(const int32_t[::1] word, const int32_t[::1] start, const int32_t[::1] end,
                   const uint8_t[::1] is_word, const int32_t[::1] times):
    """The arcs' distinct rows (word, first, last) as three columns, and each arc's row.

    The word is -1 for a non-word of zero length.
    """
    cdef Py_ssize_t n = word.shape[0], size = 4, i, slot, found = 0
    cdef int32_t w, first = 0, last, r
    while size < 2 * n:
        size *= 2
    result = np.empty((4, n), np.int32)
    cdef int32_t[:, ::1] out = result
    cdef int32_t[::1] table = np.zeros(size, np.int32)  # a row's number plus one
    with nogil:
        for i in range(n):
            first = events_before(times, start[i], first)
            last = events_before(times, end[i] + 1, first)
            w = word[i] if is_word[word[i]] or end[i] >= start[i] else -1
            slot = ((<uint64_t>w * 0x9E3779B97F4A7C15ULL + <uint64_t>first * 0xD6E8FEB86659FD93ULL
                     + <uint64_t>last * 0xC2B2AE3D27D4EB4FULL) >> 32) & (size - 1)
            while True:
                r = table[slot] - 1
                if r < 0:
                    r, found = found, found + 1
                    out[0, r], out[1, r], out[2, r], table[slot] = w, first, last, found
                if out[0, r] == w and out[1, r] == first and out[2, r] == last:
                    break
                slot = (slot + 1) & (size - 1)
            out[3, i] = r
    return result[0, :found], result[1, :found], result[2, :found], result[3]


def agreement(const int32_t[::1] word, const int32_t[::1] start, const int32_t[::1] end,
              const uint8_t[::1] is_word, const int32_t[::1] times, const int32_t[::1] said):
    """By arc: +1 if it spans one event and that is its word, 0 for a non-word over none, else -1."""
    result = np.empty(word.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    cdef int32_t first = 0, count
    with nogil:
        for i in range(word.shape[0]):
            first = events_before(times, start[i], first)
            count = events_before(times, end[i] + 1, first) - first
            if count == 1 and said[first] == word[i]:
                out[i] = 1
            else:
                out[i] = 0 if count == 0 and not is_word[word[i]] else -1
    return result


def expected_units(const int32_t[::1] word_offsets, const int32_t[::1] unit_offsets,
                   const int32_t[::1] said, Py_ssize_t n_units):
    """From pronunciations as `levenshtein` takes them, the last three arguments of `expectation`."""
    cdef Py_ssize_t w, p, i, n = 0
    offsets, units = output(word_offsets.shape[0] - 1, said.shape[0])
    in_all = np.empty(said.shape[0], np.uint8)
    cdef int32_t[::1] offset = offsets, unit = units
    cdef uint8_t[::1] always = in_all
    cdef int32_t[:, ::1] seen = np.zeros((n_units, 2), np.int32)  # last in which, plus one; in how many
    with nogil:
        for w in range(word_offsets.shape[0] - 1):
            for p in range(word_offsets[w], word_offsets[w + 1]):
                for i in range(unit_offsets[p], unit_offsets[p + 1]):
                    if seen[said[i], 0] <= word_offsets[w]:
                        unit[n], seen[said[i], 1] = said[i], 0
                        n += 1
                    seen[said[i], 1] += seen[said[i], 0] != p + 1
                    seen[said[i], 0] = p + 1
            for i in range(offset[w], n):
                always[i] = seen[unit[i], 1] == word_offsets[w + 1] - word_offsets[w]
            offset[w + 1] = n
    return offsets, units, in_all


cdef Py_ssize_t span_total(const int32_t[::1] first, const int32_t[::1] last) noexcept nogil:
    cdef Py_ssize_t total = 0, r
    for r in range(first.shape[0]):
        total += last[r] - first[r]
    return total


cdef output(Py_ssize_t n_rows, Py_ssize_t n_codes):
    if n_codes >= 2**31:
        raise MemoryError()
    return np.zeros(n_rows + 1, np.int32), np.empty(n_codes + 1, np.int32)


cdef Py_ssize_t list_grams(const int32_t[:, ::1] grams, int32_t first, int32_t last, int32_t mark,
                           int32_t[::1] seen, int32_t *out) noexcept nogil:
    """Write the span's distinct n-grams, and mark them in `seen`."""
    cdef Py_ssize_t n, i, count = 0
    for n in range(grams.shape[0]):
        for i in range(first, last - n):
            if seen[grams[n, i]] != mark:
                seen[grams[n, i]], out[count] = mark, grams[n, i]
                count += 1
    return count


def existence(const int32_t[::1] first, const int32_t[::1] last, const int32_t[:, ::1] grams,
              int n_grams):
    """Codes are the ids of the n-grams in the span."""
    offsets, codes = output(first.shape[0], span_total(first, last) * grams.shape[0])
    cdef int32_t[::1] offset = offsets, code = codes, seen = np.full(n_grams, -1, np.int32)
    cdef Py_ssize_t r, n = 0
    with nogil:
        for r in range(first.shape[0]):
            n += list_grams(grams, first[r], last[r], r, seen, &code[n])
            offset[r + 1] = n
    return offsets, codes[:n]


def expectation(const int32_t[::1] word, const int32_t[::1] first, const int32_t[::1] last,
                const int32_t[:, ::1] grams, int n_grams, const int32_t[::1] variant_offsets,
                const int32_t[::1] word_offsets,
                const int32_t[::1] expected, const uint8_t[::1] always):
    """Codes are 3 * n-gram + (0 correct accept, 1 false accept, 2 false reject).

    `expected` lists each word's n-grams, and `always` says which are in every pronunciation.
    A word of -1, or one whose `variant_offsets` show no pronunciation, gets no codes.
    """
    cdef Py_ssize_t r, i, found, n = span_total(first, last) * grams.shape[0]
    for r in range(word.shape[0]):
        if word[r] >= 0:
            n += word_offsets[word[r] + 1] - word_offsets[word[r]]
    offsets, codes = output(word.shape[0], n)
    cdef int32_t[::1] offset = offsets, code = codes
    cdef int32_t[::1] seen = np.full(n_grams, -1, np.int32), wanted = np.full(n_grams, -1, np.int32)
    n = 0
    with nogil:
        for r in range(word.shape[0]):
            if word[r] >= 0 and variant_offsets[word[r]] < variant_offsets[word[r] + 1]:
                found = n + list_grams(grams, first[r], last[r], r, seen, &code[n])
                n = found
                for i in range(word_offsets[word[r]], word_offsets[word[r] + 1]):
                    wanted[expected[i]] = r
                    if always[i] and seen[expected[i]] != r:
                        code[n] = 3 * expected[i] + 2
                        n += 1
                for i in range(offset[r], found):
                    code[i] = 3 * code[i] + (wanted[code[i]] != r)
            offset[r + 1] = n
    return offsets, codes[:n]


cdef int32_t distance(const int32_t *said, Py_ssize_t n_said, const int32_t *heard,
                      Py_ssize_t n_heard, int32_t *cost) noexcept nogil:
    cdef Py_ssize_t width = n_heard + 1, i, j
    cdef int32_t *row = cost
    for j in range(width):
        row[j] = j
    for i in range(n_said):
        row += width
        row[0] = i + 1
        for j in range(1, width):
            row[j] = min(row[j - width - 1] + (said[i] != heard[j - 1]),
                         row[j - width] + 1, row[j - 1] + 1)
    return row[n_heard]


def levenshtein(const int32_t[::1] word, const int32_t[::1] first, const int32_t[::1] last,
                const int32_t[::1] heard, const int32_t[::1] word_offsets,
                const int32_t[::1] unit_offsets, const int32_t[::1] said):
    """Codes are 4 * unit + (0 match, 1 substitution, 2 deletion, 3 insertion).

    Word w has pronunciations `word_offsets[w] .. word_offsets[w + 1] - 1`, and pronunciation p has
    units `said[unit_offsets[p]:unit_offsets[p + 1]]`. A word of -1, or one without any, gets no
    codes. `said` ends in one spare element.
    """
    cdef Py_ssize_t r, p, i, j, width, best, longest = 0, widest = 0, n = 0
    for p in range(unit_offsets.shape[0] - 1):
        longest = max(longest, unit_offsets[p + 1] - unit_offsets[p])
    for r in range(word.shape[0]):
        widest = max(widest, last[r] - first[r])
    offsets, codes = output(word.shape[0], span_total(first, last) + longest * word.shape[0])
    cdef int32_t[::1] offset = offsets, code = codes
    cdef int32_t[::1] cost = np.empty((longest + 1) * (widest + 1), np.int32)
    cdef const int32_t *a = &said[0]
    cdef const int32_t *units = &heard[0] if heard.shape[0] else a
    cdef const int32_t *b
    cdef int32_t least, value
    with nogil:
        for r in range(word.shape[0]):
            if word[r] >= 0 and word_offsets[word[r]] < word_offsets[word[r] + 1]:
                b, j, least, best = units + first[r], last[r] - first[r], 2147483647, 0
                for p in range(word_offsets[word[r]], word_offsets[word[r] + 1]):
                    a, i = &said[unit_offsets[p]], unit_offsets[p + 1] - unit_offsets[p]
                    value = distance(a, i, b, j, &cost[0])
                    if value < least:
                        least, best = value, p
                if best != word_offsets[word[r] + 1] - 1:
                    a, i = &said[unit_offsets[best]], unit_offsets[best + 1] - unit_offsets[best]
                    distance(a, i, b, j, &cost[0])
                width = j + 1
                while i or j:
                    p = i * width + j
                    if i and j and cost[p] == cost[p - width - 1] + (a[i - 1] != b[j - 1]):
                        i, j = i - 1, j - 1
                        code[n] = 4 * a[i] + (a[i] != b[j])
                    elif i and cost[p] == cost[p - width] + 1:
                        i -= 1
                        code[n] = 4 * a[i] + 2
                    else:
                        j -= 1
                        code[n] = 4 * b[j] + 3
                    n += 1
            offset[r + 1] = n
    return offsets, codes[:n]
