"""Quick alignment of two long word sequences, where any alignment of least cost will do."""

from collections.abc import Hashable, Sequence

import numpy as np

from scarfpy.data.types import Array


def partners(a: Sequence[Hashable], b: Sequence[Hashable]) -> tuple[Array, Array]:
    """For each word of `a`, the position in `b` that it is aligned with, or -1; and if it is equal.

    The work grows with the length times the number of edits, 64 of which are handled at once.
    """
    from rapidfuzz.distance import Levenshtein

    ids: dict[Hashable, int] = {}
    left, right = ([ids.setdefault(word, len(ids)) for word in side] for side in (a, b))
    place, equal = np.full(len(a), -1), np.zeros(len(a), bool)
    for kind, i, end, j, _ in Levenshtein.opcodes(left, right, score_hint=64).as_list():
        if kind in ("equal", "replace"):
            place[i:end] = range(j, j + end - i)
            equal[i:end] = kind == "equal"
    return place, equal


def matches(a: Sequence[Hashable], b: Sequence[Hashable]) -> Array:
    """For each word of `a`, the position of the same word in `b`, or -1."""
    place, equal = partners(a, b)
    return np.where(equal, place, -1)
