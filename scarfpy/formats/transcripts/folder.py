"""A folder with a file for each recording, in any format that is read."""

import functools
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, listed
from scarfpy.formats.common.folders import recording_name, with_folders
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import note_once, warn_once
from scarfpy.formats.transcripts import opening, sniff
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat
from scarfpy.formats.transcripts.text import PLAIN, TEXT, word_of

T = TypeVar("T")
Opener = Callable[[TranscriptFormat, Request], ById[T]]

_NOT_RECORDINGS = re.compile(r"(?i)readme|licen[cs]e|copying|__MACOSX")


def folder_files(path: PathLike, choice: str | None = None) -> list[Path]:
    """Whisper saves each recording in five formats, so the fullest of a name's files is taken.

    A choice such as "srt" takes only those.
    """
    suffixes = _suffixes()
    wanted = f".{choice}".lower() if f".{choice}".lower() in suffixes else None
    best: dict[tuple[Path, str], list[tuple[int, Path]]] = {}
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if name[0] != "." and name != "__MACOSX"]
        for name in names:
            suffix = Path(name.lower().removesuffix(".gz")).suffix
            id = recording_name(name)
            skipped = name[0] == "." or _NOT_RECORDINGS.fullmatch(id)
            if suffix in suffixes and wanted in (None, suffix) and not skipped:
                found = (suffixes.index(suffix), Path(folder, name))
                best.setdefault((Path(folder), id), []).append(found)
    if passed := [files for files in best.values() if len(files) > 1]:
        taken, other = (file.name for _, file in sorted(passed[0])[:2])
        if taken.lower().removesuffix(".gz") != other.lower().removesuffix(".gz"):
            remedy = "write PATH#srt, or another extension, to choose"
            note_once(path, "formats", f"reading {taken} and its like, not {other}; {remedy}")
    tops = [(min(files)[0], files) for files in best.values()]
    return sorted(file for top, files in tops for rank, file in files if rank == top)


def _suffixes() -> list[str]:
    """Those that can hold word times come first."""
    every = [suffix.lower() for format in sniff.formats().values() for suffix in format.suffixes]
    return sorted(every, key=lambda suffix: suffix not in (".json", ".jsonl", ".ctm"))


def format_in_folder(file: Path) -> TranscriptFormat:
    """Here a text file is one recording's words, unless its lines plainly start with ids."""
    format = sniff.format_of(file)
    named = any(file.name.lower().removesuffix(".gz").endswith(s) for s in PLAIN.suffixes)
    if (
        format.name == "empty"
        or (format.loose and format.tokens)
        or (named and format.name in ("trn", "bare-table"))
    ):
        firsts, name = [row[0] for row in Head(file).rows], recording_name(file)
        ids = [f for f in firsts if re.search(r"\d", f) and re.search(r"[^\W\d]|\d-\d+-", f)]
        listing = len(firsts) > 1 and len(set(ids)) == len(firsts) and firsts[0][0] != "["
        own = firsts == [name] and not word_of(name)
        return TEXT if listing or own else PLAIN
    return format


def _read(request: Request, opener: Opener[T]) -> ById[T]:
    files = folder_files(request.path, request.choice)
    if not files:
        inside = Path(request.path, "text")
        remedy = f"give {inside}" if inside.is_file() else "check the path"
        raise ScarfError(
            f"{request.path}: this folder holds no transcripts (files named "
            f"*{', *'.join(_suffixes())}); {remedy}"
        )
    choice = None if f".{request.choice}".lower() in _suffixes() else request.choice

    @functools.lru_cache(1)  # a folder may have more files than can be open at once
    def open_file(file: Path) -> ById[T]:
        format = format_in_folder(file)
        own = choice or ("plain" if format is PLAIN else "ids" if format is TEXT else None)
        return opener(format, replace(request, path=file, choice=own))

    homes: dict[str, list[Path]] = {}
    names: dict[str, tuple[str, ...]] = {}
    sources: dict[str, Any] = {}
    formats: dict[str, None] = {}
    failed: dict[str, ScarfError] = {}
    for file in files:
        try:
            inner = open_file(file)
        except ScarfError as error:
            failed[recording_name(file)] = error
            homes.setdefault(recording_name(file), []).append(file)
            continue
        formats[inner.format] = None
        names |= inner.other_names
        sources |= inner.sources
        for id in inner:
            homes.setdefault(id, []).append(file)
            if len(inner) == 1 and id != recording_name(file):
                names[id] = (*names.get(id, ()), recording_name(file))
            if inner.named_by_file and file.parent != Path(request.path):
                names[id] = (*names.get(id, ()), with_folders(request.path, file, id))
    if not formats:
        raise next(iter(failed.values()))
    if failed:
        warn_once(request.path, "failed", f"cannot read the files of {listed(failed)}")

    inner_ids = _part_namesakes(request.path, homes, names)

    def load(id: str) -> T:
        file, *others = homes[id]
        id = inner_ids.get(id, id)
        if others:
            raise ScarfError(f"{file} and {others[0]} both hold this id; rename or remove one")
        if id in failed:
            raise failed[id]
        return open_file(file)[id]

    found = ById(request.path, f"folder of {', '.join(formats)}", homes, load)
    found.other_names, found.sources = names, sources
    return found


def _part_namesakes(
    top: PathLike, homes: dict[str, list[Path]], names: dict[str, tuple[str, ...]]
) -> dict[str, str]:
    """Files of one name in several subfolders go by their folders. Returns each one's own id."""
    own = {}
    for id, files in list(homes.items()):
        if len({file.parent for file in files}) > 1 and all(recording_name(f) == id for f in files):
            del homes[id]
            names.pop(id, None)
            for file in files:
                own[name := with_folders(top, file, id)] = id
                homes.setdefault(name, []).append(file)
    return own


FOLDER = TranscriptFormat(
    name="folder",
    description="a folder of transcripts",
    recognizes=lambda _: True,
    order=100,
    transcripts=lambda request: _read(request, opening.transcripts),
    tokens=lambda request: _read(request, opening.tokens),
    streams=lambda request: _read(request, opening.streams),
    folders=True,
    choices=True,
)
