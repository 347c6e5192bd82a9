"""A word lattice as a few flat arrays.

Two paths, "a b" and "c", over frames 1-9:

    words   ("a", "c", "b")
    word    [0, 1, 2]
    source  [0, 0, 1]      start  [1, 1, 5]
    target  [1, 2, 2]      end    [4, 9, 9]

Every lattice is in one normal form, which the kernels rely on: each arc leads to a higher state,
arcs are sorted by source and then word, state 0 is the start, the last state is the only final
one, and every arc lies on a complete path.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext import topology
from scarfpy.data.connection import connect, infer_finals, infer_initial
from scarfpy.data.types import MAX_FRAME, Array, frozen
from scarfpy.data.words import EPSILON, strip_variant
from scarfpy.errors import UtteranceError


class Segments(NamedTuple):
    """A lattice's distinct (word, start, end), and for each arc the index of its segment."""

    words: tuple[str, ...]
    word: Array
    start: Array
    end: Array
    of_arc: Array


@dataclass(frozen=True, eq=False)
class Lattice:
    """One utterance's lattice. Build it with `from_arcs`.

    An arc carries `words[word[i]]` over frames `start[i] .. end[i]`, counted from 1 and
    inclusive; one of zero length has `end == start - 1`, as has every arc when `timed` is false.
    `annotations` holds one float64 per arc under each name. The states of a `time_only` lattice
    are its frame boundaries.
    """

    id: str
    words: tuple[str, ...]
    word: Array
    source: Array
    target: Array
    start: Array
    end: Array
    annotations: Mapping[str, Array]
    timed: bool = True
    time_only: bool = False

    def __post_init__(self) -> None:
        columns = (self.word, self.source, self.target, self.start, self.end)
        shape = (len(self.word),)
        if not (
            all(_is_column(column, np.int32, shape) for column in columns)
            and all(_is_column(values, np.float64, shape) for values in self.annotations.values())
            and topology.are_spans(self.start, self.end, MAX_FRAME)
            and topology.is_normal(self.source, self.target, self.word, len(self.words))
        ):
            raise UtteranceError(self.id, "the lattice is malformed; use Lattice.from_arcs")

    @property
    def n_arcs(self) -> int:
        return len(self.word)

    @property
    def n_states(self) -> int:
        return int(self.target[-1]) + 1

    @classmethod
    def from_arcs(
        cls,
        id: str,
        words: Sequence[str],
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        *,
        word: ArrayLike | None = None,
        source: ArrayLike | None = None,
        target: ArrayLike | None = None,
        annotations: Mapping[str, ArrayLike] | None = None,
        initial: int | None = None,
        finals: Sequence[int] | None = None,
    ) -> "Lattice":
        """Check arcs given in any order and bring them to normal form.

        `words` gives each arc's label or, with `word`, is the table that `word` indexes. Without
        `source` and `target` the lattice is time-only; without `start` and `end` it has no times.
        `initial` defaults to the earliest state without incoming arcs, and `finals` to the latest
        states without outgoing ones. Arcs on no complete path are dropped.

        >>> Lattice.from_arcs("u", ["a", "b", "c"], [1, 5, 1], [4, 9, 9]).n_states
        3
        """
        count = len(words) if word is None else np.size(word)
        if count == 0:
            raise UtteranceError(id, "the lattice has no arcs; decode it again or leave it out")
        table, labels = label_table(id, words, word, count)
        timed, time_only = start is not None, source is None
        if time_only and not timed:
            raise UtteranceError(id, "a lattice needs times or states; give one or both")
        first = _integers(id, "start", start, count) if timed else np.ones(count, np.int64)
        last = _integers(id, "end", end, count) if timed else np.zeros(count, np.int64)
        _check_spans(id, first, last, time_only)
        values = {k: _annotation(id, k, v, count) for k, v in (annotations or {}).items()}

        if time_only:
            tails, heads = first - 1, last
            initial, finals = int(tails.min()), [int(heads.max())]
            kept = distinct_rows(first, last, labels, *values.values())[0]
            tails, heads, first, last, labels = (
                c[kept] for c in (tails, heads, first, last, labels)
            )
            values = {name: column[kept] for name, column in values.items()}
        else:
            tails, heads = (_integers(id, "state", s, count) for s in (source, target))
            if initial is None:
                initial = infer_initial(id, tails, heads, first)
            if finals is None:
                finals = infer_finals(tails, heads, last)

        if len(finals) == 1 and max(abs(initial), abs(finals[0])) <= MAX_FRAME:
            arcs = Arcs(labels, tails, heads, first, last, values)
            if lattice := assemble(id, list(table), arcs, initial, finals[0], timed, time_only):
                return lattice

        kept, tails, heads = connect(id, tails, heads, initial, finals)
        if kept[-1] < 0:  # `connect` added an arc from each final to a new last state
            entering = ~kept[kept < 0]
            kept[kept < 0] = len(labels) + np.arange(len(entering))
            labels = np.append(labels, [table.setdefault(EPSILON, len(table))] * len(entering))
            first, last = np.append(first, last[entering] + 1), np.append(last, last[entering])
            values = {k: np.append(v, np.zeros(len(entering))) for k, v in values.items()}
        values = {name: column[kept] for name, column in values.items()}
        arcs = Arcs(labels[kept], tails, heads, first[kept], last[kept], values)
        lattice = assemble(id, list(table), arcs, 0, int(heads.max()), timed, time_only)
        return cast(Lattice, lattice)

    def annotate(self, annotations: Mapping[str, ArrayLike]) -> "Lattice":
        """A copy with these annotations, one value an arc, added or replaced."""
        added = {k: _annotation(self.id, k, v, self.n_arcs) for k, v in annotations.items()}
        return replace(self, annotations={**self.annotations, **added})

    def select(self, keep: Array) -> "Lattice":
        """The complete paths that use only the arcs that the boolean `keep` marks."""
        lattice = Lattice.from_arcs(
            self.id,
            self.words,
            self.start[keep],
            self.end[keep],
            word=self.word[keep],
            source=self.source[keep],
            target=self.target[keep],
            annotations={name: values[keep] for name, values in self.annotations.items()},
            initial=0,
            finals=[self.n_states - 1],
        )
        return replace(lattice, timed=self.timed, time_only=self.time_only)

    def segments(self) -> Segments:
        """The distinct (word, start, end), in order of their first arc."""
        first, of_arc = distinct_rows(self.word, self.start, self.end)
        return Segments(self.words, self.word[first], self.start[first], self.end[first], of_arc)


class Arcs(NamedTuple):
    """Arcs in any order, whose values have been checked."""

    word: Array
    source: Array
    target: Array
    start: Array
    end: Array
    annotations: Mapping[str, Array]


def assemble(
    id: str,
    words: Sequence[str],
    arcs: Arcs,
    initial: int,
    final: int,
    timed: bool,
    time_only: bool = False,
) -> Lattice | None:
    """The last step of `from_arcs`, for distinct words. None if the states need `connect` first."""
    word, source, target, start, end = (np.ascontiguousarray(c, np.int32) for c in arcs[:5])
    if (found := topology.arrange(source, target, word, len(words), initial, final)) is None:
        return None
    order, used, rows = found
    start, end = start.take(order), end.take(order)
    annotations = {name: column.take(order) for name, column in arcs.annotations.items()}
    for array in (rows, start, end, *annotations.values()):
        array.setflags(write=False)
    spellings = tuple(words if len(used) == len(words) else map(words.__getitem__, used))
    return Lattice(
        id, spellings, rows[0], rows[1], rows[2], start, end, annotations, timed, time_only
    )


def word_ids(lattice: Lattice) -> dict[str, int]:
    """Each word's index in `lattice.words`."""
    return dict(zip(lattice.words, range(len(lattice.words)), strict=True))


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """Where each distinct row of these columns first occurs, and each row's index among those."""
    keys = np.empty((len(columns[0]), len(columns)), np.int64)
    for i, column in enumerate(columns):
        # Adding 0.0 turns -0.0 into 0.0, so that equal floats have equal bits.
        is_float = column.dtype.kind == "f"
        keys[:, i] = (column.astype(np.float64) + 0.0).view(np.int64) if is_float else column
    return topology.distinct(keys)


def _is_column(array: Array, dtype: type, shape: tuple[int]) -> bool:
    return (
        isinstance(array, np.ndarray)
        and array.dtype == dtype
        and array.shape == shape
        and array.flags.c_contiguous
    )


def label_table(
    id: str, words: Sequence[str], word: ArrayLike | None, count: int
) -> tuple[dict[str, int], Array]:
    """The distinct words without their variant marks, and each label's index among them."""
    table = dict(zip(words, range(len(words)), strict=True))
    if len(table) == len(words) and ")" not in "".join(words):
        labels = np.arange(len(words))
    else:
        table = {}
        labels = np.array([table.setdefault(strip_variant(w), len(table)) for w in words], np.int64)
    if "" in table:
        raise UtteranceError(id, f"an arc has an empty label; use {EPSILON} for no word")
    if word is None:
        return table, labels
    index = _integers(id, "word", word, count)
    if index.min() < 0 or index.max() >= len(words):
        raise UtteranceError(id, f"a word index lies outside the table of {len(words)} words")
    return table, labels[index]


def _integers(id: str, name: str, values: ArrayLike | None, count: int) -> Array:
    array = np.asarray(values)
    if array.shape != (count,):
        raise UtteranceError(id, f"the lattice has {count} arcs but {array.size} {name} values")
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and np.all(array == array.round()))
    if not whole or array.min() < -MAX_FRAME or array.max() > MAX_FRAME:
        raise UtteranceError(
            id, f"{name} values must be whole numbers up to {MAX_FRAME} (times are in frames)"
        )
    return array.astype(np.int64, copy=False)


def _annotation(id: str, name: str, values: ArrayLike, count: int) -> Array:
    array = frozen(values, np.float64)
    if array.shape != (count,):
        raise UtteranceError(id, f"annotation {name} has {array.size} values for {count} arcs")
    if not np.isfinite(array).all():
        raise UtteranceError(
            id, f"annotation {name} is NaN or infinite on some arc; floor it at a finite value"
        )
    return array


def _check_spans(id: str, start: Array, end: Array, time_only: bool) -> None:
    bad = end < start - (not time_only)
    if bad.any():
        i = int(bad.argmax())
        raise UtteranceError(
            id,
            f"an arc starts at frame {start[i]} and ends at frame {end[i]}; both ends are "
            "inclusive, and only a lattice with states may hold arcs of zero length",
        )
