"""The container of everything that scarfpy stores: a JSON header and plain arrays.

    8 bytes   MAGIC
    8 bytes   length of the header, little-endian
    4 bytes   CRC-32 of the header
    header    {"kind", "version", "meta", "size", "crc", "arrays": {name: [dtype, shape, offset]}}
    arrays    little-endian, each at a multiple of 64 bytes

Nothing in it is ever executed, and arrays are memory-mapped rather than read.
"""

import json
import math
import os
import struct
import zlib
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from scarfpy._ext import mapping
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.output import write_bytes

MAGIC = b"SCARFPY\0"
_PREFIX = struct.Struct("<8sQI")
_ALIGN = 64
_NUMERIC = "biuf"


class Stored(NamedTuple):
    kind: str
    version: int
    meta: dict[str, Any]
    arrays: dict[str, Array]


def save_arrays(
    path: PathLike, kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """Write numeric arrays and JSON-able `meta` atomically."""
    layout, chunks, size, crc = {}, [], 0, 0
    for name, values in arrays.items():
        array = np.asarray(values)
        if array.dtype.kind not in _NUMERIC:
            raise TypeError(f"array {name} has type {array.dtype}, which is not numeric")
        array = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        layout[name] = [array.dtype.str, array.shape, size]
        for chunk in (array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGN)):
            chunks.append(chunk)
            size, crc = size + len(chunk), zlib.crc32(chunk, crc)
    fields = {"kind": kind, "version": version, "meta": meta, "size": size, "crc": crc}
    header = json.dumps({**fields, "arrays": layout}).encode()
    header += b" " * (-(_PREFIX.size + len(header)) % _ALIGN)
    with write_bytes(path, compress=False) as file:
        file.write(_PREFIX.pack(MAGIC, len(header), zlib.crc32(header)) + header)
        file.writelines(chunks)


def stored_kind(path: PathLike) -> str | None:
    """The kind of a scarfpy file, or None if it is some other file."""
    if not os.path.isfile(path):
        return None
    with _open(path) as file:
        header = _read_header(path, file)
    return None if header is None else str(header["kind"])


def load_arrays(path: PathLike, kind: str, version: int, *, verify: bool = True) -> Stored:
    """Map a file of this kind, of this version or an earlier one.

    The header and the length are always checked; `verify` also reads the arrays for their checksum.
    """
    with _open(path) as file:
        header = _read_header(path, file)
        if header is None or header["kind"] != kind:
            found = "not a file that scarfpy stored" if header is None else f"a {header['kind']}"
            raise ScarfError(f"{path}: expected a scarfpy {kind}, but this is {found}")
        if header["version"] > version:
            raise ScarfError(
                f"{path}: this {kind} has format version {header['version']}, and this scarfpy "
                f"reads up to {version}; upgrade scarfpy"
            )
        begin, size = file.tell(), os.fstat(file.fileno()).st_size
        if size != begin + header["size"]:
            raise _damaged(path, f"it has {size} bytes instead of {begin + header['size']}")
        body = np.frombuffer(memoryview(mapping.Mapping(file.fileno(), size)), np.uint8)[begin:]
    if verify and zlib.crc32(body.data) != header["crc"]:
        raise _damaged(path, "its checksum is wrong")
    try:
        arrays = {name: _view(body, *place) for name, place in header["arrays"].items()}
    except (TypeError, ValueError) as error:
        raise _damaged(path, str(error)) from error
    return Stored(kind, header["version"], header["meta"], arrays)


def _view(body: Array, code: str, shape: list[int], offset: int) -> Array:
    dtype = np.dtype(code)
    if dtype.kind not in _NUMERIC or offset < 0 or offset % _ALIGN or min(shape, default=0) < 0:
        raise ValueError("an array has an impossible type, shape or place")
    return body[offset : offset + math.prod(shape) * dtype.itemsize].view(dtype).reshape(shape)


def _open(path: PathLike) -> IO[bytes]:
    try:
        return open(path, "rb")
    except OSError as error:
        raise unreadable(path, error) from error


def _read_header(path: PathLike, file: IO[bytes]) -> dict[str, Any] | None:
    prefix = file.read(_PREFIX.size)
    if not prefix.startswith(MAGIC):
        return None
    _, length, crc = _PREFIX.unpack(prefix.ljust(_PREFIX.size, b"\xff"))
    if length > os.fstat(file.fileno()).st_size or zlib.crc32(text := file.read(length)) != crc:
        raise _damaged(path, "its header is cut short or altered")
    types = {"kind": str, "version": int, "meta": dict, "size": int, "crc": int, "arrays": dict}
    try:
        header = json.loads(text)
        if all(isinstance(header[key], expected) for key, expected in types.items()):
            return header
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise _damaged(path, "its header is malformed")


def _damaged(path: PathLike, reason: str) -> ScarfError:
    return ScarfError(f"{path}: the file is damaged ({reason}); copy or make it again")
