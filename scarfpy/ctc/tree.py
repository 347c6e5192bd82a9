"""The search's vocabulary, as a tree of spellings.

A place is a prefix of some spelling, and place 0 the empty one. An edge is a column that says a
piece, which leads as many places down the tree as it has characters.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy.ctc.speller import PRIVATE, Speller
from scarfpy.ctc.units import MARK
from scarfpy.data.ragged import offsets_of, starts_of
from scarfpy.data.types import Array

_STARTS, _CONTINUES, _ENDS, _GOES_ON = 1, 2, 4, 8  # as in cext/ctc/ctc_search.pyx
_BASE = 0x110000  # above every character


class Tree:
    """`spellings[i]` spells word `word[i]`, which expects the score `ahead[i]` of the LM.

    With `unknown`, any word may be spelt, and expects `unknown[0]` less `unknown[1]` a letter.
    """

    def __init__(
        self,
        speller: Speller,
        spellings: Sequence[str],
        word: Array,
        ahead: Array,
        unknown: tuple[float, float] | None,
    ) -> None:
        self.speller, self.blank, self.is_open = speller, speller.blank, unknown is not None
        self.pauses = np.array(speller.silence, np.int32)
        self.delimiters = np.array(speller.delimiters, np.int32)
        self.parent, self.symbol, depth, leaf = _grow(spellings)
        letters = np.maximum(depth - bool(speller.marked), 0)
        best = np.full(len(depth), -np.inf)
        if unknown is not None:
            best = unknown[0] - unknown[1] * letters
        np.maximum.at(best, leaf, ahead)
        levels = np.searchsorted(depth, np.arange(depth[-1] + 2))
        for low, high in zip(levels[-2:0:-1], levels[:1:-1], strict=True):
            np.maximum.at(best, self.parent[low:high], best[low:high])

        source, column, target = self._edges()
        order = np.argsort(source * _BASE + column, kind="stable")
        column, target = column[order], target[order]
        self.places = np.zeros((len(depth) + 1, 4), np.int32)
        self.places[:, 0] = offsets_of(np.bincount(source, minlength=len(depth)))
        self.places[:, 1] = offsets_of(np.bincount(leaf, minlength=len(depth)))
        self.places[:-1, 2] = letters
        self.places.view(np.float32)[:-1, 3] = best
        # A spare item at the end of each lets the kernel take the address of an empty one.
        self.edges_and_words = tuple(
            np.append(values, 0).astype(kind)
            for values, kind in (
                (column, np.int32),
                (target, np.int32),
                (best[target], np.float32),
                (word[np.argsort(leaf, kind="stable")], np.int32),
            )
        )
        used = np.flatnonzero(np.bincount(column)).tolist()
        pieces = speller.units.pieces if speller.units else []
        self.n_columns = 1 + max(*used, *speller.silence, *speller.delimiters, len(pieces) - 1)
        self.roles, self.letters = np.zeros(self.n_columns + 1, np.uint8), np.zeros(1, np.int32)
        self.roles[used] = _CONTINUES
        if self.is_open:
            self.roles[:] = [*(_role(text, speller.marked) for text in pieces), 0]
            self.roles[-1] = _GOES_ON * (speller.marked != "end")
            self.letters = np.array([len(text.strip(MARK)) for text in pieces], np.int32)

    def spell(self, place: int, novels: Array) -> str:
        """A place's text. `novels` has the parent and column of each place beyond the tree."""
        assert self.speller.units is not None
        parts = []
        while place >= len(self.parent):
            place, column = novels[place - len(self.parent)].tolist()
            parts.append(self.speller.units.pieces[column])
        while place:
            parts.append(chr(self.symbol[place]))
            place = int(self.parent[place])
        return "".join(reversed(parts)).strip(MARK)

    def _edges(self) -> tuple[Array, Array, Array]:
        """Walk up from every place at once, for as long as some piece ends like that."""
        (private,) = np.nonzero(self.symbol >= PRIVATE)
        found = [(self.parent[private], self.symbol[private] - PRIVATE, private)]
        pieces = [(text, c) for text, columns in self.speller.pieces.items() for c in columns]
        parent, symbol, _, leaf = _grow([text[::-1] for text, _ in pieces])
        keys = np.append(parent[1:] * _BASE + symbol[1:], 2**62)
        order = np.argsort(leaf, kind="stable")
        columns = np.array([c for _, c in pieces], np.int64)[order]
        counts = np.bincount(leaf, minlength=len(parent))
        firsts = starts_of(counts)
        target = at = np.flatnonzero(self.symbol < PRIVATE)[1:]
        ending = np.zeros(len(at), np.int64)
        while len(at):
            wanted = ending * _BASE + self.symbol[at]
            ending = np.searchsorted(keys, wanted)
            keep = (keys[ending] == wanted) & (at > 0)
            target, at, ending = target[keep], self.parent[at[keep]], ending[keep] + 1
            for k in range(counts.max()):
                whole = counts[ending] > k
                found.append((at[whole], columns[firsts[ending[whole]] + k], target[whole]))
        source, column, target = map(np.concatenate, zip(*found, strict=True))
        return source, column, target


def _grow(spellings: Sequence[str]) -> tuple[Array, Array, Array, Array]:
    """Each place's parent, character and depth, level by level; and each spelling's place."""
    text = np.frombuffer("".join(spellings).encode("utf-32-le", "surrogatepass"), np.uint32)
    lengths = np.fromiter(map(len, spellings), np.int64, len(spellings))
    first, leaf = starts_of(lengths), np.zeros(len(spellings), np.int64)
    levels, count = [np.zeros(1, np.int64)], 1
    active = np.flatnonzero(lengths)
    while len(active):
        depth = len(levels)
        keys, index = np.unique(
            leaf[active] * _BASE + text[first[active] + depth - 1], return_inverse=True
        )
        leaf[active] = count + index
        levels.append(keys)
        count += len(keys)
        active = active[lengths[active] > depth]
    parent, symbol = np.divmod(np.concatenate(levels), _BASE)
    return parent, symbol, np.repeat(np.arange(len(levels)), [*map(len, levels)]), leaf


def _role(text: str, marked: str) -> int:
    if not text:
        return 0
    if marked == "start":
        return _GOES_ON | (_STARTS if text[0] == MARK else _CONTINUES) | _ENDS * (text != MARK)
    if marked == "end":
        return _CONTINUES | _STARTS * (text != MARK) | (_ENDS if text[-1] == MARK else _GOES_ON)
    return _STARTS | _CONTINUES | _ENDS | _GOES_ON
