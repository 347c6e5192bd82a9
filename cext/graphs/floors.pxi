# The least cost of reaching each state of `a`, wherever in `b` that may be: the state's floor.
# These passes hold only a few rows, and no ties, so they cost little for each cell.

cdef enum:
    FAR = 1 << 30  # an unreached cell; any one cost can be added to it
    NEVER = 1 << 29  # the cost of pairing an arc that has no label

cdef struct Costs:
    int32_t *cells  # for the states `low` to `high` of `b`
    Py_ssize_t low, high


cdef inline int32_t least(int32_t x, int32_t y) noexcept nogil:
    return x if x < y else y


cdef void cross_chain(int32_t *out, const int32_t *before, Py_ssize_t count, const int32_t *labels,
                      const int32_t *miss, int32_t label, int32_t skip) noexcept nogil:
    """One arc of `a` against `count` states of a chain, in loops that vectorise."""
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = least(out[j], before[j] + skip)
    if label >= 0:
        for j in range(count):
            out[j + 1] = least(out[j + 1], before[j] + (miss[j] & -<int32_t>(labels[j] != label)))


def floors(first_graph, second_graph, int32_t substitution, const int64_t[::1] entering,
           int32_t limit, int32_t beam):
    """The cheapest alignment's cost, each state's floor, and the state of `b` that has it.

    `entering` lists the arcs of `a` by target. A cell is dropped if it costs more than `limit`,
    which loses nothing if some alignment costs no more, or more than its floor plus `beam`, which
    may. A state without cells has a floor above `limit`. No cost may pass 2**28.
    """
    cdef Graph a = view(first_graph), b = view(second_graph)
    cdef Py_ssize_t n_arcs = a.first[a.n_states], n_b = b.first[b.n_states]
    cdef Py_ssize_t state, i = 0, x, y, j, low, high, at
    cdef bint chain = n_b == b.n_states - 1
    result = np.full((2, a.n_states), FAR, np.int64)
    cdef int64_t[:, ::1] floor = result
    cdef int64_t[::1] waiting = np.empty(a.n_states, np.int64)  # arcs yet to read each row
    # With one more arc, which leads nowhere, a chain's last state needs no case of its own.
    cdef int32_t[::1] labels = np.empty(n_b + 1, np.int32), miss = np.empty(n_b + 1, np.int32)
    cdef int32_t[::1] scratch = np.full(b.n_states + 1, FAR, np.int32)
    for state in range(a.n_states):
        waiting[state] = a.first[state + 1] - a.first[state]
    for y in range(n_b + 1):
        labels[y] = b.label[y] if y < n_b else -1
        miss[y] = NEVER if labels[y] < 0 else substitution
    cdef int32_t *out = &scratch[0]
    cdef int32_t best, cap, value, total = FAR
    cdef Costs *row
    cdef Costs *rows = <Costs *>calloc(a.n_states, sizeof(Costs))
    if rows == NULL:
        raise MemoryError()
    try:
        with nogil:
            for state in range(a.n_states):
                if state % 4096 == 4095:
                    with gil:
                        PyErr_CheckSignals()
                low, high = b.n_states, -1
                if state == 0:
                    out[0] = low = high = 0
                while i < n_arcs and a.target[entering[i]] == state:
                    x = entering[i]
                    i += 1
                    row = rows + a.source[x]
                    if row.cells == NULL:
                        continue
                    low, high = min(low, row.low), max(high, row.high)
                    cross_chain(out + row.low, row.cells, row.high - row.low + 1, &labels[0] + row.low * chain,
                                &miss[0] + row.low * chain, a.label[x] if chain else -1, a.skip[x])
                    if chain:
                        high = max(high, min(row.high + 1, n_b))
                    elif a.label[x] >= 0:
                        for y in range(b.first[row.low], b.first[row.high + 1]):
                            value = row.cells[b.source[y] - row.low] + miss[y] * (b.label[y] != a.label[x])
                            out[b.target[y]] = least(out[b.target[y]], value)
                            high = max(high, b.target[y])
                    waiting[a.source[x]] -= 1
                    if waiting[a.source[x]] == 0:
                        free(row.cells)
                        row.cells = NULL
                if high < 0:
                    continue
                best, at = FAR, low
                for j in range(low, high + 1):
                    best = least(best, out[j])
                while out[at] != best:
                    at += 1
                floor[0, state], floor[1, state] = best, at
                cap = limit if state == a.n_states - 1 or beam > limit - best else best + beam
                j = low
                if chain:
                    value = out[low]
                    while j < n_b and (j < high or value <= cap):
                        out[j + 1] = value = least(out[j + 1], value + <int32_t>b.skip[j])
                        j += 1
                    high = j
                else:
                    while j <= high:
                        if out[j] <= cap:
                            for y in range(b.first[j], b.first[j + 1]):
                                out[b.target[y]] = least(out[b.target[y]], out[j] + b.skip[y])
                                high = max(high, b.target[y])
                        j += 1
                total = out[b.n_states - 1] if state == a.n_states - 1 else FAR
                row = rows + state
                row.low, row.high = low, high
                if best <= cap:
                    while out[row.low] > cap:
                        row.low += 1
                    while out[row.high] > cap:
                        row.high -= 1
                    row.cells = <int32_t *>allocate(4 * (row.high - row.low + 1))
                    memcpy(row.cells, out + row.low, 4 * (row.high - row.low + 1))
                for j in range(low, high + 1):
                    out[j] = FAR
    finally:
        for state in range(a.n_states):
            free(rows[state].cells)
        free(rows)
    return total, result[0], result[1]


def chain_floors(const int32_t[::1] a, const int32_t[::1] b, Py_ssize_t n_labels, int64_t limit):
    """The edit distance of two sequences, which is at most `limit`, and every 64th floor.

    Myers (1999), "A fast bit-vector algorithm for approximate string matching based on dynamic
    programming", on 64 words of `a` at a time. `rise[j]` is how much cell j of the row above them
    exceeds the one before. A cell is dropped once it cannot end within `limit`.
    """
    cdef Py_ssize_t n = a.shape[0], m = b.shape[0], top = 0, rows, i, j, low = 0, high = m, end
    cdef uint64_t[::1] places = np.zeros(n_labels, np.uint64)
    cdef int8_t[::1] rise = np.ones(m + 1, np.int8)
    result = np.zeros(n // 64 + 2, np.int64)
    cdef int64_t[::1] floor = result
    cdef uint64_t up, down, equal, vertical, horizontal, more, less, fell, rose
    cdef int64_t corner = 0, value, best  # `corner` is the cell at `low`
    with nogil:
        while top < n:
            rows, up, down = min(64, n - top), ~0ULL, 0
            for i in range(rows):
                places[a[top + i]] |= 1ULL << i
            end = min(high + rows, m)
            for j in range(high + 1, end + 1):
                rise[j] = 1
            for j in range(low + 1, end + 1):
                equal, fell, rose = places[b[j - 1]], rise[j] < 0, rise[j] > 0
                vertical = equal | down
                equal |= fell
                horizontal = (((equal & up) + up) ^ up) | equal
                more, less = down | ~(horizontal | up), up & horizontal
                rise[j] = <int>((more >> (rows - 1)) & 1) - <int>((less >> (rows - 1)) & 1)
                more, less = (more << 1) | rose, (less << 1) | fell
                up, down = less | ~(vertical | more), more & vertical
            for i in range(rows):
                places[a[top + i]] = 0
            top, corner = top + rows, corner + rows
            while low < end and corner + llabs((m - low) - (n - top)) > limit:
                low += 1
                corner += rise[low]
            value = best = corner
            for j in range(low + 1, end + 1):
                value += rise[j]
                best = min(best, value)
            high = end
            while high > low and value + llabs((m - high) - (n - top)) > limit:
                value -= rise[high]
                high -= 1
            floor[(top + 63) // 64] = best
        for j in range(low + 1, m + 1):
            corner += rise[j]
    return corner, result
