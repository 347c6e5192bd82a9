# `strip_variant` of scarfpy/data/words.py, on bytes.

cdef inline Py_ssize_t without_variant(const uint8_t *text, Py_ssize_t begin,
                                       Py_ssize_t end) noexcept nogil:
    """Where `word(2)` ends as `word`."""
    cdef Py_ssize_t i = end - 2
    if text[end - 1] != c')':
        return end
    while i > begin and is_digit(text[i]):
        i -= 1
    return i if begin < i < end - 2 and text[i] == c'(' else end
