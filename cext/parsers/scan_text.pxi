# What the text scanners share: growing tables, distinct strings, and a cursor over fields.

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
