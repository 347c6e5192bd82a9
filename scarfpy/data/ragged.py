"""Rows of different lengths, held end to end in one array.

Rows of 2, 0 and 3 items have the offsets [0, 2, 2, 5]: row i is `items[offsets[i]:offsets[i + 1]]`.
"""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from scarfpy.data.types import Array


def offsets_of(lengths: ArrayLike, dtype: DTypeLike = np.int32) -> Array:
    """Where each row starts, and then where the last one stops."""
    sums = np.asarray(lengths).cumsum()
    offsets = np.zeros(len(sums) + 1, dtype)
    offsets[1:] = sums
    return offsets


def starts_of(lengths: ArrayLike) -> Array:
    """Where each row starts."""
    return offsets_of(lengths, np.int64)[:-1]


def ranges(first: Array | int, lengths: Array) -> Array:
    """The ranges `first[i] : first[i] + lengths[i]`, end to end.

    >>> ranges(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    return np.repeat(first - starts_of(lengths), lengths) + np.arange(lengths.sum())
