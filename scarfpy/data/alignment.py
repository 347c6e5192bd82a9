"""Edit distance, alignment of word sequences and graphs, and the lattice oracle."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext import edit
from scarfpy.data.band import Arcs, most_to_finish
from scarfpy.data.lattice import Lattice, word_ids
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, NonWords, spoken_words
from scarfpy.errors import ScarfError, UtteranceError

SMALL_CELLS = 2**15
"""A table of no more cells than this is filled whole."""
BLOCK_CELLS = 2**23
"""If more cells than this may lie on a best alignment, they are filled twice, a block at a time."""
MAX_CELLS = 2**26
"""The cells held at once, of 16 bytes each."""


class Graph(NamedTuple):
    """Arcs in a lattice's normal form. `skip` is the cost of leaving an arc unpaired; an arc with
    a negative `label` is never paired.
    """

    source: Array
    target: Array
    label: Array
    skip: Array

    @classmethod
    def chain(cls, labels: Sequence[int], skip: int) -> "Graph":
        states = np.arange(len(labels) + 1, dtype=np.int32)
        return cls(states[:-1], states[1:], np.array(labels, np.int32), np.full(len(labels), skip))

    @property
    def n_states(self) -> int:
        return int(self.target[-1]) + 1 if len(self.target) else 1


def align_graphs(a: Graph, b: Graph, substitution: int, bonus: Array | None = None) -> Array:
    """The cheapest alignment of a path of `a` with a path of `b`, as rows of two arc indices.

    -1 stands opposite an unpaired arc. Ties go to the highest sum of `bonus` over the arcs of `a`.
    `data/band.py` says what keeps this quick on long recordings, and when it is proven exact.
    """
    arrays, most = (_arrays(a), _arrays(b)), None
    if len(a.label) * len(b.label) > SMALL_CELLS:
        most = most_to_finish(*arrays, substitution)
    most = np.full(a.n_states, 2**62) if most is None else most
    bonus = np.zeros(len(a.label)) if bonus is None else bonus
    block = math.isqrt(a.n_states)
    pairs = edit.align(*arrays, bonus, substitution, most, block, BLOCK_CELLS, MAX_CELLS)
    if pairs is None:
        raise ScarfError(
            f"aligning {len(a.label)} words with {len(b.label)} that are so unlike them would take "
            f"over {MAX_CELLS * 16 >> 20} MB; check that they belong together, or cut the "
            "recording into shorter utterances"
        )
    return pairs


def _arrays(graph: Graph) -> Arcs:
    first = graph.source.searchsorted(np.arange(graph.n_states + 1))
    narrow = (np.ascontiguousarray(column, np.int32) for column in graph[:3])
    return Arcs._make([first, *narrow, np.ascontiguousarray(graph.skip, np.int64)])


def align(ref: Sequence[Hashable], hyp: Sequence[Hashable]) -> list[tuple[int | None, int | None]]:
    """Pairs of positions with the fewest edits and, among those, the most matches.

    >>> align("a b c".split(), "b x c".split())
    [(0, None), (1, 0), (None, 1), (2, 2)]
    """
    ids: dict[Hashable, int] = {}
    gap = min(len(ref), len(hyp)) + 1  # so that no number of substitutions outweighs an edit
    a, b = (Graph.chain([ids.setdefault(w, len(ids)) for w in side], gap) for side in (ref, hyp))
    return _with_none(align_graphs(a, b, gap + 1))


def edit_distance(a: Sequence[Hashable], b: Sequence[Hashable]) -> int:
    """The fewest substitutions, deletions and insertions that turn `a` into `b`."""
    return sum(i is None or j is None or a[i] != b[j] for i, j in align(a, b))


def closest_words(
    lattice: Lattice,
    words: Sequence[str],
    *,
    non_words: NonWords = NON_WORDS,
    prefer: ArrayLike | None = None,
) -> tuple[tuple[str, ...], int]:
    """The lattice's word sequence with the fewest edits from `words`, and that number of edits.

    Non-words count on neither side. Ties go to the path with the highest sum of `prefer`, which
    holds a number for each arc, and then by the order of the arcs.
    """
    wanted = spoken_words(words, non_words)
    path = closest_path(lattice, wanted, non_words=non_words, prefer=prefer)
    found = [None if arc is None else lattice.words[lattice.word[arc]] for arc, _ in path]
    errors = sum(i is None or w != wanted[i] for w, (_, i) in zip(found, path, strict=True))
    return tuple(word for word in found if word is not None), errors


def closest_path(
    lattice: Lattice,
    words: Sequence[str],
    *,
    non_words: NonWords = NON_WORDS,
    prefer: ArrayLike | None = None,
) -> list[tuple[int | None, int | None]]:
    """The alignment behind `closest_words`: pairs of a word's arc and a position in `words`."""
    return _with_none(closest_pairs(lattice, words, non_words, prefer))


def closest_pairs(
    lattice: Lattice, words: Sequence[str], non_words: NonWords, prefer: ArrayLike | None
) -> Array:
    """As `closest_path`, in rows with -1 for None."""
    bonus = None if prefer is None else np.ascontiguousarray(prefer, np.float64)
    if bonus is not None and not (bonus.shape == (lattice.n_arcs,) and np.isfinite(bonus).all()):
        raise UtteranceError(lattice.id, f"prefer needs {lattice.n_arcs} finite values, one an arc")
    ids, real = word_ids(lattice), non_words.mask(lattice.words).take(lattice.word)
    graph = Graph(lattice.source, lattice.target, np.where(real, lattice.word, -1), real)
    try:
        pairs = align_graphs(graph, Graph.chain([ids.get(w, len(ids)) for w in words], 1), 1, bonus)
    except ScarfError as error:
        raise UtteranceError(lattice.id, str(error)) from None
    return pairs[(pairs[:, 0] < 0) | real[pairs[:, 0]]]


def _with_none(pairs: Array) -> list[tuple[int | None, int | None]]:
    return [(None if i < 0 else i, None if j < 0 else j) for i, j in pairs.tolist()]
