"""Sorting and trimming of graphs, and grouping of equal rows."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


def order_states(const int32_t[::1] source, const int32_t[::1] target, int n_states,
                 int initial, const int32_t[::1] finals):
    """Each state's topological rank, or -1 if it is on no complete path. None if paths can loop."""
    cdef Py_ssize_t n_arcs = source.shape[0], i, head, tail
    cdef int32_t state, arc, other, n_live = 0
    result = np.full(n_states, -1, np.int32)
    cdef int32_t[::1] rank = result
    # Arcs leaving and entering each state, as linked lists.
    cdef int32_t[:, ::1] first = np.full((2, n_states), -1, np.int32)
    cdef int32_t[:, ::1] following = np.empty((2, n_arcs), np.int32)
    cdef int32_t[::1] queue = np.empty(n_states, np.int32)
    cdef int32_t[::1] waiting = np.zeros(n_states, np.int32)
    cdef uint8_t[::1] seen = np.zeros(n_states, np.uint8)  # 1: reachable, 2: on a complete path

    with nogil:
        for i in range(n_arcs - 1, -1, -1):
            following[0, i] = first[0, source[i]]
            first[0, source[i]] = i
            following[1, i] = first[1, target[i]]
            first[1, target[i]] = i

        queue[0], seen[initial], head, tail = initial, 1, 0, 1
        while head < tail:
            arc = first[0, queue[head]]
            head += 1
            while arc >= 0:
                if not seen[target[arc]]:
                    seen[target[arc]] = 1
                    queue[tail] = target[arc]
                    tail += 1
                arc = following[0, arc]

        head = tail = 0
        for i in range(finals.shape[0]):
            if seen[finals[i]] == 1:
                seen[finals[i]] = 2
                queue[tail] = finals[i]
                tail += 1
        while head < tail:
            state = queue[head]
            head += 1
            arc = first[1, state]
            while arc >= 0:
                other = source[arc]
                if seen[other]:
                    waiting[state] += 1
                if seen[other] == 1:
                    seen[other] = 2
                    queue[tail] = other
                    tail += 1
                arc = following[1, arc]
        n_live = tail

        head = tail = 0
        if n_live and not waiting[initial]:
            queue[0], tail = initial, 1
        while head < tail:
            state = queue[head]
            rank[state] = head
            head += 1
            arc = first[0, state]
            while arc >= 0:
                other = target[arc]
                if seen[other] == 2:
                    waiting[other] -= 1
                    if waiting[other] == 0:
                        queue[tail] = other
                        tail += 1
                arc = following[0, arc]
    return result if tail == n_live else None


def distinct(const int64_t[:, ::1] keys):
    """Where each distinct row first occurs, and each row's index among those."""
    cdef Py_ssize_t n = keys.shape[0], width = keys.shape[1], size = 4, i, j, slot, found = 0
    cdef uint64_t code
    while size < 2 * n:
        size *= 2
    firsts, indices = np.empty(n, np.int32), np.empty(n, np.int32)
    cdef int32_t[::1] first = firsts, index = indices, table = np.full(size, -1, np.int32)
    with nogil:
        for i in range(n):
            code = 0
            for j in range(width):
                code = (code ^ <uint64_t>keys[i, j]) * 0x9E3779B97F4A7C15ULL
                code ^= code >> 32
            slot = code & (size - 1)
            while table[slot] >= 0:
                j = 0
                while j < width and keys[i, j] == keys[first[table[slot]], j]:
                    j += 1
                if j == width:
                    break
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot], first[found] = found, i
                found += 1
            index[i] = table[slot]
    return firsts[:found], indices


def spell(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] label,
          const int32_t[::1] text):
    """The (arc, words spelled before it) on the paths that spell `text`. Label -1 is no word.

    The lattice must be in normal form. Each such path uses exactly one sequence of these pairs.
    """
    cdef Py_ssize_t n_arcs = source.shape[0], length = text.shape[0], i, p, n = 0
    cdef Py_ssize_t n_states = target[n_arcs - 1] + 1
    cdef int32_t ahead
    # 1: reachable, 2: on a complete path. Each state is reached only within low .. high.
    cdef uint8_t[:, ::1] seen = np.zeros((n_states, length + 1), np.uint8)
    cdef int32_t[::1] low = np.full(n_states, length + 1, np.int32)
    cdef int32_t[::1] high = np.full(n_states, -1, np.int32)
    with nogil:
        seen[0, 0], low[0], high[0] = 1, 0, 0
        for i in range(n_arcs):
            ahead = label[i] >= 0
            for p in range(low[source[i]], high[source[i]] + 1):
                if seen[source[i], p] and (not ahead or (p < length and text[p] == label[i])):
                    seen[target[i], p + ahead] = 1
                    low[target[i]] = min(low[target[i]], p + ahead)
                    high[target[i]] = max(high[target[i]], p + ahead)
                    n += 1
    pairs = np.empty((n, 2), np.int32)
    cdef int32_t[:, ::1] pair = pairs
    n = 0
    with nogil:
        seen[n_states - 1, length] *= 2
        for i in range(n_arcs - 1, -1, -1):
            ahead = label[i] >= 0
            for p in range(low[source[i]], high[source[i]] + 1):
                if seen[source[i], p] and (not ahead or (p < length and text[p] == label[i])):
                    if seen[target[i], p + ahead] == 2:
                        seen[source[i], p], pair[n, 0], pair[n, 1] = 2, i, p
                        n += 1
    return pairs[:n][::-1]


def is_normal(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] word,
              Py_ssize_t n_words):
    """Whether these arcs are in a lattice's normal form."""
    cdef Py_ssize_t n = source.shape[0], i
    if n == 0 or target.shape[0] != n or word.shape[0] != n or not 0 < target[n - 1] <= n:
        return False
    cdef int32_t last = target[n - 1], state = 0
    cdef uint8_t[::1] entered = np.zeros(last + 1, np.uint8)
    entered[0] = source[0] == 0
    for i in range(n):
        if not (state <= source[i] <= state + 1 and source[i] < target[i] <= last):
            return False
        state = source[i]
        if not (entered[state] and 0 <= word[i] < n_words):
            return False
        entered[target[i]] = 1
    return state == last - 1


def interleave(const uint32_t[:, ::1] arcs, Py_ssize_t n_states):
    """A topological order of a graph's arcs in which neighbours seldom share a state or a weight.

    A sum into one place waits for the previous sum there. Arcs are grouped by the depth of their
    target, which leaves each group free of dependencies, and shuffled within it by a fixed rule.
    """
    cdef Py_ssize_t n = arcs.shape[0], i, place, other
    cdef int32_t level
    cdef uint64_t noise = 1
    result = np.empty(n, np.int32)
    cdef int32_t[::1] order = result, depth = np.zeros(n_states, np.int32)
    cdef int32_t[::1] begin = np.zeros(n_states + 1, np.int32), filled = np.zeros(n_states, np.int32)
    with nogil:
        for i in range(n):
            depth[arcs[i, 1]] = max(depth[arcs[i, 1]], depth[arcs[i, 0]] + 1)
        for i in range(n):
            begin[depth[arcs[i, 1]] + 1] += 1
        for i in range(n_states):
            begin[i + 1] += begin[i]
        for i in range(n):
            level = depth[arcs[i, 1]]
            place = begin[level] + filled[level]
            filled[level] += 1
            noise = noise * 6364136223846793005ULL + 1442695040888963407ULL
            other = place - (((noise >> 32) * min(filled[level], 256)) >> 32)
            order[place] = order[other]
            order[other] = i
    return result
