# The text form of OpenFst and Kaldi.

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
