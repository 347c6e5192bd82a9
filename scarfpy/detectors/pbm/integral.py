"""Sums over sloped patches from integral images, at a cost that does not depend on their area."""

import math

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError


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
    length, height = image.shape
    # Shearing makes the patches rectangles. It is done on a cylinder, just wide enough that no
    # patch meets itself, since a flat table would grow with the square of the image's length.
    width = height + bins + math.ceil(abs(slope) * rows)
    below = np.zeros((length, width + bins))
    np.cumsum(image, axis=1, dtype=np.float64, out=below[:, 1 : height + 1])
    below[:, height + 1 : width + 1] = below[:, height, None]
    below[:, width + 1 :] = below[:, height, None] + below[:, 1:bins]
    climbed, table = rises(slope, np.arange(length)), np.zeros((length + rows, width))
    table[1 : length + 1] = _turned(below[:, bins:] - below[:, :-bins], climbed)
    table.cumsum(axis=0, out=table)
    return _turned(table[rows:] - table[:-rows], -climbed)[:, :height]


def _turned(matrix: Array, steps: Array) -> Array:
    """Each row rotated to the left by its own number of steps."""
    width = matrix.shape[1]
    windows = np.lib.stride_tricks.sliding_window_view(np.hstack([matrix, matrix]), width, axis=1)
    return windows[np.arange(len(matrix)), steps % width]


def inside(shape: tuple[int, ...], rows: int, bins: int, slope: float = 0.0) -> Array:
    """Whether the patch of `patch_sums` at each (t, f) lies wholly inside the image."""
    time, bin = np.arange(shape[0])[:, None], np.arange(shape[1])
    climb = rises(slope, time + rows - 1) - rises(slope, time)
    within = (bin >= -np.minimum(climb, 0)) & (bin <= shape[1] - bins - np.maximum(climb, 0))
    return within & (time + rows <= shape[0])
