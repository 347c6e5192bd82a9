"""Cutting audio into frames, and operations along time that every front end shares.

Frames follow PocketSphinx: row i covers samples 160 i to 160 i + 409 at 16 kHz, and one last
frame takes what is left over. A window of another length keeps the same centre.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.audio import SAMPLE_RATE

HOP = 160
WINDOW = 410
POWER_FLOOR = 1e-10
"""Keeps logarithms finite on digital silence; it lies below the noise of 16-bit audio."""


def count_frames(n_samples: int) -> int:
    """How many frames this many samples at 16 kHz make: at least one."""
    return max(1, (n_samples - WINDOW) // HOP + 2)


def cut_frames(samples: Array, window: int = WINDOW) -> Array:
    """A read-only (frames, window) view of 16 kHz samples, padded with zeros."""
    count, lead = count_frames(len(samples)), (window - WINDOW) // 2
    padded = np.pad(samples, (max(lead, 0), window + WINDOW))[max(-lead, 0) :]
    return np.lib.stride_tricks.sliding_window_view(padded, window)[::HOP][:count]


def preemphasise(samples: Array) -> Array:
    """Lift the high frequencies by 6 dB an octave."""
    return np.concatenate([samples[:1], samples[1:] - 0.97 * samples[:-1]])


def frame_power(frames: Array) -> Array:
    """The Hamming-windowed power spectrum of each row of float32 samples."""
    from scipy.fft import rfft

    window = frames.shape[1]
    spectrum = rfft(frames * np.hamming(window).astype(np.float32), 1 << (window - 1).bit_length())
    return spectrum.real**2 + spectrum.imag**2


def power_spectrum(samples: Array, *, window: int = WINDOW) -> Array:
    """(frames, bins), with bins evenly spaced over 0-8 kHz."""
    return frame_power(cut_frames(np.asarray(samples, np.float32), window))


def bin_frequencies(n_bins: int) -> Array:
    """The frequency in Hz of each bin of `power_spectrum`."""
    return np.linspace(0, SAMPLE_RATE / 2, n_bins)


def deltas(features: Array, reach: int = 2) -> Array:
    """The regression slope over `2 reach + 1` frames; edge frames are repeated."""
    count = len(features)
    padded = np.pad(features, ((reach, reach), (0, 0)), mode="edge")
    total = np.zeros_like(features)
    for lag in range(1, reach + 1):
        total += lag * (padded[reach + lag :][:count] - padded[reach - lag :][:count])
    return total / (reach * (reach + 1) * (2 * reach + 1) / 3)


def add_deltas(features: Array, order: int = 2, reach: int = 2) -> Array:
    """The features beside their first `order` time derivatives."""
    parts = [features]
    for _ in range(order):
        parts.append(deltas(parts[-1], reach))
    return np.hstack(parts)


def stack_frames(features: Array, offsets: Sequence[int]) -> Array:
    """Each frame's neighbours at these offsets, side by side; edge frames are repeated."""
    rows = np.clip(np.arange(len(features))[:, None] + np.asarray(offsets), 0, len(features) - 1)
    return features[rows].reshape(len(features), len(offsets) * features.shape[1])


def integral(features: Array, places: Array) -> Array:
    """The sum of the rows up to each fractional place. Beyond the ends, the edge rows go on."""
    rows = np.clip(np.floor(places).astype(np.int64), 0, len(features) - 1)
    before = np.cumsum(features, axis=0, dtype=np.float64) - features
    return before[rows] + (places - rows)[..., None] * features[rows]


def pieces(length: int, size: int, overlap: int) -> Iterator[tuple[slice, slice, slice]]:
    """Cut rows into pieces, so that long audio needs no more memory than short.

    Gives each piece's own rows, those with `overlap` more on each side, and the first within the
    second.
    """
    for begin in range(0, length, size):
        stop, low = min(begin + size, length), max(begin - overlap, 0)
        wider = slice(low, min(stop + overlap, length))
        yield slice(begin, stop), wider, slice(begin - low, stop - low)


def is_wide(features: Array) -> bool:
    """Wide features, such as modulation spectra, already describe a long stretch of time."""
    return features.shape[1] > 200


def moments(matrices: Sequence[Array]) -> tuple[Array, Array]:
    """The mean and floored standard deviation of each column, over all these matrices."""
    count = max(sum(len(m) for m in matrices), 1)
    mean = np.sum([m.sum(axis=0, dtype=np.float64) for m in matrices], axis=0) / count
    mean = mean.astype(np.float32)
    squares = np.sum([np.square(m - mean).sum(axis=0, dtype=np.float64) for m in matrices], axis=0)
    return mean, np.maximum(np.sqrt(squares / count), 1e-4).astype(np.float32)


def normalise(matrices: Sequence[Array]) -> list[Array]:
    """One speaker's feature matrices, brought together to zero mean and unit variance."""
    mean, deviation = moments(matrices)
    return [(m - mean) / deviation for m in matrices]
