"""The id of a lattice that is alone in a file of a folder.

It is the file's name, less its extensions, with two exceptions. Files of one name in different
subfolders go by the ids inside them or, unless those differ, by their folders: `spk1/a.lat` is
`spk1-a`. And the last part of a split archive keeps its id, as the fuller parts do.
"""

import itertools
import os
import re
from collections import defaultdict
from functools import cached_property

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import from_file_name
from scarfpy.formats.lattices import files
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.opening import open_file

_PARTS_TRIED = 3


class Names:
    def __init__(self, root: PathLike, format: str | None, options: Options) -> None:
        self._root, self._format, self._options = root, format, options
        self._is_split: dict[str, bool] = {}

    def of(self, file: PathLike, own_id: str | None) -> str:
        name = files.file_id(file)
        if own_id not in (None, name) and self._is_part(file):
            return str(own_id)
        return self._renamed.get(str(file), name)

    def _is_part(self, file: PathLike) -> bool:
        """Whether a file whose name differs only in its numbers holds several lattices."""
        if (pattern := _pattern(file)) not in self._is_split:
            alike = self._by_pattern[pattern]
            largest = set(sorted(alike, key=self._listing.__getitem__)[-_PARTS_TRIED:])
            held = self._ids_in(largest) if len(alike) > 1 else {}
            self._is_split[pattern] = any(len(ids) > 1 for ids in held.values())
        return self._is_split[pattern]

    @cached_property
    def _listing(self) -> dict[str, int]:
        return files.listing(self._root)

    @cached_property
    def _by_pattern(self) -> dict[str, list[str]]:
        alike = defaultdict(list)
        for file in self._listing:
            alike[_pattern(file)].append(file)
        return alike

    @cached_property
    def _renamed(self) -> dict[str, str]:
        if len(set(map(os.path.dirname, self._listing))) < 2:
            return {}
        groups: dict[str, list[str]] = defaultdict(list)
        for file in self._listing:
            groups[files.file_id(file)].append(file)
        shared = {name: group for name, group in groups.items() if _in_several_folders(group)}
        held = self._ids_in({file for group in shared.values() for file in group})
        lone = {n: [f for f in group if len(held.get(f, ())) == 1] for n, group in shared.items()}
        lone = {name: group for name, group in lone.items() if _in_several_folders(group)}
        own = {file: held[file][0] for group in lone.values() for file in group}
        if not own:
            return {}
        # An archive's members often lie under one folder, which says nothing.
        top = os.path.commonpath([os.path.dirname(file) for file in own])
        top = str(self._root) if os.path.isdir(self._root) else top
        use_own = None not in own.values() and len(set(own.values())) == len(own)
        renamed = {
            file: str(id) if use_own else _with_folders(file, top) for file, id in own.items()
        }
        self._options.say(
            "nested",
            f"{self._root}: {len(own)} files share their names with files in other subfolders, so "
            + "{} is read as {}, and so on".format(*next(iter(renamed.items()))),
        )
        return renamed

    def _ids_in(self, wanted: set[str]) -> dict[str, list[str | None]]:
        """The first two ids in each of these files that holds lattices and is no archive."""
        held, quiet = {}, Options(frame_shift=self._options.frame_shift, quiet=True)
        for file in files.some_members(self._root, wanted):
            try:
                format, entries = open_file(file, self._format, quiet)
                if not format.is_archive:
                    held[str(file)] = [entry.id for entry in itertools.islice(entries, 2)]
            except ScarfError:
                continue  # told when the file's turn comes
        return held


def _pattern(file: PathLike) -> str:
    folder, name = os.path.split(str(file))
    return os.path.join(folder, re.sub(r"[0-9]+", "0", name))


def _in_several_folders(group: list[str]) -> bool:
    return len(group) > 1 and len(set(map(os.path.dirname, group))) > 1


def _with_folders(file: str, top: str) -> str:
    folders = os.path.relpath(file, top).split(os.sep)[:-1]
    return "-".join([*map(from_file_name, folders), files.file_id(file)])
