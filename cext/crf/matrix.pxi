# Products of a feature matrix with weights, and of its transpose with expected counts.
# Part of search.pyx, so that `likelihood` can run all of it without the GIL.

from libc.stdlib cimport malloc

from simd cimport dot

ctypedef struct Column:
    const double *values
    Py_ssize_t feature

ctypedef struct Block:
    const int32_t *row
    const int32_t *offsets
    const int32_t *columns
    const double *values  # NULL: all ones
    Py_ssize_t n_rows


cdef const int32_t *integers(const int32_t[::1] array) except? NULL:
    return &array[0] if array.shape[0] else NULL


cdef const double *doubles(const double[::1] array) except? NULL:
    return &array[0] if array is not None and array.shape[0] else NULL


cdef inline double row_score(const Block *block, Py_ssize_t r, const double *weights) noexcept nogil:
    cdef Py_ssize_t j = block.offsets[r], end = block.offsets[r + 1]
    cdef const int32_t *columns = block.columns
    cdef double even = 0, odd = 0
    if block.values != NULL:
        for j in range(j, end):
            even += weights[columns[j]] * block.values[j]
        return even
    while j + 1 < end:
        even += weights[columns[j]]
        odd += weights[columns[j + 1]]
        j += 2
    if j < end:
        even += weights[columns[j]]
    return even + odd


@cython.final
cdef class Matrix:
    """Items by features: some dense columns, plus sparse blocks whose rows the items share.

    `dense[d]` holds feature `dense_columns[d]`. A block is (row of each item, row offsets, columns,
    values or None), and may repeat a column in a row. The caller has checked all indices.
    """

    cdef object keep
    cdef Column *dense
    cdef Block *blocks
    cdef Py_ssize_t n_dense, n_blocks, most_rows
    cdef readonly Py_ssize_t n_items

    def __cinit__(self, Py_ssize_t n_items, dense, dense_columns, blocks):
        cdef Block *block
        cdef Py_ssize_t d
        self.keep, self.n_items, self.n_dense = (dense, blocks), n_items, len(dense)
        self.dense = <Column *>malloc((self.n_dense + 1) * sizeof(Column))
        self.blocks = <Block *>malloc((len(blocks) + 1) * sizeof(Block))
        if self.dense == NULL or self.blocks == NULL:
            raise MemoryError()
        for d in range(self.n_dense):
            if len(dense[d]) != n_items:
                raise ValueError("a feature's values do not fit the matrix")
            self.dense[d] = Column(doubles(dense[d]), dense_columns[d])
        for row, offsets, columns, values in blocks:
            block = &self.blocks[self.n_blocks]
            block.row, block.offsets = integers(row), integers(offsets)
            block.columns, block.values = integers(columns), doubles(values)
            block.n_rows = len(offsets) - 1
            self.n_blocks += 1
            self.most_rows = max(self.most_rows, len(offsets) - 1)

    def __dealloc__(self):
        free(self.dense)
        free(self.blocks)

    cdef void multiply(self, const double *weights, double *out, double *by_row) noexcept nogil:
        cdef const double *column
        cdef const int32_t *row
        cdef Py_ssize_t n = self.n_items, d, i
        cdef double weight
        if self.n_dense == 0:
            memset(out, 0, 8 * n)
        for d in range(self.n_dense):
            weight, column = weights[self.dense[d].feature], self.dense[d].values
            if d == 0:
                for i in range(n):
                    out[i] = weight * column[i]
            else:
                for i in range(n):
                    out[i] += weight * column[i]
        for d in range(self.n_blocks):
            for i in range(self.blocks[d].n_rows):
                by_row[i] = row_score(&self.blocks[d], i, weights)
            row = self.blocks[d].row
            for i in range(n):
                out[i] += by_row[row[i]]

    cdef void accumulate(self, const double *counts, double factor, double *total,
                         double *by_row) noexcept nogil:
        cdef Block block
        cdef Py_ssize_t n = self.n_items, d, i, j
        cdef double count
        for d in range(self.n_dense):
            total[self.dense[d].feature] += factor * dot(self.dense[d].values, counts, n)
        for d in range(self.n_blocks):
            block = self.blocks[d]
            memset(by_row, 0, 8 * block.n_rows)
            for i in range(n):
                by_row[block.row[i]] += counts[i]
            for i in range(block.n_rows):
                count = factor * by_row[i]
                if block.values == NULL:
                    for j in range(block.offsets[i], block.offsets[i + 1]):
                        total[block.columns[j]] += count
                else:
                    for j in range(block.offsets[i], block.offsets[i + 1]):
                        total[block.columns[j]] += count * block.values[j]

    def scores(self, weights):
        """Each item's score."""
        result = np.empty(self.n_items)
        cdef double *out = <double *>doubles(result)
        cdef const double *values = doubles(weights)
        cdef Buffer spare = Buffer(NULL, 0)
        reserve(&spare, 8 * self.most_rows)
        with nogil:
            self.multiply(values, out, <double *>spare.data)
        free(spare.data)
        return result

    def add_counts(self, const double[::1] counts, double factor, double[::1] total):
        """Add `factor` times each item's features, `counts` times over, to `total`."""
        if counts.shape[0] != self.n_items:
            raise ValueError("the counts do not fit the matrix")
        cdef double[::1] by_row = np.empty(self.most_rows + 1)
        cdef double *out = <double *>doubles(total)
        with nogil:
            self.accumulate(&counts[0], factor, out, &by_row[0])


def add_at(double[::1] total, const int32_t[::1] places, const double[::1] values, double factor):
    """total[places] += factor * values, where places may repeat."""
    cdef Py_ssize_t i
    for i in range(places.shape[0]):
        total[places[i]] += factor * values[i]


def take(const double[::1] values, const int32_t[::1] places):
    """values[places], without NumPy's widening of the indices and without giving up the GIL."""
    result = np.empty(places.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    for i in range(places.shape[0]):
        out[i] = values[places[i]]
    return result


def all_within(const double[::1] values, double limit):
    """Whether every value's magnitude is below the limit. NaN's is not."""
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if not fabs(values[i]) < limit:
            return False
    return True


def mix(double[:, ::1] scores):
    """The log of each column's sum of exps. `scores` becomes each entry's share of that sum."""
    cdef Py_ssize_t n = scores.shape[1], m, i
    result, sums = np.array(scores[0]), np.zeros(n)
    cdef double[::1] top = result, total = sums
    with nogil:
        for m in range(1, scores.shape[0]):
            for i in range(n):
                top[i] = top[i] if top[i] > scores[m, i] else scores[m, i]
        for m in range(scores.shape[0]):
            for i in range(n):
                scores[m, i] -= top[i]
            exp_in_place(&scores[m, 0], n)
            for i in range(n):
                total[i] += scores[m, i]
        for m in range(scores.shape[0]):
            for i in range(n):
                scores[m, i] /= total[i]
        for i in range(n):
            top[i] += log(total[i])
    return result
