"""Sums over sloped patches in four look-ups, whatever their size."""

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

_BLOCK = 256  # rows sheared at a time; a whole image would take room quadratic in its length


def rises(slope: float | Array, rows: ArrayLike) -> Array:
    """The bins that a line of this slope has climbed at each row, counted from the image's first.

    A patch that starts at row t climbs `rises(t + k) - rises(t)`, which may differ by one from
    `rises(k)`. Only so do all patches of one slope share a table.
    """
    return np.floor(slope * np.asarray(rows) + 0.5).astype(np.int64)


def patch_sums(image: Array, rows: int, bins: int, slope: float = 0.0) -> Array:
    """The sum over the parallelogram whose first row covers `bins` bins from (t, f), for each
    (t, f) of the image. It climbs `slope` bins a row; pixels outside the image count as zero.
    """
    if rows < 1 or bins < 1:
        raise ScarfError(f"a patch must have at least one row and one bin, not {rows} by {bins}")
    (length, height), sums = image.shape, np.empty(image.shape)
    step = _BLOCK if slope else max(length, 1)
    for first in range(0, length, step):
        block, count = image[first : first + step + rows - 1], min(step, length - first)
        climbed = rises(slope, first + np.arange(len(block)))
        shift = climbed.max() - climbed
        # Shearing makes the patches rectangles. The table has a leading row and column of zeros.
        table = np.zeros((count + rows, height + shift.max() + bins))
        places = (np.arange(len(block)) * table.shape[1] + shift)[:, None] + np.arange(height)
        table.ravel()[places + table.shape[1] + 1] = block
        table.cumsum(axis=0, out=table).cumsum(axis=1, out=table)
        corner, flat, later = places[:count], table.ravel(), rows * table.shape[1]
        sums[first : first + count] = (
            flat[later + bins :][corner] - flat[bins:][corner] - flat[later:][corner] + flat[corner]
        )
    return sums


def inside(shape: tuple[int, ...], rows: int, bins: int, slope: float = 0.0) -> Array:
    """Whether the patch of `patch_sums` at each (t, f) lies wholly inside the image."""
    time, bin = np.arange(shape[0])[:, None], np.arange(shape[1])
    climb = rises(slope, time + rows - 1) - rises(slope, time)
    within = (bin >= -np.minimum(climb, 0)) & (bin <= shape[1] - bins - np.maximum(climb, 0))
    return within & (time + rows <= shape[0])


def gaussian_scores(
    image: Array, rows: int, bins: int, slope: float, mean: float, precision: float
) -> Array:
    """Each patch's log-likelihood, if all its pixels share one mean and precision."""
    squares = np.square(image, dtype=np.float64)
    first, second = (patch_sums(power, rows, bins, slope) for power in (image, squares))
    constant = rows * bins * (np.log(precision / (2 * np.pi)) - precision * mean**2)
    return precision * (mean * first - second / 2) + constant / 2
