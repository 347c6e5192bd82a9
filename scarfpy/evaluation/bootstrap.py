"""Intervals and tests that resample utterances (Bisani and Ney, ICASSP 2004)."""

import numpy as np

from scarfpy.data.types import Array

RESAMPLES = 5000
LEVEL = 0.95
_CELLS = 2**21


def resampled_totals(counts: Array, seed: int) -> Array:
    """The column sums of each resampling of the rows. The order of the rows does not matter.

    Few rows are distinct, so drawing how often each is taken is much cheaper than drawing rows.
    """
    rows, repeats = np.unique(counts, axis=0, return_counts=True)
    rng, step = np.random.default_rng(seed), max(_CELLS // len(rows), 1)
    sizes = [min(step, RESAMPLES - done) for done in range(0, RESAMPLES, step)]
    shares = repeats / len(counts)
    return np.concatenate([rng.multinomial(len(counts), shares, size) @ rows for size in sizes])


def percent(errors: Array, words: Array) -> Array:
    return 100 * errors / np.maximum(words, 1)


def central_interval(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(low), float(high)


def two_sided_p(differences: Array, n_differing: int) -> float:
    """Twice the share of resampled differences on the rarer side of zero.

    A handful of utterances that all agree would make that zero, so it is floored at the chance
    that so many fair coins fall alike.
    """
    rarer = min(np.count_nonzero(differences <= 0), np.count_nonzero(differences >= 0))
    return float(min(max(2 * (rarer + 1) / (len(differences) + 1), 2.0 ** (1 - n_differing)), 1))
