"""Tokenisers for the lattice formats: bytes in, tables of numbers and distinct strings out.

They know the syntax alone; scarfpy/formats gives the fields their meaning. Bad syntax raises
`Malformed`. Text is UTF-8 with LF line ends, and lines are counted from 0.
"""

import numpy as np

cimport cython
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    LONGEST_NUMBER = 400
    MOST_SLF_VALUES = 1 << 25
    MAX_WHOLE = 1 << 30  # MAX_FRAME of scarfpy/data/types.py

MAX_SLF_VALUES = MOST_SLF_VALUES  # lines times kinds of field, for the nodes and for the links


class Malformed(Exception):
    """Its arguments are the line (for binary data, the state) and what is wrong there."""


include "characters.pxi"
include "scan_text.pxi"
include "scan_scarf.pxi"
include "scan_slf.pxi"
include "scan_fst_text.pxi"
include "scan_fst_binary.pxi"


def state_times(const int32_t[::1] source, const int32_t[::1] target, const int64_t[::1] length,
                Py_ssize_t n_states):
    """The frames before each state on its longest path, for arcs in topological order."""
    result = np.zeros(n_states, np.int64)
    cdef int64_t[::1] time = result
    cdef Py_ssize_t i
    for i in range(source.shape[0]):
        time[target[i]] = max(time[target[i]], time[source[i]] + length[i])
    return result
