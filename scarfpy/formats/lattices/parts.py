"""A folder of many small lattice files, cut into parts that different processes can read."""

import os
from collections.abc import Iterator
from contextlib import suppress

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError
from scarfpy.formats.lattices import files, reading
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.naming import Names

_FEWEST_PARTS = 6
_LARGEST_FILE = 2**21  # bytes; a part is held in memory whole, and a larger file may be an archive


class Folder:
    """Reading the parts in order gives the lattices, errors and messages of `read_lattices`."""

    def __init__(
        self, path: PathLike, parts: list[list[PathLike]], format: str | None, options: Options
    ) -> None:
        self.path, self.parts, self.format, self.options = path, parts, format, options
        self.ids: set[str] = set()
        self._names = Names(path, format, options)

    def read(self, number: int, on_error: OnError) -> Iterator[Lattice]:
        path, options = self.path, self.options
        found = reading.read_files(
            path, iter(self.parts[number]), self._names, self.format, options
        )
        return reading.built(reading.surveyed(found, self.ids, path, options), on_error)


def cut_folder(path: PathLike, size: int, format: str | None, options: Options) -> Folder | None:
    """Into parts of `size` files. None unless there are many, all of one kind of lattice."""
    reading.check_format(format)
    with suppress(OSError, ScarfError):  # the usual way of reading tells of it
        members = list(files.members(path) or ()) if os.path.isdir(path) else []
        endings = {str(file).removesuffix(".gz").rpartition(".")[2] for file in members}
        if (
            len(members) >= _FEWEST_PARTS * size
            and len(endings) == 1
            and files.named_like_a_lattice(members[0])
            and max(map(os.path.getsize, members)) <= _LARGEST_FILE
        ):
            parts = [members[i : i + size] for i in range(0, len(members), size)]
            return Folder(path, parts, format, options)
    return None
