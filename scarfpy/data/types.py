"""Shared type names and the unit of time."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
PathLike = str | os.PathLike[str]

FRAME_SHIFT = 0.01
"""Seconds in a frame, unless the user says otherwise."""

MAX_FRAME = 2**30
"""Frame numbers lie within plus or minus this, so that their sums and differences fit int32."""


def frozen(values: ArrayLike, dtype: DTypeLike) -> Array:
    """A read-only contiguous copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
