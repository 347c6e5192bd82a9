"""Cepstra shaped by models of hearing: MMFCC, GMFCC and AMFS (Koniaris et al., 2009)."""

from collections.abc import Sequence

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import POWER_FLOOR, add_deltas, bin_frequencies, power_spectrum
from scarfpy.frontends.hearing import TIME_CONSTANTS, Adaptation
from scarfpy.frontends.mel import cepstra, mfcc, triangular_filters
from scarfpy.frontends.registry import frontend

BANDS = 26
WINDOW = 512
LEVEL = 1.0
"""The mean band energy to which an utterance is scaled. The compression bends near 1/9."""
ENERGY_COLUMNS = (0, 13, 26)
RANKING = (
    37, 25, 32, 16, 12, 36, 24, 17, 6, 11, 1, 5, 14, 15, 10, 4, 7, 2,
    3, 18, 38, 31, 35, 9, 23, 33, 19, 21, 8, 27, 20, 22, 34, 30, 28, 29,
)  # fmt: skip
"""The other `mfcc` columns, best first, as `benchmarks.detectors.auditory optimise` ranks them."""


def warped_filters(frequencies: Array, warp: float, high: float) -> Array:
    """(bands, bins) triangles that each sum to 1, evenly spaced on log(1 + f / warp)."""
    if not (100 <= warp <= 1e5 and 2000 <= high <= SAMPLE_RATE / 2):
        raise ScarfError(f"warp must be 100-100000 Hz and high 2000-8000 Hz, not {warp} and {high}")
    filters = triangular_filters(np.log1p(frequencies / warp), 0, np.log1p(high / warp), BANDS)
    return filters / np.maximum(filters.sum(axis=1, keepdims=True), 1e-9)


def compressed_cepstra(energies: Array, linear: float) -> Array:
    """Cepstra 1-12 of log(b z + (1 - b) z²), where b is `linear`."""
    if not 0 <= linear <= 1:
        raise ScarfError(f"linear must lie between 0 and 1, not {linear}")
    return cepstra(np.log10(energies * (linear + (1 - linear) * energies)))[:, 1:]


def _analyse(
    samples: Array, high: float, warp: float | None, linear: float, level: float
) -> tuple[Array, Array]:
    """Band energies of mean 1, and the MMFCCs."""
    if not 1e-6 <= level <= 1e6:
        raise ScarfError(f"level must lie between 1e-6 and 1e6, not {level}")
    if warp is None:
        warp = 1100 if high <= 4000 else 900
    power = power_spectrum(samples, window=WINDOW)
    energies = power @ warped_filters(bin_frequencies(power.shape[1]), warp, high).T
    energies = np.maximum(energies / max(energies.mean(), POWER_FLOOR), POWER_FLOOR)
    static = [np.log(energies.mean(axis=1)), compressed_cepstra(level * energies, linear)]
    return energies, add_deltas(np.column_stack(static))


@frontend("mmfcc")
def mmfcc(
    samples: Array,
    *,
    high: float = 8000,
    warp: float | None = None,
    linear: float = 0.1,
    level: float = LEVEL,
) -> Array:
    """Log energy and 12 cepstra, with deltas and double deltas.

    `warp=700, linear=1` gives ordinary mel cepstra. For telephone speech, set `high=4000`.
    """
    return _analyse(samples, high, warp, linear, level)[1]


@frontend("gmfcc")
def gmfcc(
    samples: Array,
    *,
    high: float = 8000,
    warp: float | None = None,
    linear: float = 0.1,
    level: float = LEVEL,
) -> Array:
    """The 39 of `mmfcc`, then 12 cepstra of the bands after adaptation."""
    energies, static = _analyse(samples, high, warp, linear, level)
    return np.hstack([static, cepstra(adapted(energies))[:, 1:]])


def adapted(energies: Array) -> Array:
    """Dau's loops on (frames, bands) energies of mean 1.

    They start settled on each band's mean, so that the start of the file is no onset.
    """
    drive = 1e-4 * np.sqrt(energies)  # the loops' floor then hides what is 20 dB below the mean
    loops = Adaptation.settled(
        drive.mean(axis=0),
        100,
        hair_cell=np.inf,
        time_constants=(0.020, *TIME_CONSTANTS[1:]),
        smoothing=4,
    )
    return loops(drive)


@frontend("amfs")
def amfs(
    samples: Array, *, count: int = 24, ranking: Sequence[int] = RANKING, high: float = 7600
) -> Array:
    """The three energy columns of `mfcc` and the first `count` of `ranking`, in `mfcc`'s order."""
    if not (0 <= count <= len(set(ranking)) == len(ranking) and set(ranking) <= set(RANKING)):
        raise ScarfError(
            f"amfs needs a ranking of at least count={count} distinct columns of mfcc, "
            "without 0, 13 and 26; rank_features makes one"
        )
    return mfcc(samples, high=high)[:, sorted([*ENERGY_COLUMNS, *ranking[:count]])]
