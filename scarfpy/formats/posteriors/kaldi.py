"""Kaldi's archives of matrices: binary, compressed or text."""

import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.formats.common.text import from_bytes

_KEY = re.compile(rb"(?:\xef\xbb\xbf)?\s*(\S+)[ \t]")
_PLAIN = {b"FM": "<f4", b"DM": "<f8"}
_PACKED = {b"CM": "u1", b"CM2": "<u2", b"CM3": "u1"}
_KNOTS = (0, 64, 192, 255)  # the bytes that stand for a column's four percentiles


class _Header(NamedTuple):
    kind: bytes
    shape: tuple[int, int]
    low: float
    width: float
    end: int


def entries(path: Path) -> Iterator[tuple[str, int]]:
    """Each id with the offset of its matrix. Raises ValueError where the archive goes wrong."""
    with open(path, "rb") as file:
        while (head := file.read(1024)).strip():
            if not (key := _KEY.match(head)):
                raise ValueError("an utterance id was expected")
            offset = file.seek(key.end() - len(head), os.SEEK_CUR)
            if header := _header(file):
                file.seek(header.end)
            else:
                for _ in _text_rows(file):
                    pass
            yield from_bytes(key[1]), offset


def read_matrix(path: Path, offset: int) -> Array:
    """Plain binary matrices are mapped, not read."""
    with open(path, "rb") as file:
        file.seek(offset)
        if not (header := _header(file)):
            rows = [np.array(row, np.float32) for row in _text_rows(file)]
            if len({len(row) for row in rows}) > 1:
                raise ValueError("its rows differ in length")
            return np.array(rows)
        kind, shape, low, width, _ = header
        if not all(shape):
            return np.empty(shape)
        if kind in _PLAIN:
            return np.memmap(path, _PLAIN[kind], "r", file.tell(), shape)
        knots = np.fromfile(file, "<u2", 4 * shape[1] * (kind == b"CM")).reshape(-1, 4)
        codes = np.fromfile(file, _PACKED[kind], shape[0] * shape[1])
    if kind != b"CM":
        return low + codes.reshape(shape) * np.float32(width / np.iinfo(codes.dtype).max)
    columns = zip(codes.reshape(shape[::-1]), low + knots * (width / 65535), strict=True)
    return np.array([np.interp(c, _KNOTS, k).astype(np.float32) for c, k in columns]).T


def _header(file: IO[bytes]) -> _Header | None:
    """None for text. The file is left where the numbers start."""
    start, head = file.tell(), file.read(32)
    if not head.startswith(b"\0B"):
        file.seek(start)
        return None
    kind, _, rest = head[2:].partition(b" ")
    layout = "<xixi" if kind in _PLAIN else "<ffii"
    if kind not in _PLAIN | _PACKED:
        raise ValueError("it holds lattices, vectors or alignments")
    if len(rest) < struct.calcsize(layout):
        raise ValueError("it is cut short")
    low, width, rows, columns = ((0, 0) + struct.unpack_from(layout, rest))[-4:]
    size = rows * columns * np.dtype((_PLAIN | _PACKED)[kind]).itemsize
    end = file.seek(start + 3 + len(kind) + struct.calcsize(layout)) + size
    end += 8 * columns * (kind == b"CM")
    if min(rows, columns) < 0 or end > os.fstat(file.fileno()).st_size:
        raise ValueError("it is cut short")
    return _Header(kind, (rows, columns), low, width, end)


def _text_rows(file: IO[bytes]) -> Iterator[list[bytes]]:
    line = file.readline().lstrip()
    if not line.startswith(b"["):
        raise ValueError("a matrix starts with [")
    line = line[1:]
    while True:
        numbers, closed, rest = line.partition(b"]")
        if b"[" in numbers:
            raise ValueError("a ] is missing")
        yield from filter(None, map(bytes.split, numbers.splitlines()))
        if closed:
            file.seek(-len(rest), os.SEEK_CUR)
            return
        if not (line := file.readline()):
            raise ValueError("it is cut short")
