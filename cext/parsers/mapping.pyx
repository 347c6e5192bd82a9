"""A read-only memory map that holds no file descriptor.

Python's own keeps one open for each map, and a large corpus has more cache files than a process
may have descriptors.
"""

import os

from cpython.buffer cimport PyBuffer_FillInfo
from libc.errno cimport errno
from posix.mman cimport MAP_FAILED, MAP_SHARED, PROT_READ, mmap, munmap


cdef class Mapping:
    """The first `size` bytes of an open file, as a buffer."""

    cdef void *address
    cdef Py_ssize_t size

    def __cinit__(self, int descriptor, Py_ssize_t size):
        cdef void *address = mmap(NULL, size, PROT_READ, MAP_SHARED, descriptor, 0)
        if address == MAP_FAILED:
            raise OSError(errno, os.strerror(errno))
        self.address, self.size = address, size

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.address, self.size, 1, flags)

    def __dealloc__(self):
        if self.address != NULL:
            munmap(self.address, self.size)
