"""Log mel energies and mel cepstra (Davis and Mermelstein, 1980)."""

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array
from scarfpy.frontends.framing import (
    POWER_FLOOR,
    add_deltas,
    bin_frequencies,
    power_spectrum,
    preemphasise,
)
from scarfpy.frontends.registry import frontend


def mel(hertz: ArrayLike) -> Array:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def triangular_filters(places: Array, low: float, high: float, bands: int) -> Array:
    """(bands, bins) half-overlapping triangles, given each bin's place on a warped scale."""
    edges, step = np.linspace(low, high, bands + 2, retstep=True)
    return np.maximum(1 - np.abs(places - edges[1:-1, None]) / step, 0).astype(np.float32)


def mel_filterbank(frequencies: Array, bands: int, low: float = 60, high: float = 7600) -> Array:
    """(bands, bins) weights for bins at these frequencies; limits are in Hz."""
    return triangular_filters(mel(frequencies), float(mel(low)), float(mel(high)), bands)


def floored(log_energies: Array, decibels: float) -> Array:
    """With an even floor added, so far below the loudest frame. It hides what noise would."""
    top = log_energies.max()
    loudest = top + np.log(np.exp(log_energies - top).mean(axis=1).max())
    return np.logaddexp(log_energies, np.float32(loudest - decibels * np.log(10) / 10))


@frontend("logmel")
def log_mel(
    samples: Array,
    *,
    bands: int = 40,
    low: float = 60,
    high: float = 7600,
    floor: float | None = None,
) -> Array:
    power = power_spectrum(preemphasise(np.asarray(samples, np.float32)))
    filters = mel_filterbank(bin_frequencies(power.shape[1]), bands, low, high)
    logs = np.log(power @ filters.T + POWER_FLOOR)
    return logs if floor is None else floored(logs, floor)


def cepstra(log_energies: Array) -> Array:
    """The first 13 coefficients of each row's orthonormal DCT-II."""
    from scipy.fft import dct

    return dct(log_energies, norm="ortho", axis=1)[:, :13]


@frontend("mfcc")
def mfcc(
    samples: Array,
    *,
    bands: int = 26,
    low: float = 60,
    high: float = 7600,
    floor: float | None = None,
) -> Array:
    """13 cepstra, c0 first, with deltas and double deltas."""
    return add_deltas(cepstra(log_mel(samples, bands=bands, low=low, high=high, floor=floor)))
