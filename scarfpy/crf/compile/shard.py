"""A few utterances compiled for training: flat arrays that can live in a memory-mapped file."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scarfpy.crf.compile.graph import Graphs
from scarfpy.crf.compile.table import Table
from scarfpy.data.types import Array, PathLike
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays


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
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="scarfpy-", dir=folder) as place:
            path = os.path.join(place, "shard")
            save_arrays(path, "shard", 1, {}, self.arrays)
            return Shard(load_arrays(path, "shard", 1, verify=False).arrays)
