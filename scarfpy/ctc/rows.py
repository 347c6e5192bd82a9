"""The rows of a matrix of frame scores, and the frames of a lattice."""

from typing import Protocol

import numpy as np

from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.times import to_frames

PAUSE = "<sil>"
_LARGEST = 1e6


class Scores(Protocol):
    """A matrix, or something that makes a long one's rows when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


def check_shape(scores: Scores, n_columns: int, id: str) -> None:
    if len(scores.shape) != 2 or len(scores) == 0 or scores.shape[1] < n_columns:
        raise UtteranceError(id, f"frame scores must be (frames, {n_columns}), not {scores.shape}")


def checked(scores: Array, n_columns: int, id: str) -> Array:
    """Frame scores as the kernels take them."""
    scores = np.ascontiguousarray(scores, np.float32)
    check_shape(scores, n_columns, id)
    if not -_LARGEST <= scores.min() <= scores.max() <= _LARGEST:
        raise UtteranceError(id, "some frame scores are NaN, infinite or huge; floor them")
    return scores


def check_shift(frame_shift: float) -> None:
    if not 0.001 <= frame_shift <= 1:
        raise ScarfError(
            f"the frame shift is {frame_shift:g}; give the seconds from one row to the next, such "
            "as 0.02 for wav2vec2, or 0.04 or 0.08 for a Conformer"
        )


def frames_before(rows: Array, frame_shift: float) -> Array:
    """The number of lattice frames before each row."""
    return to_frames(rows * frame_shift, FRAME_SHIFT)
