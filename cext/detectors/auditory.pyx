"""The loops of the auditory front ends: divisive adaptation, and spectrogram reassignment."""

from libc.math cimport exp, sqrt

cdef enum:
    LOOPS = 5

cdef double FLOOR = 1e-5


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


def transduce(double[:, ::1] signal, const double[::1] poles, double[:, ::1] state):
    """Rectify, smooth, adapt and smooth (time, bands), in place.

    `poles` has seven entries: the first low-pass, the five loops and the last low-pass. `state`
    holds their (7, bands) memories, and is updated.
    """
    cdef Py_ssize_t t, i, band, bands = signal.shape[1]
    cdef double rest = FLOOR, v, pole
    cdef double limit[LOOPS]
    if poles.shape[0] != LOOPS + 2 or state.shape[0] != LOOPS + 2 or state.shape[1] != bands:
        raise ValueError("there must be seven poles, and a (7, bands) state")
    for i in range(LOOPS):
        limit[i] = 10 * (1 - rest) - 1
        rest = sqrt(rest)
    with nogil:
        for t in range(signal.shape[0]):
            for band in range(bands):
                v = max(signal[t, band], 0.0)
                state[0, band] = v + poles[0] * (state[0, band] - v)
                signal[t, band] = max(state[0, band], FLOOR)
            for i in range(LOOPS):
                pole = poles[i + 1]
                for band in range(bands):
                    v = signal[t, band] / state[i + 1, band]
                    if v > 1:  # 1 + limit * tanh((v - 1) / limit)
                        v = 1 + limit[i] * (2 / (1 + exp(2 * (1 - v) / limit[i])) - 1)
                    state[i + 1, band] = v + pole * (state[i + 1, band] - v)
                    signal[t, band] = v
            for band in range(bands):
                v = 100 * (signal[t, band] - rest) / (1 - rest)
                state[LOOPS + 1, band] = v + poles[LOOPS + 1] * (state[LOOPS + 1, band] - v)
                signal[t, band] = state[LOOPS + 1, band]


def deposit(
    const float[:, ::1] power,
    const float[:, ::1] time,
    const float[:, ::1] frequency,
    const unsigned char[:, ::1] ridge,
    bint along_time,
    float first,
    float[:, ::1] picture,
):
    """Add to `picture` the power of each cell that is reassigned onto a ridge.

    `time` and `frequency` are each cell's offsets, in rows and columns. Only the offset along one
    axis decides whether it lands on a ridge. A row of `picture` is a triangle 30 rows wide; they
    are 10 rows apart, and row 0 is centred on row `first`. Both span the same frequencies.
    """
    cdef Py_ssize_t rows = power.shape[0], columns = power.shape[1], i, j, column, frame
    cdef float t, f, past, scale = (picture.shape[1] - 1.0) / max(columns - 1, 1)
    if not (
        rows == time.shape[0] == frequency.shape[0] == ridge.shape[0]
        and columns == time.shape[1] == frequency.shape[1] == ridge.shape[1]
        and picture.shape[1] > 0
    ):
        raise ValueError("the cells' arrays must have one shape")
    with nogil:
        for i in range(rows):
            for j in range(columns):
                t, f = i + time[i, j], j + frequency[i, j]
                if not (0 <= t <= rows - 1 and 0 <= f <= columns - 1):  # or NaN
                    continue
                if not (
                    ridge[<Py_ssize_t>(t + 0.5), j] if along_time
                    else ridge[i, <Py_ssize_t>(f + 0.5)]
                ):
                    continue
                t = (t - first) * <float>0.1
                if not 0.5 <= t < picture.shape[0] - 1.5:
                    continue
                frame = <Py_ssize_t>(t + 0.5)
                column = min(<Py_ssize_t>(f * scale + 0.5), picture.shape[1] - 1)
                past = t - frame
                picture[frame - 1, column] += power[i, j] * (0.5 - past)
                picture[frame, column] += power[i, j] * (1.5 - abs(past))
                picture[frame + 1, column] += power[i, j] * (0.5 + past)
