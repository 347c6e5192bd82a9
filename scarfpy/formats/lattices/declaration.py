"""What a lattice format says of itself. Each module or folder here declares its own."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike
from scarfpy.formats.common.registry import Format, discover
from scarfpy.formats.common.symbols import Numbering
from scarfpy.formats.lattices.entries import Entry, Options

SPAN = re.compile(rb"[-+]?[\d.]+\s+[-+]?[\d.]+\s+\S")
"""How a line starts that has two times or two states, and then a label."""

_CONTENT = re.compile(rb"(?m)^[ \t]*([^#\s].*)")


@dataclass(frozen=True)
class Head:
    """The start of a file: whole lines of clean text or, if `is_binary`, its first bytes."""

    path: PathLike
    data: bytes
    is_binary: bool = False

    def first(self, count: int) -> list[bytes]:
        """The first lines that are neither blank nor comments."""
        return [
            match[1][:20_000] for match in itertools.islice(_CONTENT.finditer(self.data), count)
        ]

    @cached_property
    def lines(self) -> list[bytes]:
        return self.first(200)

    @cached_property
    def spans(self) -> list[bytes]:
        return [line for line in self.lines[:20] if SPAN.match(line)]


@dataclass(frozen=True, kw_only=True)
class Writer:
    """`encode` gives one lattice's bytes. If those hold no id, `keyed` puts a key before them.

    `suffix` ends the files of a folder. A `numbered` format writes numbers for words; if it
    `holds_symbols`, it needs no table beside it unless the user's table numbered it.
    """

    encode: Callable[[Lattice, Options, Numbering], bytes]
    suffix: str
    keyed: Callable[[bytes, bytes], bytes] | None = None
    numbered: bool = False
    holds_symbols: bool = False
    note_on_several: str | None = None


@dataclass(frozen=True, kw_only=True)
class LatticeFormat(Format):
    """`recognizes` is given a `Head` with some text in it, or a binary one if there is a
    `read_binary`.

    `read` is given the file's clean text. `read_folder` is asked about a folder before it is
    walked, and gives None if the folder is not its own. The lattices of an archive keep their ids
    in a folder, however few they are, and an index only points to lattices, so that folders pass
    it over. `suffixes` are taken off a file's name to give its id; a file with one of the
    `own_suffixes` must hold lattices. `flags` are those of `Options` that the format heeds.
    """

    read: Callable[[PathLike, Iterable[bytes], Options], Iterator[Entry]] | None = None
    read_binary: Callable[[PathLike, Options], Iterator[Entry]] | None = None
    read_folder: Callable[[PathLike, Options], Iterator[Entry] | None] | None = None
    writer: Writer | None = None
    is_archive: bool = False
    is_index: bool = False
    own_suffixes: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


def formats() -> Mapping[str, LatticeFormat]:
    return discover("scarfpy.formats.lattices", LatticeFormat)


def read_formats() -> tuple[str, ...]:
    return tuple(name for name, format in formats().items() if format.read)


def write_formats() -> tuple[str, ...]:
    return tuple(name for name, format in formats().items() if format.writer)
