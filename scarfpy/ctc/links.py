"""From the search's links to a lattice.

The search keeps paths apart while their LM contexts differ. No acoustic score depends on the
context, so the lattice joins them by time. That makes it smaller, and gives it paths that the
search never tried.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy._ext import arc_sums
from scarfpy.ctc.rows import PAUSE, frames_before
from scarfpy.data.lattice import Lattice, distinct_rows
from scarfpy.data.types import Array
from scarfpy.formats.lattices.entries import AM, POSTERIOR

_PAUSING, _READY = 0, 1  # kinds of state; kind 2 + c is ready for any column but c
_KINDS = 1 << 32


def link_posteriors(source: Array, target: Array, score: Array) -> Array:
    order, posterior = np.argsort(source, kind="stable"), np.empty(len(source))
    posterior[order] = arc_sums.posteriors(source[order], target[order], score[order])
    return posterior


def join_links(
    id: str, words: Sequence[str], links: Array, am: Array, merges: bool, frame_shift: float
) -> Lattice:
    """`links` has rows of word, start, stop, end of the pause, first column and last column, and
    `am` of the word's score, the pause's and the posterior.

    With `merges`, equal columns cannot meet between two words.
    """
    word, start, stop, until, first, last = links.astype(np.int64)
    pausing, spoken = until > stop, word >= 0
    source = start * _KINDS + _READY
    target = stop * _KINDS + np.where(pausing, _PAUSING, _READY)
    (arcs,) = np.nonzero(spoken)
    source = source[arcs]
    if merges:
        ending = stop * _KINDS + 2 + last
        clashes = spoken & ~pausing & np.isin(ending, start * _KINDS + 2 + first)
        target = np.where(clashes, ending, target)
        for state in np.unique(ending[clashes]).tolist():
            (more,) = np.nonzero(
                spoken & (start == state // _KINDS) & (first != state % _KINDS - 2)
            )
            arcs, source = np.append(arcs, more), np.append(source, np.full(len(more), state))
    (pauses,) = np.nonzero(pausing)
    # A pause that opens the recording leaves the initial state.
    source = np.append(source, np.where(spoken, target, _READY)[pauses])
    target = np.append(target[arcs], until[pauses] * _KINDS + _READY)
    word = np.append(word[arcs], np.full(len(pauses), len(words)))
    score = np.append(am[0, arcs], am[1, pauses])

    order = np.argsort(-score, kind="stable")
    distinct, same = distinct_rows(source[order], target[order], word[order])
    kept, posterior = order[distinct], np.bincount(same, am[2, np.append(arcs, pauses)[order]])
    states, index = np.unique(np.append(source[kept], target[kept]), return_inverse=True)
    source, target = index.reshape(2, -1)
    frames = frames_before(states // _KINDS, frame_shift)
    return Lattice.from_arcs(
        id,
        [*words, PAUSE],
        frames[source] + 1,
        frames[target],
        word=word[kept],
        source=source,
        target=target,
        annotations={AM: score[kept], POSTERIOR: posterior.clip(1e-30, 1)},
        initial=0,
        finals=[len(states) - 1],
    )
