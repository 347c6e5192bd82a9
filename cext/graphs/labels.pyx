"""Telling words from non-words, among labels and on a lattice's arcs.

NumPy can do each of these in a few calls, but on one lattice the calls cost more than the work.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t


cdef inline bint has_initial(label, str initials) except -1:
    cdef str text = label if type(label) is str else str(label)
    if not text:
        return True
    cdef Py_UCS4 first = text[0], initial
    for initial in initials:
        if initial == first:
            return True
    return False


def find_labels(labels, str initials):
    """The labels that are empty or start with one of these characters."""
    return [label for label in labels if has_initial(label, initials)]


cdef inline bint is_real(label, frozenset listed, non_words) except -1:
    """`non_words` holds the labels `listed`, and perhaps some that open a bracket."""
    return not (label in listed or (has_initial(label, "[+<") and label in non_words))


def word_mask(labels, frozenset listed, non_words):
    """True for each label not in `non_words`."""
    cdef tuple items = tuple(labels)
    result = np.empty(len(items), np.bool_)
    cdef uint8_t[::1] real = result
    cdef Py_ssize_t i
    for i in range(len(items)):
        real[i] = is_real(items[i], listed, non_words)
    return result


def only_words(labels, frozenset listed, non_words):
    """The labels that `word_mask` marks."""
    return tuple([x for x in labels if is_real(x, listed, non_words)])


def words_and_silences(const uint8_t[::1] is_word, const int32_t[::1] word,
                       const int32_t[::1] start, const int32_t[::1] end):
    """Two rows, by arc: 1.0 on a word, and 1.0 on a non-word that has length."""
    result = np.empty((2, word.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    cdef int real
    for i in range(word.shape[0]):
        real = is_word[word[i]]
        out[0, i], out[1, i] = real, (end[i] >= start[i]) & (not real)
    return result


def words_along(const int32_t[::1] path, const uint8_t[::1] is_word, const int32_t[::1] word,
                const int32_t[::1] start, const int32_t[::1] end):
    """The `word` and the (start, end) of each arc on a path that carries a word, as two lists.

    Numbers past the lattice's last arc are skipped.
    """
    cdef Py_ssize_t i, arc
    words, spans = [], []
    for i in range(path.shape[0]):
        arc = path[i]
        if 0 <= arc < word.shape[0] and is_word[word[arc]]:
            words.append(word[arc])
            spans.append((start[arc], end[arc]))
    return words, spans
