"""Tokenisers for the lattice formats: bytes in, tables of numbers and distinct strings out.

They know the syntax alone; scarfpy/formats gives the fields their meaning. Bad syntax raises
`Malformed`. Text is UTF-8 with LF line ends, and lines are counted from 0.
"""

import numpy as np

cimport cython
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    LONGEST_NUMBER = 400
    MOST_SLF_VALUES = 1 << 25
    MAX_WHOLE = 1 << 30  # MAX_FRAME of scarfpy/data/types.py

cdef double[23] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]

MAX_SLF_VALUES = MOST_SLF_VALUES  # lines times kinds of field, for the nodes and for the links


class Malformed(Exception):
    """Its arguments are the line (for binary data, the state) and what is wrong there."""


cdef inline bint is_blank(uint8_t c) noexcept:
    return c <= 32 and (c == 32 or (9 <= c <= 13 and c != 10))


cdef inline bint is_space(uint8_t c) noexcept:
    return c <= 32 and (c == 32 or 9 <= c <= 13)


cdef inline bint is_digit(uint8_t c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_whole(double value) noexcept:
    return fabs(value) <= MAX_WHOLE and value == <int64_t>value


@cython.final
cdef class Table:
    """Rows of doubles, added one at a time."""

    cdef double[:, ::1] cells
    cdef Py_ssize_t n

    def __cinit__(self, int width):
        self.cells = np.empty((2048, width))

    cdef inline Py_ssize_t add(self) except -1:
        if self.n == self.cells.shape[0]:
            larger = np.empty((2 * self.n, self.cells.shape[1]))
            larger[: self.n] = self.cells
            self.cells = larger
        self.n += 1
        return self.n - 1

    cdef int widen(self) except -1:
        """Doubles the width, with NaN. The spare rows go, since they would grow too."""
        cdef Py_ssize_t width = self.cells.shape[1]
        wider = np.full((self.n, 2 * width), NAN)
        wider[:, :width] = self.cells[: self.n]
        self.cells = wider
        return 0

    cdef columns(self):
        return np.asarray(self.cells)[: self.n].T


@cython.final
cdef class Strings:
    """Numbers the distinct pieces of a text in order of appearance."""

    cdef const uint8_t[::1] text
    cdef int32_t[::1] slots
    cdef int64_t[:, ::1] entries  # begin, length, hash, and the last row that `repeats` saw
    cdef list found

    def __cinit__(self, const uint8_t[::1] text):
        self.text, self.found = text, []
        self.slots = np.zeros(1024, np.int32)  # an entry's number plus one
        self.entries = np.empty((512, 4), np.int64)

    cdef Py_ssize_t number(self, Py_ssize_t begin, Py_ssize_t end) except -1:
        cdef uint64_t code = 0
        cdef Py_ssize_t i, entry, slot, length = end - begin, mask = self.slots.shape[0] - 1
        for i in range(begin, end):
            code = (code + self.text[i] + 1) * 0x9E3779B97F4A7C15ULL
        code >>= 32
        slot = code & mask
        while self.slots[slot]:
            entry = self.slots[slot] - 1
            if self.entries[entry, 1] == length and self.entries[entry, 2] == <int64_t>code:
                i = 0
                while i < length and self.text[begin + i] == self.text[self.entries[entry, 0] + i]:
                    i += 1
                if i == length:
                    return entry
            slot = (slot + 1) & mask
        entry = len(self.found)
        self.found.append(PyUnicode_DecodeUTF8(<const char*>&self.text[begin], length, "replace"))
        self.slots[slot] = entry + 1
        self.entries[entry, 0], self.entries[entry, 1] = begin, length
        self.entries[entry, 2], self.entries[entry, 3] = code, -1
        if entry + 1 == self.entries.shape[0]:
            self.grow()
        return entry

    cdef int grow(self) except -1:
        cdef Py_ssize_t n = self.entries.shape[0], mask = 8 * n - 1, entry, slot
        larger = np.empty((4 * n, 4), np.int64)
        larger[:n] = self.entries
        self.entries, self.slots = larger, np.zeros(8 * n, np.int32)
        for entry in range(n):
            slot = self.entries[entry, 2] & mask
            while self.slots[slot]:
                slot = (slot + 1) & mask
            self.slots[slot] = entry + 1
        return 0

    cdef inline bint repeats(self, Py_ssize_t entry, Py_ssize_t row) noexcept:
        """Whether this row has used the entry before."""
        cdef bint seen = self.entries[entry, 3] == row
        self.entries[entry, 3] = row
        return seen


@cython.final
cdef class Cursor:
    """A place in a text. The text ends in LF, which stops every scan."""

    cdef const uint8_t[::1] text
    cdef Py_ssize_t at, begin, line  # `begin` is where the last token began

    def __cinit__(self, const uint8_t[::1] text):
        if text.shape[0] and text[text.shape[0] - 1] != 10:
            text = bytes(text) + b"\n"
        self.text = text

    cdef inline bint more(self) noexcept:
        """Skips blanks, and says whether the line goes on."""
        cdef Py_ssize_t i = self.at
        while is_blank(self.text[i]):
            i += 1
        self.at = self.begin = i
        return self.text[i] != 10

    cdef inline void finish_line(self) noexcept:
        while self.text[self.at] != 10:
            self.at += 1
        self.at += 1
        self.line += 1

    cdef inline bint next_line(self) noexcept:
        """Moves to the next line that is neither blank nor a comment, if there is one."""
        while self.at < self.text.shape[0]:
            if self.more() and self.text[self.at] != c'#':
                return True
            self.finish_line()
        return False

    cdef inline void token(self, uint8_t stop=32) noexcept:
        cdef Py_ssize_t i = self.at
        self.begin = i
        while not is_space(self.text[i]) and self.text[i] != stop:
            i += 1
        self.at = i

    cdef void skip_padding(self) noexcept:
        """Moves over the blanks of `a=  -1.5`, but not over those of the empty `a= l=0`."""
        cdef Py_ssize_t before = self.at
        self.more()
        self.token(c'=')
        self.at = before if self.text[self.at] == c'=' else self.begin

    cdef void quoted_token(self) noexcept:
        """An HTK string. A quote that is never closed is a letter, as in 'em."""
        cdef Py_ssize_t i = self.at + 1
        cdef uint8_t quote = self.text[self.at]
        self.begin = self.at
        if quote == c'"' or quote == c"'":
            while self.text[i] != 10 and self.text[i] != quote:
                i += 1 + (self.text[i] == c'\\' and self.text[i + 1] != 10)
            if self.text[i] == quote and is_space(self.text[i + 1]):
                self.at = i + 1
                return
        self.escaped_token(32)

    cdef inline void escaped_token(self, uint8_t stop, uint8_t other_stop=32) noexcept:
        cdef Py_ssize_t i = self.at
        self.begin = i
        while not is_space(self.text[i]) and self.text[i] != stop and self.text[i] != other_stop:
            i += 1 + (self.text[i] == c'\\' and self.text[i + 1] != 10)
        self.at = i

    cdef inline double number(self, uint8_t stop=32) except? -1:
        """Reads a token as a correctly rounded number. NaN if it is not one."""
        cdef Py_ssize_t begin = self.at, i = begin, first, point = -1, n_digits
        cdef uint64_t digits = 0
        cdef double value
        cdef uint8_t c = self.text[i]
        i += c == c'-' or c == c'+'
        first = i
        while True:
            c = self.text[i]
            if is_digit(c):
                digits = digits * 10 + (c - c'0')
            elif c == c'.' and point < 0:
                point = i
            else:
                break
            i += 1
        n_digits = i - first - (point >= 0)
        if 0 < n_digits <= 15 and (is_space(c) or c == stop):
            # Both operands are exact, so the quotient is the nearest double.
            value = <int64_t>digits
            if point >= 0:
                value /= POWERS_OF_TEN[i - point - 1]
            self.begin, self.at = begin, i
            return -value if self.text[begin] == c'-' else value
        self.token(stop)
        return self.unusual_number()

    cdef double unusual_number(self) except? -1:
        cdef char[LONGEST_NUMBER + 1] copy
        cdef char* stop
        cdef Py_ssize_t i, length = self.at - self.begin
        cdef double value
        if not 0 < length <= LONGEST_NUMBER:
            return NAN
        i = self.begin + (self.text[self.begin] == c'-' or self.text[self.begin] == c'+')
        if not (is_digit(self.text[i]) or self.text[i] in b".iI"):
            return NAN
        for i in range(length):
            copy[i] = self.text[self.begin + i]
        copy[length] = 0
        try:
            value = PyOS_string_to_double(copy, &stop, NULL)
        except ValueError:
            return NAN
        return value if stop == &copy[length] else NAN

    cdef str last(self):
        return bytes(self.text[self.begin : self.at]).decode("utf-8", "replace")

    cdef wrong(self, str expected):
        if self.at == self.begin:
            self.token()
        found = repr(self.last()[:40]) if self.at > self.begin else "nothing"
        return Malformed(self.line, f"expected {expected}, found {found}")

    cdef double whole(self, str what) except? -1:
        self.more()
        cdef double value = self.number()
        if not is_whole(value):
            raise self.wrong(what)
        return value


def scarf(const uint8_t[::1] text):
    """Lines of `start end word [from to] [name=value,...]`.

    Returns the words, the columns (line, start, end, word, from, to; NaN for no state), the
    annotation names with their backslashes, and the annotations' columns (arc, name, value).
    """
    cdef Cursor cursor = Cursor(text)
    cdef Strings words = Strings(cursor.text), names = Strings(cursor.text)
    cdef Table arcs = Table(6), cells = Table(3)
    cdef Py_ssize_t row, name, i
    cdef double value
    while cursor.next_line():
        row = arcs.add()
        arcs.cells[row, 0] = cursor.line
        arcs.cells[row, 1] = cursor.whole("a start frame (a whole number, not seconds)")
        arcs.cells[row, 2] = cursor.whole("an end frame (a whole number, not seconds)")
        if not cursor.more():
            raise cursor.wrong("a word")
        cursor.token()
        arcs.cells[row, 3] = words.number(cursor.begin, cursor.at)
        arcs.cells[row, 4] = arcs.cells[row, 5] = NAN
        if cursor.more():
            i = cursor.at
            cursor.escaped_token(c'=')
            if cursor.text[cursor.at] != c'=':
                cursor.at = i
                arcs.cells[row, 4] = cursor.whole("a state number or name=value")
                arcs.cells[row, 5] = cursor.whole("a second state number")
            else:
                cursor.at = i
        while cursor.more():
            if cursor.text[cursor.at] == c',':
                cursor.at += 1
                continue
            cursor.escaped_token(c'=', c',')
            if cursor.text[cursor.at] != c'=' or cursor.at == cursor.begin:
                raise cursor.wrong("name=value")
            name = names.number(cursor.begin, cursor.at)
            if names.repeats(name, row):
                raise cursor.wrong("each annotation once")
            cursor.at += 1
            value = cursor.number(c',')
            if not isfinite(value):
                raise cursor.wrong(f"a finite number for {names.found[name]}")
            i = cells.add()
            cells.cells[i, 0], cells.cells[i, 1], cells.cells[i, 2] = row, name, value
        cursor.finish_line()
    return words.found, arcs.columns(), names.found, cells.columns()


@cython.final
cdef class SlfRows:
    """The node lines or the link lines of an SLF lattice, as a line number and then the fields."""

    cdef Strings names
    cdef Table rows
    cdef dict not_numbers
    cdef int32_t[::1] letters  # the column of each one-letter name, or 0

    def __cinit__(self, const uint8_t[::1] text):
        self.names, self.rows, self.not_numbers = Strings(text), Table(7), {}
        self.letters = np.zeros(256, np.int32)

    cdef int read_line(self, Cursor cursor, Strings words) except -1:
        cdef Py_ssize_t row, column, begin
        cdef bint is_word
        cdef double value
        self.check_size(cursor)
        row = self.rows.add()
        for column in range(1, self.rows.cells.shape[1]):
            self.rows.cells[row, column] = NAN
        self.rows.cells[row, 0] = cursor.line
        while cursor.more() and cursor.text[cursor.at] != c'#':
            begin = cursor.at
            column = self.letters[cursor.text[begin]] if cursor.text[begin + 1] == c'=' else 0
            if column:
                cursor.at += 1
            else:
                column = self.read_name(cursor)
            if not isnan(self.rows.cells[row, column]):
                raise cursor.wrong("each field once")
            is_word = cursor.text[begin] == c'W' and (
                cursor.at == begin + 1 or (cursor.at == begin + 4 and cursor.last() == "WORD")
            )
            cursor.at += 1
            if is_blank(cursor.text[cursor.at]):
                cursor.skip_padding()
            if is_word:
                cursor.quoted_token()
                value = words.number(cursor.begin, cursor.at)
            else:
                value = cursor.number()
                if not isfinite(value):
                    cursor.at, value = cursor.begin, NAN
                    cursor.quoted_token()
                    name = self.names.found[column - 1]
                    if name not in self.not_numbers:
                        self.not_numbers[name] = cursor.line, cursor.last()[:40]
            self.rows.cells[row, column] = value
        return 0

    cdef Py_ssize_t read_name(self, Cursor cursor) except -1:
        cdef Py_ssize_t column
        cursor.token(c'=')
        if cursor.text[cursor.at] != c'=' or cursor.at == cursor.begin:
            raise cursor.wrong("name=value")
        column = self.names.number(cursor.begin, cursor.at) + 1
        self.check_size(cursor)
        if column == self.rows.cells.shape[1]:
            self.rows.widen()
        if cursor.at == cursor.begin + 1:
            self.letters[cursor.text[cursor.begin]] = column
        return column

    cdef inline int check_size(self, Cursor cursor) except -1:
        if self.rows.n * len(self.names.found) > MOST_SLF_VALUES:
            raise Malformed(
                cursor.line, f"lines times kinds of field pass the limit of {MOST_SLF_VALUES}"
            )
        return 0

    cdef result(self):
        table = self.rows.columns()[: len(self.names.found) + 1].copy()
        return table[0], dict(zip(self.names.found, table[1:])), self.not_numbers


def slf(const uint8_t[::1] text):
    """The first SLF lattice of a text: up to a `.` line, or a header line that follows links.

    Returns the bytes and lines used, the first `Malformed` or None, the header as (name, value),
    the words with their quotes, the nodes and the links. Each of the last two is (lines,
    {field: column}, {field: the first (line, text) that is not a finite number}). Columns hold
    NaN where there is no number, and W= as an index of the words.
    """
    cdef Cursor cursor = Cursor(text)
    cdef Strings words = Strings(cursor.text)
    cdef SlfRows nodes = SlfRows(cursor.text), links = SlfRows(cursor.text)
    cdef Py_ssize_t end = 0, end_line = 0
    cdef uint8_t first
    cdef bint is_row
    header, error = [], None
    while cursor.next_line():
        first = cursor.text[cursor.at]
        is_row = (first == c'I' or first == c'J') and cursor.text[cursor.at + 1] == c'='
        if first == c'.' and is_space(cursor.text[cursor.at + 1]):
            cursor.finish_line()
            break
        try:
            if is_row:
                (nodes if first == c'I' else links).read_line(cursor, words)
            else:
                fields = slf_header_line(cursor)
                if links.rows.n and fields[0][0] not in ("start", "end"):
                    cursor.at, cursor.line = end, end_line  # comments go with what they precede
                    break
                header += fields
        except Malformed as fault:
            error = error or fault
        cursor.finish_line()
        end, end_line = cursor.at, cursor.line
    used = min(cursor.at, text.shape[0])
    return used, cursor.line, error, header, words.found, nodes.result(), links.result()


cdef list slf_header_line(Cursor cursor):
    fields = []
    while cursor.more() and cursor.text[cursor.at] != c'#':
        cursor.token(c'=')
        name = cursor.last()
        if cursor.text[cursor.at] == c'=' and name:
            cursor.at += 1
            cursor.quoted_token()
            fields.append((name, cursor.last()))
        elif fields:  # an unquoted value with blanks in it
            key, value = fields.pop()
            fields.append((key, f"{value[:1000]} {name}".lstrip()))
            cursor.at += not name
        else:
            raise cursor.wrong("name=value")
    return fields


cdef enum:  # the columns that both FST scanners give
    LINE, N_FIELDS, SOURCE, TARGET, INPUT, OUTPUT, N_PARTS, COST, SECOND_COST, LENGTH, FST_WIDTH


def fst_text(const uint8_t[::1] text):
    """Lines of OpenFst or Kaldi text, of one to five fields.

    Returns the labels and the columns: line, number of fields, source, target, the third and
    fourth fields as indices of the labels (-1 if absent), and the last field read as a weight
    `cost[,cost[,id_id_...]]`: its number of parts (0 if it is no weight), two costs, count of ids.
    """
    cdef Cursor cursor = Cursor(text)
    cdef Strings labels = Strings(cursor.text)
    cdef Table rows = Table(FST_WIDTH)
    cdef Py_ssize_t row, n, i
    cdef Py_ssize_t[5] begins, ends
    while cursor.next_line():
        row, n = rows.add(), 0
        while cursor.more():
            cursor.token()
            if n == 5:
                raise cursor.wrong("at most five fields")
            begins[n], ends[n] = cursor.begin, cursor.at
            n += 1
        for i in range(FST_WIDTH):
            rows.cells[row, i] = 0
        rows.cells[row, LINE], rows.cells[row, N_FIELDS] = cursor.line, n
        cursor.at = begins[0]
        rows.cells[row, SOURCE] = cursor.whole("a state number")
        rows.cells[row, TARGET] = cursor.whole("a state number") if n > 2 else -1
        if n > 1 and n != 3:
            cursor.at = begins[n - 1]
            read_weight(cursor, rows, row)
        rows.cells[row, INPUT] = labels.number(begins[2], ends[2]) if n > 2 else -1
        rows.cells[row, OUTPUT] = -1
        if n == 5 or (n == 4 and rows.cells[row, N_PARTS] < 3):
            rows.cells[row, OUTPUT] = labels.number(begins[3], ends[3])
        cursor.finish_line()
    return labels.found, rows.columns()


cdef int read_weight(Cursor cursor, Table rows, Py_ssize_t row) except -1:
    cdef Py_ssize_t part, length = 0
    for part in range(2):
        rows.cells[row, COST + part] = cursor.number(c',')
        if isnan(rows.cells[row, COST + part]):
            return 0
        if cursor.text[cursor.at] != c',':
            rows.cells[row, N_PARTS] = part + 1
            return 0
        cursor.at += 1
    while is_digit(cursor.text[cursor.at]):
        length += 1
        while is_digit(cursor.text[cursor.at]):
            cursor.at += 1
        cursor.at += cursor.text[cursor.at] == c'_'
    if is_space(cursor.text[cursor.at]):
        rows.cells[row, N_PARTS], rows.cells[row, LENGTH] = 3, length
    return 0


@cython.final
cdef class Bytes:
    """Little-endian numbers from a buffer. Running past its end raises EOFError."""

    cdef const uint8_t[::1] data
    cdef Py_ssize_t at

    cdef inline int skip(self, int64_t size) except -1:
        if size > self.data.shape[0] - self.at:
            raise EOFError
        self.at += size
        return 0

    cdef inline int64_t integer(self, int size) except? -1:
        cdef uint64_t value = 0
        cdef int i
        self.skip(size)
        for i in range(size):
            value = value << 8 | self.data[self.at - 1 - i]
        return <int32_t>value if size == 4 else <int64_t>value

    cdef inline double real(self, int size) except? -1:
        cdef int64_t bits = self.integer(size)
        cdef int32_t half = <int32_t>bits
        cdef float narrow
        cdef double wide
        memcpy(&narrow, &half, 4)
        memcpy(&wide, &bits, 8)
        return narrow if size == 4 else wide


def fst_binary(const uint8_t[::1] data, int64_t n_states, int n_parts, int cost_size,
               int64_t limit):
    """The states of a binary vector FST, whose weights have `n_parts` as in `fst_text`.

    Returns the bytes and states read, and the columns of `fst_text` with the state for the line
    and labels as they are. A negative `n_states` reads to the end. No count may pass `limit`.
    """
    cdef Bytes source = Bytes()
    cdef Table rows = Table(FST_WIDTH)
    cdef int64_t state = 0, n_arcs, arc
    cdef Py_ssize_t row
    source.data = data
    while state < n_states or (n_states < 0 and source.at < data.shape[0]):
        row = rows.add()
        rows.cells[row, N_FIELDS] = 2
        rows.cells[row, INPUT] = rows.cells[row, OUTPUT] = rows.cells[row, TARGET] = -1
        binary_weight(source, rows, row, state, n_parts, cost_size, limit)
        if rows.cells[row, COST] == INFINITY:  # not final
            rows.n -= 1
        n_arcs = source.integer(8)
        if not 0 <= n_arcs <= limit:
            raise Malformed(state, f"it declares {n_arcs} arcs")
        for arc in range(n_arcs):
            row = rows.add()
            rows.cells[row, N_FIELDS] = 5
            rows.cells[row, INPUT] = source.integer(4)
            rows.cells[row, OUTPUT] = source.integer(4)
            binary_weight(source, rows, row, state, n_parts, cost_size, limit)
            rows.cells[row, TARGET] = source.integer(4)
        state += 1
    return source.at, state, rows.columns()


cdef int binary_weight(Bytes source, Table rows, Py_ssize_t row, int64_t state, int n_parts,
                       int cost_size, int64_t limit) except -1:
    cdef int64_t length = 0
    rows.cells[row, LINE] = rows.cells[row, SOURCE] = state
    rows.cells[row, N_PARTS] = n_parts
    rows.cells[row, COST] = source.real(cost_size)
    rows.cells[row, SECOND_COST] = source.real(cost_size) if n_parts > 1 else 0
    if n_parts > 2:
        length = source.integer(4)
        if not 0 <= length <= limit:
            raise Malformed(state, f"it declares an alignment of {length} frames")
        source.skip(4 * length)
    rows.cells[row, LENGTH] = length
    return 0


def state_times(const int32_t[::1] source, const int32_t[::1] target, const int64_t[::1] length,
                Py_ssize_t n_states):
    """The frames before each state on its longest path, for arcs in topological order."""
    result = np.zeros(n_states, np.int64)
    cdef int64_t[::1] time = result
    cdef Py_ssize_t i
    for i in range(source.shape[0]):
        time[target[i]] = max(time[target[i]], time[source[i]] + length[i])
    return result
