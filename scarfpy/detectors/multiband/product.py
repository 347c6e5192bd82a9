"""HMM recombination: the product of one chain for each band, kept nearly in step.

A product state is a position in the chain, where the last band stands, and a pattern that says
how far ahead of it each band is. Transitions are equally likely, so no path pays for them.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from scarfpy._ext import recombine
from scarfpy.data.types import Array


@cache
def patterns(bands: int, limit: int) -> tuple[Array, Array]:
    """The patterns, all zeros first, and the moves (pattern before, after, step of position)."""
    leads = [lead for lead in product(range(limit + 1), repeat=bands) if min(lead) == 0]
    index, moves = {lead: i for i, lead in enumerate(leads)}, []
    # With no asynchrony all bands step together, however many there are.
    steps = list(product((0, 1), repeat=bands)) if limit else [(0,) * bands, (1,) * bands]
    for before, lead in enumerate(leads):
        for moved in np.add(lead, steps):
            after = index.get(tuple(moved - moved.min()))
            if after is not None:
                moves.append((before, after, moved.min()))
    return np.array(leads, np.int32), np.array(moves, np.int32)


def recombined(scores: Array, chain: Array, limit: int, begin: Array, stop: Array) -> Array:
    """The best path of a chain through (frames, bands, states) scores, on each `begin:stop`.

    Bands enter and leave together, and are never more than `limit` states apart. It is fastest
    when spans are sorted. A span too short for the chain gets -inf.
    """
    if len(chain) == 0 or chain.min() < 0 or chain.max() >= scores.shape[2]:
        raise ValueError("a chain must have states, and all among the scores")
    if begin.shape != stop.shape or begin.min(initial=0) < 0 or stop.max(initial=0) > len(scores):
        raise ValueError("a span lies outside the scores")
    return recombine.score_spans(
        np.ascontiguousarray(scores, np.float32),
        np.ascontiguousarray(chain, np.int32),
        *patterns(scores.shape[1], min(limit, len(chain) - 1)),
        np.ascontiguousarray(begin, np.int64),
        np.ascontiguousarray(stop, np.int64),
    )


class Product(NamedTuple):
    """Node n has each band at `positions[n]`. The first node is the entry, the last the exit."""

    positions: Array
    source: Array
    target: Array


def expand(size: int, bands: int, limit: int) -> Product:
    """The product of chains of `size` states, written out. Its arcs include the self-loops."""
    leads, moves = patterns(bands, min(limit, size - 1))
    positions = np.arange(size)[:, None, None] + leads
    inside = positions.max(axis=2) < size
    node = np.full((size + 1, len(leads)), -1)
    node[:size][inside] = np.arange(np.count_nonzero(inside))
    base = np.arange(size)[:, None]
    source, target = node[base, moves[:, 0]], node[base + moves[:, 2], moves[:, 1]]
    real = (source >= 0) & (target >= 0)
    return Product(positions[inside], source[real], target[real])
