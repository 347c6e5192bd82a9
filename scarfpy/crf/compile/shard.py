"""A few utterances compiled for training: flat arrays that can live in a memory-mapped file."""

import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from scarfpy._ext import mapping
from scarfpy.crf.compile.cache import writing_in
from scarfpy.crf.compile.graph import Graphs
from scarfpy.crf.compile.table import Table
from scarfpy.data.types import Array, PathLike

Places = dict[str, tuple[str, tuple[int, ...], int]]
"""Each array's type, shape and offset in a file."""

_ALIGN = 64


def pack(strings: Sequence[str]) -> Array:
    return np.frombuffer("".join(f"{text}\0" for text in strings).encode(), np.uint8)


def unpack(array: Array) -> list[str]:
    return array.tobytes().decode().split("\0")[:-1]


class Shard:
    """The table of the links' features, and the denominator graphs.

    For training, also the numerator graphs, with `correct` giving the link that each of their
    links copies, and perhaps a `risk` by link. For held-out WER, `word` by link (-1 for a non-word)
    and the transcripts in the same numbering. The tables' columns index `names` or, once the
    model's features are known, `columns`.
    """

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays
        self.table = Table.from_arrays(arrays, "table")
        self.den = Graphs.from_arrays(arrays, "den")
        self.num = Graphs.from_arrays(arrays, "num") if "correct" in arrays else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self.arrays,)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    @property
    def names(self) -> list[str]:
        return unpack(self.arrays["names"])

    def restricted(self, index: Mapping[str, int]) -> "Shard":
        """With only the features in `index`, and `columns` giving their places in it."""
        columns = np.array([index.get(name, -1) for name in self.names], np.int32)
        kept = columns >= 0
        ids = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        replaced = ("table.", "den.", "num.", "names")
        arrays = {k: v for k, v in self.arrays.items() if not k.startswith(replaced)}
        arrays |= self.table.renumbered(ids).arrays("table")
        for prefix, graphs in (("den", self.den), ("num", self.num)):
            if graphs is not None:
                arrays |= graphs.renumbered(ids).arrays(prefix)
        return Shard(arrays | {"columns": columns[kept]})

    def on_disk(self, folder: PathLike | None) -> "Shard":
        """The same, mapped from a file that has no name and so goes when the shard does."""
        with writing_in(folder), tempfile.TemporaryFile(prefix="scarfpy-", dir=folder) as file:
            return _mapped(file, _write(file, self.arrays))

    def handed_over(self, folder: PathLike | None) -> "Handover":
        """As `on_disk`, for another process of this machine."""
        with writing_in(folder):
            descriptor, path = tempfile.mkstemp(prefix="scarfpy-", dir=folder)
            try:
                with open(descriptor, "wb") as file:
                    return Handover(path, _write(file, self.arrays))
            except BaseException:
                os.unlink(path)
                raise


@dataclass(frozen=True)
class Handover:
    """A shard in a file. It arrives in the other process as the shard, and the file's name goes."""

    path: str
    places: Places

    def __reduce__(self) -> tuple[Any, ...]:
        return _take_over, (self.path, self.places)


def _take_over(path: str, places: Places) -> Shard:
    with open(path, "rb") as file:
        os.unlink(path)
        return _mapped(file, places)


def _write(file: IO[bytes], arrays: Mapping[str, Array]) -> Places:
    places, size = {}, 0
    for name, array in arrays.items():
        places[name] = array.dtype.str, array.shape, size
        size += file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        size += file.write(bytes(-size % _ALIGN))
    file.flush()
    return places


def _mapped(file: IO[bytes], places: Places) -> Shard:
    body = memoryview(mapping.Mapping(file.fileno(), os.fstat(file.fileno()).st_size))
    arrays = {
        name: np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape)
        for name, (dtype, shape, offset) in places.items()
    }
    return Shard(arrays)
