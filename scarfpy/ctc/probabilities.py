"""From whatever a model wrote to log probabilities."""

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import UtteranceError

FLOOR = -200.0
_TAIL = 256  # rows that are searched for padding at once


def unpadded(matrix: Array, id: str) -> Array:
    """(rows, columns), less a batch axis of one and the rows that padded it in a batch.

    Padding is a last run of rows that each hold one value, such as 0 or -100.
    """
    matrix = np.asarray(matrix)
    if matrix.ndim == 3 and 1 in matrix.shape[:2]:
        matrix = matrix.reshape(matrix.shape[0] * matrix.shape[1], matrix.shape[2])
    if matrix.ndim != 2 or not matrix.size:
        remedy = "; save each utterance of a batch apart" if matrix.ndim == 3 else ""
        raise UtteranceError(
            id, f"its posteriors have shape {matrix.shape}; expected (frames, units){remedy}"
        )
    for stop in range(len(matrix), 0, -_TAIL):
        tail = matrix[max(stop - _TAIL, 0) : stop]
        (real,) = np.nonzero((tail != tail[:, :1]).any(axis=1))
        if len(real):
            return matrix[: stop - len(tail) + real[-1] + 1]
    return matrix


def check_width(matrix: Array, n_columns: int, id: str) -> None:
    if matrix.shape[1] != n_columns:
        remedy = "transpose them" if len(matrix) == n_columns else "a column for each unit"
        expected = f"expected (frames, {n_columns}): {remedy}"
        raise UtteranceError(id, f"its posteriors have shape {matrix.shape}; {expected}")


def are_probabilities(rows: Array, id: str) -> bool:
    """False for log probabilities and logits."""
    if not np.isfinite(rows.max(axis=1)).all():
        raise UtteranceError(id, "its posteriors hold NaN or infinity; mend the model's output")
    if rows.min() < 0 or rows.max() > 1.01:
        return False
    if not np.allclose(rows.sum(axis=1), 1, atol=0.05):
        raise UtteranceError(
            id,
            "its posteriors lie in 0..1 but do not sum to 1 in each row; give probabilities or "
            "logits",
        )
    return True


def log_probabilities(rows: Array, id: str) -> Array:
    """Of probabilities, their logarithms or logits, as float32."""
    rows = np.array(rows, np.float32, order="C")
    if are_probabilities(rows, id):
        with np.errstate(divide="ignore"):
            np.log(rows, out=rows)
    else:
        rows -= rows.max(axis=1, keepdims=True)
        rows -= np.log(np.exp(rows.clip(-60)).sum(axis=1, keepdims=True))
    return np.maximum(rows, FLOOR, out=rows)
