"""A read-only memory map that holds no file descriptor.

Python's own keeps one open for each map, and a large corpus has more cache files than a process
may have descriptors.
"""

from cpython.buffer cimport PyBuffer_FillInfo

cdef extern from "file_view.h":
    void *open_view(int descriptor, size_t size) except NULL
    void close_view(void *address, size_t size)


cdef class Mapping:
    """The first `size` bytes of an open file, as a buffer."""

    cdef void *address
    cdef Py_ssize_t size

    def __cinit__(self, int descriptor, Py_ssize_t size):
        self.address = open_view(descriptor, size)
        self.size = size

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.address, self.size, 1, flags)

    def __dealloc__(self):
        if self.address != NULL:
            close_view(self.address, self.size)
