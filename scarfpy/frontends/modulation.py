"""Speech as slow modulators on fast carriers, found in three ways (Nguyen, Zweig et al., 2010).

Each front end gives the log modulators of 16 channels, 500 Hz apart.
"""

from functools import cache

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import HOP, WINDOW, count_frames, cut_frames
from scarfpy.frontends.registry import frontend

CHANNELS = 16
ENVELOPE_RATE = 1000
FLOOR = 1e-5
LOWEST_PITCH, HIGHEST_PITCH = 60, 400
_STEP = SAMPLE_RATE // ENVELOPE_RATE
_BLOCK, _OVERLAP, _PEAK = 250, 30, 5  # in envelope samples
_CHUNK = 64  # frames demodulated at a time


def envelopes(samples: Array) -> Array:
    """(channels, time) magnitudes of the analytic subbands, each millisecond to past the end."""
    from scipy import fft

    width = fft.next_fast_len(len(samples) // (2 * _STEP) + 50)  # bins in a channel
    spectrum = fft.rfft(np.asarray(samples, np.float32), 2 * CHANNELS * width)
    # Edges that fall over 125 Hz keep an onset from ringing far into the silence before it.
    edge = width // 8
    fall = np.cos(np.pi / 2 * (np.arange(2 * edge) + 0.5) / (2 * edge), dtype=np.float32)
    shape = np.concatenate([fall[::-1], np.ones(width - 2 * edge, np.float32), fall])
    bands = np.lib.stride_tricks.sliding_window_view(np.pad(spectrum, edge), len(shape))[::width]
    return np.abs(fft.ifft(bands * shape, 2 * width)) * (2 / _STEP)


def _at_frames(modulators: Array, n_samples: int) -> Array:
    picked = modulators[:, round(WINDOW / 2 / _STEP) :: HOP // _STEP][:, : count_frames(n_samples)]
    return np.log(np.maximum(picked.T, 0) + FLOOR)


@frontend("hilbert")
def hilbert(samples: Array) -> Array:
    """The envelopes, sampled with no smoothing, so that the ripple of pitch aliases into them."""
    return _at_frames(envelopes(samples), len(samples))


@cache
def _basis() -> Array:
    """A block's cosines of 0-40 Hz, scaled so that the cost of a sum is its squared weights."""
    hertz = np.arange(0, 41, ENVELOPE_RATE / (2 * _BLOCK))
    waves = np.cos(2 * np.pi * np.outer((np.arange(_BLOCK) + 0.5) / ENVELOPE_RATE, hertz))
    return waves / np.linalg.norm(waves, axis=0) / np.sqrt(1 + (hertz / 30) ** 8)


def least_above(basis: Array, heights: Array) -> Array:
    """The shortest z with `basis @ z >= heights`, by Lawson and Hanson's reduction to NNLS."""
    from scipy.optimize import nnls

    scale = np.linalg.norm(heights)
    if scale == 0:
        return np.zeros(basis.shape[1])
    system, target = np.vstack([basis.T, heights / scale]), np.zeros(basis.shape[1] + 1)
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=100 * len(heights))[0] - target
    return -scale * residual[:-1] / residual[-1]


def smooth_cover(envelope: Array) -> Array:
    """The slow curve of least energy that lies above an envelope's highest point in every 5 ms.

    Blocks are solved apart. Each meets the constraints, so a cross-fade of two does too.
    """
    advance, basis = _BLOCK - _OVERLAP, _basis()
    n_blocks = max(-(-(len(envelope) - _OVERLAP) // advance), 1)
    padded = np.zeros(n_blocks * advance + _OVERLAP)
    padded[: len(envelope)] = envelope
    peaks = padded.reshape(-1, _PEAK).argmax(axis=1) + np.arange(0, len(padded), _PEAK)
    cover, rise = np.empty_like(padded), (np.arange(_OVERLAP) + 0.5) / _OVERLAP
    for start in range(0, n_blocks * advance, advance):
        at = peaks[start // _PEAK : (start + _BLOCK) // _PEAK]
        curve = basis @ least_above(basis[at - start], padded[at])
        if start:
            curve[:_OVERLAP] = rise * curve[:_OVERLAP] + (1 - rise) * cover[start:][:_OVERLAP]
        cover[start : start + _BLOCK] = curve
    return cover[: len(envelope)]


@frontend("convex")
def convex(samples: Array) -> Array:
    """Smooth covers of the envelopes, floored by them where they dip between constraints."""
    covers = [np.maximum(smooth_cover(envelope), envelope) for envelope in envelopes(samples)]
    return _at_frames(np.array(covers), len(samples))


def pitch(samples: Array) -> Array:
    """Each frame's F0 in Hz by autocorrelation below 1 kHz, interpolated where it is unvoiced."""
    from scipy import fft
    from scipy.ndimage import median_filter

    rate, size, width = 4000, 1024, 640
    window = np.hanning(width).astype(np.float32)
    frames = cut_frames(np.asarray(samples, np.float32), width)
    spectra = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window, size)
    power = np.abs(np.vstack([fft.rfft(window, size), spectra])[:, : size // 16]) ** 2
    lags = fft.irfft(power, size * rate // SAMPLE_RATE)[:, : rate // LOWEST_PITCH + 2]
    likeness = lags[1:] / (lags[1:, :1] + 1e-20) * (lags[0, 0] / lags[0])
    periods = np.arange(rate // HIGHEST_PITCH, rate // LOWEST_PITCH + 1)
    before, at, after = (likeness[:, periods + shift] for shift in (-1, 0, 1))
    # Every multiple of the period is a peak too, so longer ones must be clearly better.
    merit = np.where((at > before) & (at >= after), at - 0.1 * np.log2(periods), -np.inf)
    rows, best = np.arange(len(at)), merit.argmax(axis=1)
    voiced = np.isfinite(merit[rows, best]) & (at[rows, best] > 0.6)
    voiced &= lags[1:, 0] > 1e-3 * lags[1:, 0].max()
    if not voiced.any():
        return np.full(len(rows), 120.0)
    a, b, c = (values[rows, best][voiced] for values in (before, at, after))
    hertz = rate / (periods[best[voiced]] + 0.5 * (a - c) / (a - b + (c - b)))
    return np.interp(rows, rows[voiced], median_filter(hertz, 5, mode="nearest"))


def _count_harmonics(hertz: Array) -> Array:
    return np.ceil(SAMPLE_RATE / 2 / hertz).astype(int) - 1


def harmonics(samples: Array, hertz: Array) -> Array:
    """(frames, harmonics) magnitudes of `lowpass(x exp(-i k phase))`; 0 from 8 kHz up.

    The low-pass is a 20 ms Hann window, which is 6 dB down at 50 Hz.
    """
    width = 2 * HOP
    window = np.hanning(width + 2)[1:-1].astype(np.float32)
    frames = cut_frames(np.asarray(samples, np.float32), width)
    counts = _count_harmonics(hertz)
    # F0 is linear between frame centres; in a window, the phase is its integral from the centre.
    time = (np.arange(width) - (width - 1) / 2) / SAMPLE_RATE
    shapes = np.array([time, np.minimum(time, 0) ** 2, np.maximum(time, 0) ** 2], np.float32)
    slopes = np.diff(hertz, prepend=hertz[0], append=hertz[-1]) * SAMPLE_RATE / HOP / 2
    terms = (2 * np.pi * np.column_stack([hertz, slopes[:-1], slopes[1:]])).astype(np.float32)
    found, weights = np.zeros((len(frames), counts.max())), 2 * window / window.sum() + 0j
    for rows in np.split(np.argsort(counts), range(_CHUNK, len(frames), _CHUNK)):
        phase = terms[rows] @ shapes
        turn, shifted = np.cos(phase) - 1j * np.sin(phase), frames[rows].astype(np.complex64)
        sums = np.empty((counts[rows].max(), len(rows)), np.complex64)
        for total in sums:
            shifted *= turn
            np.matmul(shifted, weights, out=total)
        found[rows, : len(sums)] = np.abs(sums).T
    return found * (np.arange(counts.max()) < counts[:, None])


@frontend("coherent")
def coherent(samples: Array) -> Array:
    """The harmonics' log magnitudes, brought to 16 channels by a truncated DCT."""
    from scipy.fft import dct, idct

    hertz = pitch(samples)
    # At a given power a harmonic's size goes as the root of F0.
    logs = np.log(harmonics(samples, hertz) * np.sqrt(100 / hertz)[:, None] + FLOOR)
    counts, result = _count_harmonics(hertz), np.empty((len(hertz), CHANNELS))
    for count in np.unique(counts):
        rows = counts == count
        result[rows] = dct(logs[rows, :count], norm="forward")[:, :CHANNELS]
    return idct(result, norm="forward")
