"""One recogniser's words for one recording, as it wrote them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array, frozen
from scarfpy.errors import ScarfError


@dataclass(frozen=True, eq=False, init=False)
class Transcript:
    """Words in spoken order, with whatever the recogniser said of each.

    `times` has a row of start and end in seconds for each word. `times` and `confidences` are None
    if no word has them, and NaN for a word that lacks its own.
    """

    words: tuple[str, ...]
    times: Array | None
    confidences: Array | None

    def __init__(
        self,
        words: Iterable[str],
        times: ArrayLike | None = None,
        confidences: ArrayLike | None = None,
    ) -> None:
        object.__setattr__(self, "words", tuple(words))
        n = len(self.words)
        object.__setattr__(self, "times", _column(times, (n, 2), "times"))
        object.__setattr__(self, "confidences", _column(confidences, (n,), "confidences"))

    def __len__(self) -> int:
        return len(self.words)


def _column(values: ArrayLike | None, shape: tuple[int, ...], what: str) -> Array | None:
    if values is None:
        return None
    array = np.array(values, np.float64)
    if array.shape != shape and (array.size or shape[0]):
        raise ScarfError(f"{shape[0]} words need {what} of shape {shape}, not {array.shape}")
    return None if np.isnan(array).all() else frozen(array, np.float64)
