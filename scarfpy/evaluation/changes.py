"""Which errors one system fixed and introduced, relative to another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scarfpy.data.alignment import align
from scarfpy.evaluation.pairing import Pair

_NOTHING = Pair(None, None, True)


class Column(NamedTuple):
    """What two systems made of one reference word, or inserted at one place."""

    old: Pair
    new: Pair

    @property
    def ref(self) -> str | None:
        return self.new.ref or self.old.ref

    @property
    def fixed(self) -> bool:
        return self.new.correct and not self.old.correct

    @property
    def introduced(self) -> bool:
        return self.old.correct and not self.new.correct


def side_by_side(old: Sequence[Pair], new: Sequence[Pair]) -> list[Column]:
    """Merge two alignments with one reference. Fixed less introduced is the drop in errors."""
    before, after = _by_reference_word(old), _by_reference_word(new)
    # The two may have taken different alternatives, so their reference words are aligned too.
    said = align(*([pair.ref for pair, _ in side[1:]] for side in (before, after)))
    columns = list(_insertions(before[0][1], after[0][1]))
    for i, j in said:
        a, a_inserted = (_NOTHING, []) if i is None else before[i + 1]
        b, b_inserted = (_NOTHING, []) if j is None else after[j + 1]
        columns += [Column(a, b), *_insertions(a_inserted, b_inserted)]
    return columns


def _by_reference_word(pairs: Sequence[Pair]) -> list[tuple[Pair, list[Pair]]]:
    """Each reference word with the insertions after it. The first entry is the start."""
    groups: list[tuple[Pair, list[Pair]]] = [(_NOTHING, [])]
    for pair in pairs:
        if pair.ref is None:
            groups[-1][1].append(pair)
        else:
            groups.append((pair, []))
    return groups


def _insertions(old: Sequence[Pair], new: Sequence[Pair]) -> Iterator[Column]:
    if old or new:
        for i, j in align([pair.hyp for pair in old], [pair.hyp for pair in new]):
            yield Column(_NOTHING if i is None else old[i], _NOTHING if j is None else new[j])
