"""Lattices by id, whatever their order and format, without holding them in memory."""

import io
import json
import tempfile
import weakref
from typing import Any

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike, frozen
from scarfpy.errors import UtteranceError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.positions import read_at
from scarfpy.formats.lattices.reading import read_lattices


def index_lattices(path: PathLike, **options: Any) -> ById[Lattice]:
    """Read the lattices once, with `read_lattices`' options, into a temporary file."""
    places: dict[str, tuple[int, int] | str] = {}
    file = tempfile.TemporaryFile()  # noqa: SIM115

    def failed(error: UtteranceError) -> None:
        places[error.utterance] = error.reason

    def load(id: str) -> Lattice:
        if isinstance(place := places[id], str):
            raise UtteranceError(id, place)
        data = io.BytesIO(read_at(file, *place))
        words, names, timed, time_only = json.loads(data.readline())
        arrays = [np.load(data, allow_pickle=False) for _ in range(5 + len(names))]
        word, source, target, start, end, *values = (frozen(a, a.dtype) for a in arrays)
        notes = dict(zip(names, values, strict=True))
        return Lattice(id, tuple(words), word, source, target, start, end, notes, timed, time_only)

    weakref.finalize(load, file.close)
    for lattice in read_lattices(path, on_error=failed, **options):
        at = file.tell()
        header = [lattice.words, list(lattice.annotations), lattice.timed, lattice.time_only]
        file.write(json.dumps(header).encode() + b"\n")
        columns = (lattice.word, lattice.source, lattice.target, lattice.start, lattice.end)
        for array in (*columns, *lattice.annotations.values()):
            np.save(file, array, allow_pickle=False)
        places[lattice.id] = (file.tell() - at, at)
    file.flush()
    return ById(path, "lattices", places, load)
