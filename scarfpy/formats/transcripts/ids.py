"""Ids as they are written, and as files that are used together agree on them."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import split_fields

log = logging.getLogger(__name__)

M = TypeVar("M", bound=Mapping[str, Any])


def one_field(name: str) -> str:
    """An id or word as formats without quoting show it: with `_` for white space."""
    return "_".join(split_fields(name)) or "_"


def share_ids(files: Sequence[M]) -> list[M]:
    """The same mappings, renamed so that each recording has one id in all of them.

    A CTM's lone channel `c1` becomes `c1-A` where another file has that. If every file holds one
    recording, those that are only named after their files take the others' id.
    """
    if files and all(len(file) == 1 for file in files):
        loose = [isinstance(file, ById) and _is_named_by_file(file) for file in files]
        ids = [next(iter(file)) for file in files]
        common = ids[loose.index(False) if not all(loose) else 0]
        if any(is_loose and id != common for is_loose, id in zip(loose, ids, strict=True)):
            log.info("each file holds one recording, so all are taken to be %s", common)
            files = [
                _renamed(file, {id: common}) if is_loose else file
                for file, id, is_loose in zip(files, ids, loose, strict=True)
            ]
    # Ids that have no other name come first, since nothing can be done about them.
    firm: dict[str, int] = {}
    letters: dict[str, set[str]] = {}
    for file in files:
        names, sources = getattr(file, "other_names", {}), getattr(file, "sources", {})
        for id in file:
            if id not in names:
                firm[id] = -1
            elif id in sources and id != sources[id][0]:
                firm.setdefault(id, len(firm))
        for name, channel in sources.values():
            letters.setdefault(name, set()).update([channel] if channel.isalpha() else [])
    return [_renamed(file, _new_ids(file, firm, letters)) for file in files]


def _is_named_by_file(file: ById[Any]) -> bool:
    """A store of lattices does not know, but its only id tells."""
    is_one = file.format == "lattices" and os.path.isfile(file.path)
    return file.named_by_file or (is_one and recording_name(file.path) in file)


def _new_ids(file: Any, firm: Mapping[str, int], letters: Mapping[str, set[str]]) -> dict[str, str]:
    new = {}
    for id, others in getattr(file, "other_names", {}).items():
        if known := [name for name in (id, *others) if name in firm]:
            new[id] = min(known, key=firm.__getitem__)
        elif id in file.sources and len(letters[file.sources[id][0]]) > 1:
            new[id] = others[0]
    return new


def _renamed(file: M, new: Mapping[str, str]) -> M:
    return file.renamed(new) if isinstance(file, ById) else file  # type: ignore[return-value]
