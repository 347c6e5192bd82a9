"""Perceptual linear prediction (Hermansky, 1990), in steps that sub-band front ends can reuse."""

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import POWER_FLOOR, add_deltas, bin_frequencies, power_spectrum
from scarfpy.frontends.registry import frontend


def bark(hertz: ArrayLike) -> Array:
    return 6 * np.arcsinh(np.asarray(hertz) / 600)


def bark_centres(bands: int) -> Array:
    """Centre frequencies in Hz, evenly spaced in Bark strictly between 0 and 8 kHz."""
    return 600 * np.sinh(np.linspace(0, bark(SAMPLE_RATE / 2), bands + 2)[1:-1] / 6)


def bark_filterbank(frequencies: Array, centres: Array) -> Array:
    """(bands, bins) critical-band weights: flat for one Bark, then falling 10 and 25 dB a Bark."""
    distance = bark(frequencies) - bark(centres)[:, None]
    return 10 ** np.minimum(0, np.minimum(distance + 0.5, -2.5 * (distance - 0.5)))


def loudness(band_powers: Array, centres: Array) -> Array:
    """Equal-loudness weighting and the cube-root law."""
    square = centres**2
    weight = (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
    return np.cbrt(band_powers * weight)


def levinson(autocorrelation: Array) -> tuple[Array, Array]:
    """Solve many all-pole fits at once, from lags 0..p along the last axis.

    Returns the polynomials `A = [1, a1, ..., ap]` and the powers of the prediction errors.
    """
    lags = np.ascontiguousarray(np.moveaxis(autocorrelation, -1, 0), np.float64)
    poly = np.zeros_like(lags)
    poly[0] = 1
    # A trace of white noise keeps singular problems, such as silence or a pure tone, stable.
    error = lags[0] * (1 + 1e-9) + 1e-30
    for m in range(1, len(lags)):
        reflection = -np.einsum("i...,i...->...", poly[:m], lags[m:0:-1]) / error
        reflection = np.clip(reflection, -1 + 1e-9, 1 - 1e-9)
        poly[1 : m + 1] += reflection * poly[m - 1 :: -1]
        error = error * (1 - reflection**2)
    return np.moveaxis(poly, 0, -1), error


def all_pole_cepstra(spectrum: Array, order: int) -> Array:
    """Cepstra c0..c_order of the all-pole fit to each row, a power spectrum over 0..pi."""
    poly, error = levinson(np.fft.irfft(spectrum.astype(np.float64), axis=1)[:, : order + 1])
    result = np.empty_like(poly)
    result[:, 0] = np.log(error)
    for n in range(1, order + 1):
        earlier = (result[:, 1:n] * poly[:, n - 1 : 0 : -1]) @ np.arange(1, n)
        result[:, n] = -poly[:, n] - earlier / n
    return result


@frontend("plp")
def plp(samples: Array) -> Array:
    """13 cepstra, c0 first, with deltas and double deltas."""
    power, centres = power_spectrum(samples), bark_centres(19)
    filters = bark_filterbank(bin_frequencies(power.shape[1]), centres).astype(np.float32)
    bands = loudness(power @ filters.T + POWER_FLOOR, centres)
    return add_deltas(all_pole_cepstra(np.pad(bands, ((0, 0), (1, 1)), mode="edge"), 12))
