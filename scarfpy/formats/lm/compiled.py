"""An LM's tables as they lie in memory, so that the file is mapped and not parsed."""

import os
from collections.abc import Mapping
from typing import Any

from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import MAGIC, load_arrays, save_arrays
from scarfpy.formats.common.source import rereadable
from scarfpy.formats.lm.declaration import LmFormat

KIND = "language model"
VERSION = 1

_CHECKSUM_UP_TO = 16 << 20  # bytes; reading a larger file whole would undo the point of mapping it


def write_compiled(path: PathLike, lm: NgramModel) -> None:
    save_arrays(path, KIND, VERSION, *as_arrays(lm))


def as_arrays(lm: NgramModel) -> tuple[dict[str, Any], dict[str, Array]]:
    tables = {f"order{order}": table for order, table in enumerate(lm.tables, 1)}
    return {"counts": lm.counts, "fingerprint": lm.fingerprint}, tables | lm.spellings._asdict()


def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> NgramModel:
    counts = tuple(int(count) for count in meta["counts"])
    return NgramModel(
        tuple(arrays[f"order{k + 1}"] for k in range(len(counts))),
        Spellings(*(arrays[name] for name in Spellings._fields)),
        counts,
        str(meta["fingerprint"]),
    )


def _read_compiled(path: PathLike, verify: bool) -> NgramModel:
    with open(path, "rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise ScarfError(f"{path}: a compiled LM cannot be mapped while gzipped; unpack it")
    verify = verify or os.path.getsize(path) <= _CHECKSUM_UP_TO
    _, _, meta, arrays = load_arrays(path, KIND, VERSION, verify=verify)
    try:
        return from_arrays(meta, arrays)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ScarfError(f"{path}: the file is damaged ({error}); compile the LM again") from error


FORMAT = LmFormat(
    name="compiled",
    description="compiled-lm",
    recognizes=lambda file: file.head.startswith(MAGIC),
    order=10,
    read=lambda file: _read_compiled(rereadable(file.path), file.verify),
    write=lambda path, lm, _: write_compiled(path, lm),
)
