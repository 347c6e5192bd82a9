"""Finding a lattice's start and end, and the arcs that lie between them."""

from collections.abc import Sequence

import numpy as np

from scarfpy._ext import topology
from scarfpy.data.types import MAX_FRAME, Array
from scarfpy.errors import UtteranceError


def _cyclic(id: str) -> UtteranceError:
    return UtteranceError(
        id, "the lattice is cyclic, like a grammar network; give a recogniser's output instead"
    )


def infer_initial(id: str, source: Array, target: Array, start: Array) -> int:
    arcs = np.flatnonzero(~np.isin(source, target))
    if len(arcs) == 0:
        raise _cyclic(id)
    return int(source[arcs[np.lexsort((source[arcs], start[arcs]))[0]]])


def infer_finals(source: Array, target: Array, end: Array) -> list[int]:
    arcs = np.flatnonzero(~np.isin(target, source))
    latest = arcs[end[arcs] == end[arcs].max(initial=-MAX_FRAME)]
    return np.unique(target[latest]).tolist()


def connect(
    id: str, source: Array, target: Array, initial: int, finals: Sequence[int]
) -> tuple[Array, Array, Array]:
    """The arcs on complete paths, with states renumbered in topological order.

    Several finals are joined to one new state. Such a joining arc is listed as `~i`, where `i` is
    an arc that enters its final (and so tells its time).
    """
    count = len(source)
    if len(finals) == 0 and np.isin(target, source).all():
        raise _cyclic(id)
    named = np.concatenate([source, target, np.array([initial, *finals], np.int64)])
    n_named = int(named.max()) + 1
    if named.min() < 0 or n_named > 4 * len(named):
        states, named = np.unique(named, return_inverse=True)
        n_named = len(states)
    dense = named.astype(np.int32)
    tails, heads, ends = dense[:count], dense[count : 2 * count], dense[2 * count + 1 :]
    if len(ends) > 1:
        ends = np.unique(ends)
    rank = topology.order_states(tails, heads, n_named, int(dense[2 * count]), ends)
    if rank is None:
        raise _cyclic(id)
    tails, heads, ends = rank[named[:count]], rank[named[count : 2 * count]], rank[ends]
    (arcs,) = (np.minimum(tails, heads) >= 0).nonzero()
    if len(arcs) == 0:
        raise UtteranceError(
            id,
            "no path leads from the lattice's start to its end; check for missing arcs (without "
            "states, an arc ending at frame t is followed by one starting at t+1)",
        )
    tails, heads, ends = tails[arcs], heads[arcs], ends[ends >= 0]
    if len(ends) == 1:
        return arcs, tails, heads
    n_states = int(rank.max()) + 1
    entering = np.full(n_states, arcs[0])
    entering[heads] = arcs
    return (
        np.concatenate([arcs, ~entering[ends]]),
        np.concatenate([tails, ends]),
        np.concatenate([heads, np.full(len(ends), n_states)]),
    )
