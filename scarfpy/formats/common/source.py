"""A file's bytes, whether it is plain, gzipped or a pipe."""

import atexit
import io
import os
import shutil
import stat
import tempfile
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any

from scarfpy.data.types import PathLike
from scarfpy.errors import FULL, ScarfError, naming, unreadable

OPENFST = b"\xd6\xfd\xb2\x7e"
"""How a binary FST starts."""

_GZIP = b"\x1f\x8b"
_FIRST_BLOCK = 2**16  # small, because telling the format reads no further
_BLOCK = 2**20
_copies: dict[tuple[int, ...], str] = {}


def read_blocks(path: PathLike) -> Generator[bytes, None, None]:
    """The content in blocks of at most a megabyte, none empty. gzip is told by content."""
    with _open(path) as file:
        try:
            head = file.read(_FIRST_BLOCK)
            if head.startswith(_GZIP):
                yield from _gunzip(path, head, file)
            elif head:
                yield head
                yield from iter(lambda: file.read(_BLOCK), b"")
        except OSError as error:
            raise unreadable(path, error) from error


def split_choice(path: PathLike) -> tuple[PathLike, str | None]:
    """`PATH#CHOICE` names a tier, a field or the like, unless a file is really called that."""
    place, _, choice = os.fspath(path).rpartition("#")
    is_choice = os.path.exists(place) and not os.path.exists(path)
    return (place, choice or None) if is_choice else (path, None)


def open_bytes(path: PathLike) -> io.BufferedReader:
    """Open a file for `read`, `readline` and `peek`, unpacking gzip. Faults raise ScarfError."""
    return io.BufferedReader(_BlockReader(read_blocks(path)), _FIRST_BLOCK)


def rereadable(path: PathLike) -> PathLike:
    """The path itself or, for a pipe, a temporary copy of all that came through it.

    Readers look at a file's start before they read it, and a corpus is read more than once.
    """
    try:
        status = os.stat(path)
        if not stat.S_ISFIFO(status.st_mode):
            return path
        if _identity(status) not in _copies:
            with (
                open(path, "rb") as pipe,
                naming(tempfile.gettempdir()),
                tempfile.NamedTemporaryFile(delete=False) as copy,
            ):
                atexit.register(Path(copy.name).unlink, missing_ok=True)
                shutil.copyfileobj(pipe, copy, _BLOCK)
                status = os.fstat(pipe.fileno())
            _copies[_identity(status)] = copy.name
    except OSError as error:
        if error.errno in FULL:
            raise
        raise unreadable(path, error) from error
    return _copies[_identity(status)]


def _identity(status: os.stat_result) -> tuple[int, ...]:
    """With the time, because a new named pipe may get a deleted one's inode."""
    return status.st_dev, status.st_ino, status.st_ctime_ns


class _BlockReader(io.RawIOBase):
    def __init__(self, blocks: Generator[bytes, None, None]) -> None:
        self._blocks = blocks
        self._rest = memoryview(next(blocks, b""))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size

    def readall(self) -> bytes:
        rest, self._rest = self._rest, memoryview(b"")
        return b"".join([rest, *self._blocks])

    def close(self) -> None:
        self._blocks.close()
        super().close()


def _open(path: PathLike) -> IO[bytes]:
    place = rereadable(path)
    try:
        return open(place, "rb")
    except OSError as error:
        raise unreadable(path, error) from error


def _gunzip(path: PathLike, packed: bytes, file: IO[bytes]) -> Iterator[bytes]:
    """As the gzip module, which before Python 3.12 is slowed by reading 8 kB at a time."""
    size = _FIRST_BLOCK
    while packed:  # one member a turn: `cat a.gz b.gz` is a gzip file
        member = zlib.decompressobj(zlib.MAX_WBITS + 16)
        while not member.eof:
            packed = packed or file.read(_BLOCK // 4)
            try:
                block = member.decompress(packed, size)
            except zlib.error as error:
                raise ScarfError(
                    f"{path}: the gzip data is damaged ({error}); copy or make the file again"
                ) from error
            if block:
                yield block
            elif not packed and not member.eof:
                raise ScarfError(f"{path}: the gzip file is truncated; copy or make it again")
            packed, size = member.unconsumed_tail, _BLOCK
        packed = member.unused_data.lstrip(b"\0")  # tape and tar tools pad with zeros
        while not packed and (more := file.read(_FIRST_BLOCK)):
            packed = more.lstrip(b"\0")
