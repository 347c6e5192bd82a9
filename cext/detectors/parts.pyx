"""Max-sum messages between the parts of a parts-based model; see scarfpy/detectors/pbm/."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t


cdef inline Py_ssize_t envelope(const double* row, Py_ssize_t size, double curvature,
                                Py_ssize_t* peak, double* border) noexcept nogil:
    """The upper envelope of the parabolas `row[f] - curvature (x - f)^2`, and its size.

    Parabola `peak[j]` is highest from `border[j]` on (Felzenszwalb and Huttenlocher, 2012).
    """
    cdef Py_ssize_t f, last, count = 0
    cdef double crossing
    for f in range(size):
        if not row[f] > -INFINITY:
            continue
        crossing = -INFINITY
        while count > 0:
            last = peak[count - 1]
            crossing = 0.5 * (f + last + (row[last] - row[f]) / (curvature * (f - last)))
            if count == 1 or crossing > border[count - 1]:
                break
            count -= 1
        peak[count], border[count] = f, crossing
        count += 1
    return count


def distance_transform(const double[:, :, ::1] belief, Py_ssize_t width, Py_ssize_t first_lag,
                       const double[::1] weight, const double[::1] shift, double curvature):
    """For each (image, t, g < width), the maximum over lag k and column f of

        belief[image, t + first_lag + k, f] + weight[k] - curvature (f - g - shift[k])^2

    and the flat index in `belief` that gives it; -inf and 0 if there is none. The curvature is the
    same at every lag, so each row's envelope is built once and read once for each lag.
    """
    cdef Py_ssize_t rows = belief.shape[1], size = belief.shape[2], lags = weight.shape[0]
    cdef Py_ssize_t image, s, t, k, g, j, f, count
    cdef int64_t origin
    cdef double x, score
    cdef const double* row
    cdef double* best
    cdef int64_t* source
    cdef bint better
    if shift.shape[0] != lags:
        raise ValueError("each lag needs a weight and a shift")
    messages = np.full((belief.shape[0], rows, width), -np.inf)
    sources = np.zeros(messages.shape, np.int64)
    if size == 0 or width == 0:
        return messages, sources
    cdef double[:, :, ::1] message = messages
    cdef int64_t[:, :, ::1] back = sources
    cdef Py_ssize_t[::1] peak = np.empty(size, np.intp)
    cdef double[::1] border = np.empty(size + 1)
    with nogil:
        for image in range(belief.shape[0]):
            for s in range(rows):
                row, origin = &belief[image, s, 0], (image * rows + s) * size
                count = envelope(row, size, curvature, &peak[0], &border[0])
                if count == 0:
                    continue
                border[count] = INFINITY
                for k in range(max(s - first_lag - rows + 1, 0), min(s - first_lag + 1, lags)):
                    t, j = s - first_lag - k, 0
                    best, source = &message[image, t, 0], &back[image, t, 0]
                    for g in range(width):
                        x = g + shift[k]
                        while border[j + 1] < x:
                            j += 1
                        f = peak[j]
                        score = row[f] + weight[k] - curvature * (f - x) * (f - x)
                        # Without a branch, which would be mispredicted half of the time.
                        better = score > best[g]
                        source[g] += (origin + f - source[g]) & -<int64_t>better
                        best[g] = score if score > best[g] else best[g]
    return messages, sources


def join_units(const double[:, ::1] running, const double[:, ::1] carried,
               const double[:, :, ::1] links, const int64_t[::1] units, Py_ssize_t begin,
               const int64_t[::1] stops):
    """Place `units` in order on columns `begin:stop` of `running`, for each of `stops`.

    Unit a followed after d columns by unit b adds `links[a, b, d]`, whose last entry serves every
    longer gap. The last index stands for the span's first and last columns. Returns the best
    totals (-inf where nothing fits), and the sums of `carried` at the places that give them. The
    caller checks that there are units, and that all indices are in range.
    """
    cdef Py_ssize_t count = stops.shape[0], edge = links.shape[0] - 1, far = links.shape[2] - 1
    cdef Py_ssize_t size = 0, i, t, s, unit, previous = edge, where
    cdef double top, score
    cdef const double* link
    for i in range(count):
        size = max(size, stops[i] - begin)
    results = np.empty((2, count))
    cdef double[:, ::1] result = results, work = np.zeros((2, size + 1))
    cdef double* best = &work[0, 0]
    cdef double* load = &work[1, 0]
    with nogil:
        for i in range(units.shape[0]):
            unit = units[i]
            link = &links[previous, unit, 0]
            for t in range(size - 1, -1, -1):  # downwards, so that earlier columns are still old
                top, where = link[min(t, far)], size
                if i > 0:
                    top = -INFINITY
                    for s in range(t):
                        score = best[s] + link[min(t - s, far)]
                        if score > top:
                            top, where = score, s
                best[t] = top + running[unit, begin + t]
                load[t] = load[where] + carried[unit, begin + t]
            previous = unit
        link = &links[previous, edge, 0]
        for i in range(count):
            top, where, t = -INFINITY, size, stops[i] - begin - 1
            for s in range(t + 1):
                score = best[s] + link[min(t - s, far)]
                if score > top:
                    top, where = score, s
            result[0, i], result[1, i] = top, load[where]
    return results
