"""Symbol tables, such as Kaldi's words.txt: a symbol and its number on each line."""

import os
from collections.abc import Mapping

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike
from scarfpy.data.words import EPSILON, NON_WORDS
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.text import read_lines, split_fields

_NO_WORD = (EPSILON, "!NULL")


def read_symbols(path: PathLike) -> dict[int, str]:
    """The symbol of each number."""
    symbols: dict[int, str] = {}
    for number, line in read_lines(path):
        fields = split_fields(line)
        if not fields:
            continue
        if len(fields) != 2 or not is_id(fields[1]):
            if fields[0].startswith("#"):  # a comment, unlike Kaldi's symbol #0
                continue
            raise ScarfError(
                f"{path}, line {number}: expected a symbol and its number, as in Kaldi's "
                f"words.txt, but found {line[:60]!r}"
            )
        if (first := symbols.setdefault(int(fields[1]), fields[0])) != fields[0]:
            raise ScarfError(
                f"{path}, line {number}: {fields[1]} stands for both {first!r} and {fields[0]!r}; "
                "give each symbol its own number"
            )
    if not symbols:
        raise ScarfError(f"{path}: the symbol table is empty; check the path")
    return symbols


def is_id(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) <= 18


def table_beside(path: PathLike) -> str:
    """Where the symbol table of a file that scarfpy wrote lies."""
    return f"{os.fspath(path)}.words.txt"


class Numbering:
    """Numbers words for output: by a table that is given, or else in order of appearance."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = path
        symbols: Mapping[int, str] = {0: EPSILON} if path is None else read_symbols(path)
        self._ids = {word: id for id, word in symbols.items()}

    def ids(self, lattice: Lattice) -> list[int]:
        """The number of each of `lattice.words`. A non-word that a given table lacks is 0."""
        for word in lattice.words:
            if word in self._ids or word in _NO_WORD or (self.path and word in NON_WORDS):
                continue
            if self.path is not None:
                reason = f"{word!r} is not in {self.path}; add it, or write without --words"
                raise UtteranceError(lattice.id, reason)
            if split_fields(word) != [word]:
                reason = f"a symbol table cannot hold the blank in {word!r}; write slf instead"
                raise UtteranceError(lattice.id, reason)
            self._ids[word] = len(self._ids)
        return [0 if word in _NO_WORD else self._ids.get(word, 0) for word in lattice.words]

    def symbols(self, lattice: Lattice) -> dict[int, str]:
        """The part of the table that one lattice uses."""
        used = {**dict(zip(self.ids(lattice), lattice.words, strict=True)), 0: EPSILON}
        return dict(sorted(used.items()))

    def encode(self, lattice: Lattice | None = None) -> bytes:
        """The table, or the part that a lattice uses."""
        if lattice is not None:
            return "".join(f"{word} {id}\n" for id, word in self.symbols(lattice).items()).encode()
        return "".join(f"{word} {id}\n" for word, id in self._ids.items()).encode()
