"""Sorting and trimming of graphs, and grouping of equal rows."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from buffer cimport Buffer, reserve

ctypedef struct Arrival:  # an arc taken while spelling a text
    int32_t arc, count  # the words spelled after it
    int64_t earlier  # the arrival before it at the same state
    int64_t origin, to  # places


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


def arrange(const int32_t[::1] source, const int32_t[::1] target, const int32_t[::1] label,
            Py_ssize_t n_labels, int32_t initial, int32_t final):
    """The arcs on complete paths, in a lattice's normal order; the labels that they use; and the
    rows word, source and target, renumbered.

    None if there is no such arc, if paths can loop, or if the states' numbers are negative or
    sparse. Labels must be below `n_labels`.
    """
    cdef Py_ssize_t n = source.shape[0], i, k, kept = 0, n_used = 0
    cdef int32_t low = min(initial, final), high = max(initial, final), arc
    for i in range(n):
        low, high = min(low, source[i], target[i]), max(high, source[i], target[i])
    if low < 0 or high >= 8 * n + 8:
        return None
    ranks = order_states(source, target, high + 1, initial, np.array([final], np.int32))
    if ranks is None or initial == final:
        return None
    cdef const int32_t[::1] rank = ranks
    # Two counting sorts: by label, and then by source.
    cdef int32_t[::1] by_label = np.zeros(n_labels + 1, np.int32), by_source = np.zeros(high + 2, np.int32)
    cdef int32_t[::1] order = np.empty(n, np.int32), renamed = np.empty(n_labels, np.int32)
    for i in range(n):
        if rank[source[i]] >= 0 and rank[target[i]] >= 0:
            by_label[label[i] + 1] += 1
            by_source[rank[source[i]] + 1] += 1
            kept += 1
    if kept == 0:
        return None
    used = []
    for i in range(n_labels):
        if by_label[i + 1]:
            renamed[i], n_used = n_used, n_used + 1
            used.append(i)
        by_label[i + 1] += by_label[i]
    arcs, result = np.empty(kept, np.int64), np.empty((3, kept), np.int32)
    cdef int64_t[::1] chosen = arcs
    cdef int32_t[:, ::1] out = result
    with nogil:
        for i in range(high + 1):
            by_source[i + 1] += by_source[i]
        for i in range(n):
            if rank[source[i]] >= 0 and rank[target[i]] >= 0:
                order[by_label[label[i]]] = i
                by_label[label[i]] += 1
        for i in range(kept):
            arc = order[i]
            k = by_source[rank[source[arc]]]
            by_source[rank[source[arc]]] += 1
            chosen[k], out[0, k] = arc, renamed[label[arc]]
            out[1, k], out[2, k] = rank[source[arc]], rank[target[arc]]
    return arcs, used, result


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
    """The paths that spell `text`, as a graph with the rows arc, source and target.

    Its states are the (state, words spelled) that such paths reach, so each path is there once. The
    first is 0 and the last is the highest. The lattice must be in normal form; label -1 is no word.
    """
    cdef Py_ssize_t n_arcs = source.shape[0], length = text.shape[0], i = 0, k, at, n = 0, used = 1
    cdef Py_ssize_t n_states = target[n_arcs - 1] + 1, state, begin = 0, arc, n_places = 0
    cdef int32_t p
    # The most words after each state; its latest arrival; where each count was last given a place.
    cdef int32_t[::1] most = np.zeros(n_states, np.int32)
    cdef int64_t[::1] latest = np.full(n_states, -1, np.int64), place = np.full(length + 1, -1, np.int64)
    cdef Buffer memory[2]
    cdef Arrival *arrivals
    cdef int32_t *counts = NULL  # by place, a (state, count of words) that some path reaches
    cdef uint8_t[::1] alive
    cdef int32_t[:, ::1] pair
    memset(memory, 0, sizeof(memory))
    try:
        with nogil:
            for arc in range(n_arcs - 1, -1, -1):
                most[source[arc]] = max(most[source[arc]], most[target[arc]] + (label[arc] >= 0))
            arrivals = <Arrival *>reserve(&memory[0], sizeof(Arrival))
            arrivals[0], latest[0] = Arrival(-1, 0, -1, 0, 0), 0
            for state in range(n_states):
                begin, at = n_places, latest[state]
                counts = <int32_t *>reserve(&memory[1], 4 * (begin + length + 1))
                while at >= 0:
                    p = arrivals[at].count
                    if place[p] < begin:
                        place[p], counts[n_places] = n_places, p
                        n_places += 1
                    arrivals[at].to, at = place[p], arrivals[at].earlier
                while i < n_arcs and source[i] == state:
                    arrivals = <Arrival *>reserve(&memory[0], (used + n_places - begin) * sizeof(Arrival))
                    for k in range(begin, n_places):
                        p = counts[k]
                        if label[i] >= 0 and (p == length or text[p] != label[i]):
                            continue
                        p += label[i] >= 0
                        if p + most[target[i]] >= length:
                            arrivals[used] = Arrival(i, p, latest[target[i]], k, -1)
                            latest[target[i]] = used
                            used += 1
                    i += 1
        alive = np.zeros(n_places, np.uint8)
        pair = pairs = np.empty((4, used), np.int32)
        if place[length] >= begin:
            alive[place[length]] = 1
        for at in range(used - 1, 0, -1):
            if alive[arrivals[at].to]:
                alive[arrivals[at].origin] = 1
                pair[0, n], pair[1, n], pair[2, n] = arrivals[at].arc, arrivals[at].origin, arrivals[at].to
                pair[3, n] = -arrivals[at].count
                n += 1
        k = 0
        for at in range(n_places):
            counts[at], k = k, k + alive[at]  # now the new number of each place
        for at in range(n):
            pair[1, at], pair[2, at] = counts[pair[1, at]], counts[pair[2, at]]
    finally:
        free(memory[0].data)
        free(memory[1].data)
    return pairs[:3].take(np.lexsort((pairs[3, :n], pairs[0, :n])), axis=1)


def are_spans(const int32_t[::1] start, const int32_t[::1] end, int32_t latest):
    """Whether each ends no earlier than the frame before its start, and no later than `latest`."""
    cdef Py_ssize_t i
    cdef int32_t wrong = 0
    for i in range(start.shape[0]):
        wrong |= (end[i] > latest) | (end[i] + <int64_t>1 < start[i])
    return not wrong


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
