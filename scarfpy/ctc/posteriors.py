"""A model's posteriors for a set of utterances, with what their columns stand for."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from scarfpy.ctc.columns import label_columns
from scarfpy.ctc.probabilities import check_width, log_probabilities, unpadded
from scarfpy.ctc.rows import Scores, check_shift
from scarfpy.ctc.units import Units
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.posteriors.labels import read_units
from scarfpy.formats.posteriors.matrices import Matrices

_AT_ONCE = 2**22  # values


class Posteriors(Mapping[str, Scores]):
    """Log probabilities by utterance id, each read when it is looked up.

    `matrices` is a path, or arrays by id, of probabilities, their logarithms or logits. `units` is
    the model's vocabulary file, or its labels. Rows are `frame_shift` seconds apart. The blank is
    told from the labels and the data, unless `blank` gives its label or column.
    """

    def __init__(
        self,
        matrices: PathLike | Mapping[str, Array],
        units: PathLike | Sequence[str],
        frame_shift: float,
        *,
        blank: str | int | None = None,
    ) -> None:
        check_shift(frame_shift)
        self.frame_shift = frame_shift
        self._matrices = matrices if isinstance(matrices, Mapping) else Matrices(matrices)
        labels, place = units, "the vocabulary"
        if isinstance(units, str | os.PathLike):
            labels, place = read_units(units), str(units)
        self.units = Units(*label_columns(labels, self._readable(), blank, place))  # type: ignore[arg-type]
        if not self.units.silence:
            raise ScarfError(
                f"{place} has no label for a CTC blank or for silence; name the blank with "
                "--blank, or call silence SIL"
            )

    def __getitem__(self, id: str) -> Scores:
        """A long recording's rows are converted only when they are sliced."""
        matrix = unpadded(self._matrices[id], id)
        check_width(matrix, len(self.units.labels), id)
        return log_probabilities(matrix, id) if matrix.size <= _AT_ONCE else _Long(matrix, id)

    def __contains__(self, id: object) -> bool:
        return id in self._matrices

    def __iter__(self) -> Iterator[str]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def _readable(self) -> Iterator[Array]:
        for id in self._matrices:
            with suppress(UtteranceError):
                yield self._matrices[id]


class _Long:
    def __init__(self, matrix: Array, id: str) -> None:
        self._matrix, self._id, self.shape = matrix, id, matrix.shape

    def __len__(self) -> int:
        return len(self._matrix)

    def __getitem__(self, rows: slice) -> Array:
        part, step = self._matrix[rows], _AT_ONCE // self.shape[1] + 1
        result = np.empty(part.shape, np.float32)
        for i in range(0, len(part), step):
            result[i : i + step] = log_probabilities(part[i : i + step], self._id)
        return result
