# A growable C array, for kernels that cannot know the size of their output in advance.

from libc.stdlib cimport realloc

ctypedef struct Buffer:
    char *data
    Py_ssize_t capacity  # in bytes


cdef inline void *reserve(Buffer *buffer, Py_ssize_t size) except NULL nogil:
    """The buffer's memory, grown to `size` bytes or more. Earlier pointers into it are void."""
    cdef void *grown
    if size >= buffer.capacity:
        size = 2 * size + 4096
        grown = realloc(buffer.data, size)
        if grown == NULL:
            with gil:
                raise MemoryError()
        buffer.data, buffer.capacity = <char *>grown, size
    return buffer.data
