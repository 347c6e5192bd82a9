"""Telling from its content which format a file has, and starting to read it."""

import itertools
from collections.abc import Iterator

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.source import open_bytes
from scarfpy.formats.common.text import BinaryFileError, read_chunks
from scarfpy.formats.lattices.declaration import Head, LatticeFormat, formats, read_formats
from scarfpy.formats.lattices.entries import Entry, Options


class NotLatticeError(ScarfError):
    """A file is in none of the lattice formats."""


def lattice_format(path: PathLike) -> str | None:
    """The lattice format that a file's start has, if any."""
    try:
        return open_file(path, None, Options())[0].name
    except NotLatticeError:
        return None


def open_file(
    path: PathLike, name: str | None, options: Options
) -> tuple[LatticeFormat, Iterator[Entry]]:
    """The file's format, unless `name` gives it, and its entries, which are parsed when asked."""
    chunks = read_chunks(path)
    try:
        text = next(chunks, b"")
        if text.count(b"\n", 0, 2**12) < 50:  # few lines may be too few to tell the format
            text += next(chunks, b"")
    except BinaryFileError as error:
        with open_bytes(path) as file:
            format = _recognize(Head(path, file.read(4096), is_binary=True))
        if format is None or format.read_binary is None or name not in (None, format.name):
            raise NotLatticeError(str(error)) from None
        return format, format.read_binary(path, options)
    format = formats()[name] if name else _recognize(Head(path, text))
    if format is None or format.read is None or not text or text.isspace():
        first = text.lstrip().partition(b"\n")[0].decode()[:60]
        what = f"it starts with {first!r}" if first else "it is empty"
        raise NotLatticeError(
            f"{path}: expected lattices ({', '.join(read_formats())}), but {what}; "
            "`scarfpy info` says what a file is"
        )
    return format, format.read(path, itertools.chain([text], chunks), options)


def _recognize(head: Head) -> LatticeFormat | None:
    if not head.is_binary and not head.first(1):
        return None
    able = (f for f in formats().values() if (f.read_binary if head.is_binary else f.read))
    return next((format for format in able if format.recognizes(head)), None)
