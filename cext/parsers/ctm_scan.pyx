"""The lines of a CTM file, where nothing in them is unusual. Text is UTF-8 with LF line ends."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp

include "characters.pxi"
include "variants.pxi"

cdef enum:
    MAX_FRAME = 1 << 30


cdef inline Py_ssize_t after_field(const uint8_t *text, Py_ssize_t at) noexcept nogil:
    while not is_space(text[at]):
        at += 1
    return at


cdef inline Py_ssize_t after_blanks(const uint8_t *text, Py_ssize_t at) noexcept nogil:
    while is_blank(text[at]):
        at += 1
    return at


cdef inline double read_number(const uint8_t *text, Py_ssize_t *place) noexcept nogil:
    """The next field, correctly rounded, if it is digits with at most a point. Otherwise -1."""
    cdef Py_ssize_t begin = after_blanks(text, place[0]), at = begin, point = -1
    cdef int64_t digits = 0
    while at - begin < 15 and (is_digit(text[at]) or (text[at] == c'.' and point < 0)):
        if text[at] == c'.':
            point = at
        else:
            digits = 10 * digits + (text[at] - c'0')
        at += 1
    place[0] = at
    if not is_space(text[at]) or at - begin == (point >= 0):
        return -1
    return digits / POWERS_OF_TEN[at - point - 1 if point >= 0 else 0]


def runs(bytes chunk not None):
    """(offset, size, lines) of each run of lines that start with the same two fields."""
    cdef const uint8_t *text = chunk
    cdef Py_ssize_t size = len(chunk), at = 0, begin, key, length, count
    if size and text[size - 1] != 10:
        raise ValueError("the text must end with a line feed")
    found = []
    while at < size:
        begin, key, count = at, after_blanks(text, at), 0
        length = after_field(text, after_blanks(text, after_field(text, key))) + 1 - key
        while True:
            at = <const uint8_t *>memchr(text + at, 10, size - at) - text + 1
            count += 1
            if at == size or text[key + length - 1] == 10:
                break
            if size - after_blanks(text, at) < length or memcmp(text + after_blanks(text, at), text + key, length):
                break
        found.append((begin, at - begin, count))
    return found


def events(bytes lines not None, double frame_shift, double max_seconds):
    """The words without their variant marks, and the rows middle, first frame and last frame.

    None unless every line is `file channel begin duration word [confidence]` with plain numbers
    and a plain word, in time order, and the durations cannot be end times.
    """
    cdef const uint8_t *text = lines
    cdef Py_ssize_t size = len(lines), n = lines.count(b"\n"), at = 0, i, begin
    cdef double start, duration, latest = 0
    cdef int32_t first, last
    cdef bint durations = n < 5
    if n == 0 or text[size - 1] != 10:
        return None
    result, words = np.empty((3, n), np.int32), []
    cdef int32_t[:, ::1] frames = result
    max_seconds = min(max_seconds, (MAX_FRAME - 2) * frame_shift)
    for i in range(n):
        at = after_field(text, after_blanks(text, after_field(text, after_blanks(text, at))))
        start = read_number(text, &at)
        duration = read_number(text, &at)
        if start < latest or duration < 0 or not start + duration < max_seconds:
            return None
        latest, durations = start, durations or duration <= start
        first = <int32_t>(start / frame_shift + (0.5 + 1e-6)) + 1  # as `stream_from_seconds`
        last = max(<int32_t>((start + duration) / frame_shift + (0.5 + 1e-6)), first)
        frames[0, i], frames[1, i], frames[2, i] = first + (last - first) // 2, first, last
        begin = after_blanks(text, at)
        at = after_field(text, begin)
        if at == begin or (i and frames[0, i] < frames[0, i - 1]):
            return None
        if memchr(text + begin, c'\\', at - begin) != NULL:
            return None
        if text[begin] == c'!' or (text[begin] == c'<' and text[begin + 1] in b"Aa"):
            return None  # a sentence marker, or an alternation
        words.append((<const char *>text)[begin : without_variant(text, begin, at)].decode("utf-8"))
        if text[after_blanks(text, at)] != 10 and read_number(text, &at) < 0:
            return None
        at = after_blanks(text, at) + 1
        if text[at - 1] != 10:
            return None
    return (tuple(words), result) if durations else None
