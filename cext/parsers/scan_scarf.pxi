# SCARF's lattice lines.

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
