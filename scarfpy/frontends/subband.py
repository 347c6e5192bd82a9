"""PLP and RASTA-PLP of a few neighbouring critical bands (Mirghafori, 1999).

Filter m is centred at m/16 of the Bark value of 4 kHz, so 1-15 cover telephone speech.
"""

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.framing import POWER_FLOOR, add_deltas, bin_frequencies, power_spectrum
from scarfpy.frontends.plp import all_pole_cepstra, bark, bark_filterbank, loudness
from scarfpy.frontends.registry import frontend

FILTERS = 19
CENTRES = 600 * np.sinh(np.arange(1, FILTERS + 1) * bark(4000) / 16 / 6)
_HIGHEST_ORDER = 8


@frontend("bark")
def log_bark(samples: Array) -> Array:
    """The log power in each critical band."""
    power = power_spectrum(samples)
    filters = bark_filterbank(bin_frequencies(power.shape[1]), CENTRES).astype(np.float32)
    return np.log(power @ filters.T + POWER_FLOOR)


def rasta(log_powers: Array) -> Array:
    """Band-pass each column over time, as if its first value had always held."""
    from scipy.signal import lfilter

    return lfilter([0.2, 0.1, 0, -0.1, -0.2], [1, -0.94], log_powers - log_powers[0], axis=0)


def band_features(log_powers: Array, first: int, last: int) -> Array:
    """Cepstra of filters `first` to `last`, c0 first, then their deltas over nine frames."""
    chosen = slice(first - 1, last)
    spectrum = loudness(np.exp(log_powers[:, chosen], dtype=np.float64), CENTRES[chosen])
    order = min(3 * (last - first + 1) // 4, _HIGHEST_ORDER)
    return add_deltas(all_pole_cepstra(spectrum, order).astype(np.float32), order=1, reach=4)
