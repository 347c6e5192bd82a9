# What the parsers of lattices and of LMs agree on: ASCII white space, digits and exact powers.

cdef double[23] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]


cdef inline bint is_blank(uint8_t c) noexcept nogil:
    return c <= 32 and (c == 32 or (9 <= c <= 13 and c != 10))


cdef inline bint is_space(uint8_t c) noexcept nogil:
    return c <= 32 and (c == 32 or 9 <= c <= 13)


cdef inline bint is_digit(uint8_t c) noexcept nogil:
    return c'0' <= c <= c'9'
