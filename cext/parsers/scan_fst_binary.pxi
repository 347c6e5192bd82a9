# The binary form of OpenFst and Kaldi.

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
