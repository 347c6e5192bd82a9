"""Divisive adaptation loops, whose feedback cannot be written with array operations."""


def adapt(double[:, ::1] signal, const double[::1] decay, double[:, ::1] state):
    """Pass (time, bands) through loops in series, in place: `y = x / s`, `s` being `y` smoothed.

    `decay` holds each loop's pole, and `state` its (loops, bands) divisors, which are updated.
    """
    cdef Py_ssize_t t, loop, band
    if state.shape[0] != decay.shape[0] or state.shape[1] != signal.shape[1]:
        raise ValueError("state must be (loops, bands)")
    with nogil:
        for t in range(signal.shape[0]):
            for loop in range(decay.shape[0]):
                for band in range(signal.shape[1]):
                    signal[t, band] /= state[loop, band]
                    state[loop, band] += (1 - decay[loop]) * (signal[t, band] - state[loop, band])
