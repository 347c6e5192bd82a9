"""Unit n-grams, written `K+AE`."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.types import Array

MAX_ORDER = 8


def _ngrams(units: Sequence[str], n: int) -> list[str]:
    return ["+".join(units[i : i + n]) for i in range(len(units) - n + 1)]


def stream_ngrams(units: Sequence[str], order: int, ids: dict[str, int]) -> Array:
    """[n - 1, i] is the id of the n units that start at event i. New n-grams are added to `ids`."""
    table = np.zeros((order, len(units)), np.int32)
    for n in range(1, order + 1):
        found = [ids.setdefault(gram, len(ids)) for gram in _ngrams(units, n)]
        table[n - 1, : len(found)] = found
    return table


@lru_cache(maxsize=16384)
def expected_ngrams(variants: tuple[Pronunciation, ...], order: int) -> dict[str, bool]:
    """The n-grams in some pronunciation, each with whether it is in all of them."""
    each = [[g for n in range(1, order + 1) for g in _ngrams(units, n)] for units in variants]
    return {gram: all(gram in other for other in each) for grams in each for gram in grams}
