"""Which cells of a long alignment's table can lie on a best alignment.

A narrow beam search finds some alignment. No better one costs more than that anywhere on its way,
so a second pass with that limit finds the least cost for certain, and with it a floor under the
cost of reaching each state. This proof takes a step for every arc and error, which is little for
hours of speech. Past `PROOF_CELLS` steps a wide beam stands in for it, in linear time. Two plain
sequences take 64 cells a step, and are always proven.
"""

from typing import NamedTuple

import numpy as np

from scarfpy._ext import edit
from scarfpy.data.types import Array

PROOF_CELLS = 2**33
NARROW_BEAM = 16
WIDE_BEAM = 256
"""In edits. It widens to take in any stretch where most words are wrong."""

_MAX_COST = 2**28


class Arcs(NamedTuple):
    """A word graph for the kernels. `first` has the offsets of the states' arcs."""

    first: Array
    source: Array
    target: Array
    label: Array
    skip: Array

    @property
    def is_plain(self) -> bool:
        """Whether it is a chain in which leaving out a word costs 1, and a non-word nothing."""
        return len(self.first) == len(self.label) + 2 and bool(
            (self.skip == (self.label >= 0)).all()
        )


def most_to_finish(a: Arcs, b: Arcs, substitution: int) -> Array | None:
    """For each state of `a`, the most that a best alignment may cost from there on.

    None if the costs are too large for the kernels.
    """
    scale, skips = substitution - 1, np.concatenate([a.skip, b.skip])
    if scale >= min(len(a.first), len(b.first)) - 1 and ((skips == 0) | (skips == scale)).all():
        # The costs count edits, and their remainders only break ties.
        a, b = a._replace(skip=a.skip // scale), b._replace(skip=b.skip // scale)
        substitution = dearest = 1
    else:
        scale, dearest = 1, max(substitution, int(skips.max()), 1)
    if dearest * WIDE_BEAM > _MAX_COST:
        return None
    entering = np.argsort(a.target, kind="stable")

    def search(limit: int, beam: int) -> tuple[int, Array, Array]:
        return edit.floors(a, b, substitution, entering, limit, min(beam, limit))

    short = len(b.label) <= 4 * NARROW_BEAM  # so that a beam would save nothing
    total, floor, place = search(_MAX_COST, _MAX_COST if short else NARROW_BEAM * dearest)
    if total > _MAX_COST:
        return None
    if short:
        return (total - floor + 1) * scale - 1
    if substitution == 1 and a.is_plain and b.is_plain:
        total, floor = _plain_floors(a.label, b.label, total)
    elif len(a.label) * min(2 * total // dearest, len(b.label)) <= PROOF_CELLS:
        total, floor, _ = search(total, total)
    else:
        limit, beam = total, WIDE_BEAM * dearest
        while True:
            total, floor, place = search(limit, beam)
            settled = total <= limit and 8 * _worst_stretch(floor, place, total, dearest) <= beam
            if settled or beam >= limit:
                break
            beam *= 4
    return (total - floor + 1) * scale - 1


def _plain_floors(a: Array, b: Array, limit: int) -> tuple[int, Array]:
    words, others = a[a >= 0], b[b >= 0]
    n_labels = max(int(words.max(initial=0)), int(others.max(initial=0))) + 1
    total, floors = edit.chain_floors(words, others, n_labels, limit)
    return total, floors[np.append(0, np.cumsum(a >= 0)) // 64]


def _worst_stretch(floor: Array, place: Array, total: int, edit_cost: int) -> int:
    """The most by which any stretch costs more than half an edit a word.

    A search that has lost its place goes on at nearly an edit a word.
    """
    excess = (floor - place * edit_cost / 2)[floor <= total]
    return int((excess - np.minimum.accumulate(excess)).max())
