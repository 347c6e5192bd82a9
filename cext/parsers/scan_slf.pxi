# HTK's Standard Lattice Format.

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


def slf_links(columns, double frame_shift):
    """From the columns I, t, S, E and W: the links' rows source, target, start and end; each node's
    frame; W as integers; and the one node that no link enters and the one that none leaves, or -1.

    None unless nodes are numbered in order, no value is missing or out of range, the times look
    like seconds, and no link runs backwards.
    """
    cdef const double[::1] node, time, source, target, word
    node, time, source, target, word = columns
    cdef Py_ssize_t n_nodes = node.shape[0], n_links = source.shape[0], i
    cdef int32_t a, b, initial = -1, final = -1, n_initial = 0, n_final = 0
    cdef double latest = 0
    cdef bint whole = True
    if time.shape[0] != n_nodes or target.shape[0] != n_links:
        return None
    by_link, by_node = np.empty((4, n_links), np.int32), np.zeros((2, n_nodes), np.int32)
    words = np.empty(word.shape[0], np.int32)
    cdef int32_t[:, ::1] link = by_link, frame = by_node  # row 1: 1 if left, plus 2 if entered
    cdef int32_t[::1] label = words
    for i in range(n_nodes):
        if node[i] != i or not 0 <= time[i] < (MAX_WHOLE - 2) * frame_shift:
            return None
        frame[0, i] = <int32_t>(time[i] / frame_shift + (0.5 + 1e-6))  # as `to_frames`
        latest, whole = max(latest, time[i]), whole and is_whole(time[i])
    if latest == 0 or (whole and latest >= 50):
        return None
    for i in range(word.shape[0]):
        if not is_whole(word[i]):
            return None
        label[i] = <int32_t>word[i]
    for i in range(n_links):
        if not (0 <= source[i] < n_nodes and 0 <= target[i] < n_nodes):
            return None
        a, b = <int32_t>source[i], <int32_t>target[i]
        if a != source[i] or b != target[i] or frame[0, b] < frame[0, a]:
            return None
        link[0, i], link[1, i], link[2, i], link[3, i] = a, b, frame[0, a] + 1, frame[0, b]
        frame[1, a] |= 1
        frame[1, b] |= 2
    for i in range(n_nodes):
        if frame[1, i] == 1:
            initial, n_initial = i, n_initial + 1
        elif frame[1, i] == 2:
            final, n_final = i, n_final + 1
    if n_initial != 1 or n_final != 1:
        initial = final = -1
    return by_link, by_node[0], words, (initial, final)
