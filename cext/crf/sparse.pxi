# Naming, numbering and joining the sparse blocks of features. Part of spans.pyx.


def named(codes, list prefixes, units):
    """The names of the codes in use, where `len(prefixes) * u + k` is `prefixes[k] + units[u]`.
    The codes are replaced by their names' indices."""
    cdef int32_t[::1] code = codes, column = np.zeros(len(prefixes) * len(units), np.int32)
    cdef Py_ssize_t i, n_kinds = len(prefixes)
    names = []
    for i in range(code.shape[0]):
        column[code[i]] = 1
    for i in range(column.shape[0]):
        if column[i]:
            column[i] = len(names)
            names.append(prefixes[i % n_kinds] + units[i // n_kinds])
    for i in range(code.shape[0]):
        code[i] = column[code[i]]
    return names


def look_up(names, dict index, int32_t absent):
    """`index[name]` for each name, or `absent`."""
    cdef tuple items = tuple(names)
    result = np.empty(len(items), np.int32)
    cdef int32_t[::1] out = result
    cdef Py_ssize_t i
    for i in range(len(items)):
        found = index.get(items[i])
        out[i] = absent if found is None else found
    return result


def number(names, dict index):
    """`index[name]` for each name. New ones are added."""
    cdef tuple items = tuple(names)
    result = np.empty(len(items), np.int32)
    cdef int32_t[::1] out = result
    cdef Py_ssize_t i
    for i in range(len(items)):
        found = index.get(items[i])
        if found is None:
            index[items[i]] = found = len(index)
        out[i] = found
    return result


def gather(list parts, Py_ssize_t n_rows):
    """(offsets, columns, values) of a block whose row r joins row `chosen[r]` of each part.

    A part is (chosen, offsets, columns, values, ids): its column c becomes `ids[c]`, or goes if
    that is -1. Values are None in all the parts or in none.
    """
    cdef const int32_t[::1] chosen, offsets, columns, ids
    cdef const double[::1] values
    cdef Py_ssize_t r, j, at, total = 0
    cdef bint valued = parts[0][3] is not None
    result = np.zeros(n_rows + 2, np.int32)
    cdef int32_t[::1] ends = result
    for chosen, offsets, columns, values, ids in parts:
        with nogil:
            for r in range(n_rows):
                at = 0
                for j in range(offsets[chosen[r]], offsets[chosen[r] + 1]):
                    at += ids[columns[j]] >= 0
                ends[r + 2] += at
                total += at
    if total >= 2**31:
        raise MemoryError()
    for r in range(n_rows):
        ends[r + 2] += ends[r + 1]
    new_columns, new_values = np.empty(total, np.int32), np.empty(total * valued)
    cdef int32_t[::1] column = new_columns
    cdef double[::1] value = new_values
    for chosen, offsets, columns, values, ids in parts:
        with nogil:
            for r in range(n_rows):
                at = ends[r + 1]
                for j in range(offsets[chosen[r]], offsets[chosen[r] + 1]):
                    if ids[columns[j]] >= 0:
                        column[at] = ids[columns[j]]
                        if valued:
                            value[at] = values[j]
                        at += 1
                ends[r + 1] = at
    return result[: n_rows + 1], new_columns, new_values if valued else None
