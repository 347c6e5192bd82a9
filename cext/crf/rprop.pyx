"""Penalties and the Rprop update, each in one pass: they run while the other threads wait."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint8_t

cdef double GROW = 1.2, SHRINK = 0.5
cdef double NOISE = 1e-9  # a smaller gradient is rounding, and its sign must not be followed


cdef inline int sign(double x) noexcept nogil:
    return (x > 0) - (x < 0)


def penalise(const double[::1] weights, double[::1] gradient, const double[::1] l1,
             const double[::1] l2, const uint8_t[::1] free):
    """Both penalties' value. Adds L2's slope to `gradient`, and zeroes it for clamped weights."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(weights.shape[0]):
        total += free[i] * (l2[i] * weights[i] * weights[i] / 2 + l1[i] * fabs(weights[i]))
        gradient[i] = free[i] * (gradient[i] + l2[i] * weights[i])
    return total


def update(const double[::1] weights, const double[::1] steps, const double[::1] directions,
           const double[::1] gradient, const double[::1] l1, const double[::1] spread,
           const uint8_t[::1] free):
    """iRprop- (Igel and Hüsken, 2000): the next weights, steps and directions.

    Under L1, no weight crosses zero without stopping there. No step moves a typical arc's score by
    more than 1.
    """
    result = np.empty((3, weights.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[3] factors = [SHRINK, 1, GROW]
    cdef double slope, step, moved
    cdef int direction, agreement
    cdef Py_ssize_t i
    for i in range(weights.shape[0]):
        slope = gradient[i]
        if l1[i] > 0 and free[i]:
            if weights[i] == 0:
                slope = sign(slope) * max(fabs(slope) - l1[i], 0)
            else:
                slope += l1[i] * sign(weights[i])
        direction = sign(slope) * (fabs(slope) > NOISE * spread[i])
        agreement = direction * sign(directions[i])
        step = steps[i] * factors[agreement + 1]
        if step * spread[i] > 1:
            step = 1 / spread[i]
        direction *= agreement >= 0
        moved = weights[i] - direction * step
        if l1[i] > 0 and moved * weights[i] < 0:
            moved = 0
        out[0, i], out[1, i], out[2, i] = moved, step, direction
    return result
