"""The best word sequences of a scored lattice, stretch by stretch.

The n best of a long utterance differ in a word each, and leave the rest unquestioned. So it is cut
at states that most of the probability passes through, and each stretch has its own n best.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from scarfpy._ext.search import Mode, Searcher
from scarfpy.crf.compile.graph import Grammar
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array

_UNCUT = 40  # words
_SHORTEST = 15
_BARRED = -1e200


class Path(NamedTuple):
    arcs: list[int]
    words: tuple[str, ...]
    score: float


def best_paths(
    lattice: Lattice, is_word: Array, count: int, *, cut: bool, margin: float = math.inf
) -> list[list[Path]]:
    """For each stretch, the best path of up to `count` word sequences, best first.

    A path scores the sum of its arcs' `score`, and is at most `margin` below the best. `is_word`
    has a value for each of `lattice.words`.
    """
    score, source, target = lattice.annotations["score"], lattice.source, lattice.target
    searcher = Grammar({}).compose(lattice, is_word).searcher()
    word = np.where(is_word[lattice.word], lattice.word, -1)
    cuts = [0, *(_cuts(lattice, searcher, word) if cut else ()), lattice.n_states - 1]
    jumps = np.searchsorted(cuts, source, "right") < np.searchsorted(cuts, target, "left")
    allowed = np.where(jumps, _BARRED, score)
    after = searcher.best_scores(np.append(allowed, 0))[1]
    # How much an arc loses against the best way on from its source.
    regret = after[source] - (after[target] + allowed)
    first = np.searchsorted(source, np.arange(lattice.n_states + 1))
    most = min(margin, -_BARRED / 2)

    def path(arcs: list[int]) -> Path:
        return Path(arcs, tuple(lattice.words[w] for w in word[arcs] if w >= 0), score[arcs].sum())

    searches = (_search(first, target, word, regret, *ends, most) for ends in pairwise(cuts))
    return [list(map(path, islice(found, count))) for found in searches]


def _cuts(lattice: Lattice, searcher: Searcher, word: Array) -> Iterator[int]:
    weights = lattice.annotations["score"], np.zeros(1)
    best = searcher.best_paths(*weights)[0]
    ends = lattice.target[best[word[best] >= 0]]  # the state after each word
    if len(ends) > _UNCUT:
        through = np.bincount(lattice.target, searcher.sum_paths(*weights, Mode.POSTERIOR)[1][0])
        while len(ends) > _UNCUT:
            at = _SHORTEST + int(through[ends[_SHORTEST : 2 * _SHORTEST]].argmax())
            yield int(ends[at])
            ends = ends[at + 1 :]


def _search(
    first: Array, target: Array, word: Array, regret: Array, begin: int, end: int, most: float
) -> Iterator[list[int]]:
    """A*, which expands each (state, words so far) once. Later states win ties."""
    prefixes: dict[tuple[int, int], int] = {}
    expanded: set[tuple[int, int]] = set()
    trail: list[tuple[int, int]] = []  # (the entry before, arc)
    heap = [(0.0, -begin, 0, -1, -1, -1)]
    while heap:
        cost, minus_state, prefix, label, back, arc = heapq.heappop(heap)
        if label >= 0:
            prefix = prefixes.setdefault((prefix, label), len(prefixes) + 1)
        state = -minus_state
        if (state, prefix) in expanded:
            continue
        expanded.add((state, prefix))
        trail.append((back, arc))
        if state == end:
            arcs = []
            while arc >= 0:
                arcs.append(arc)
                back, arc = trail[back]
            yield arcs[::-1]
            continue
        leaving = slice(first[state], first[state + 1])
        columns = (column[leaving].tolist() for column in (target, word, regret))
        for arc, (to, label, loss) in enumerate(zip(*columns, strict=True), leaving.start):
            if cost + loss <= most:
                heapq.heappush(heap, (cost + loss, -to, prefix, label, len(trail) - 1, arc))
