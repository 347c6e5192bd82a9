"""Folders that hold a file for each utterance, named by its id."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.fields import AUDIO_SUFFIX
from scarfpy.formats.common.text import from_file_name

_EXTENSION = re.compile(r"(?i)(?<=.)(\.[a-z]{1,8})?(\.gz)?$")


def recording_name(path: PathLike) -> str:
    """A file's name less its extension, and less the audio's, as in `call.1.wav.json.gz`."""
    name = _EXTENSION.sub("", os.path.basename(str(path)), count=1)
    return from_file_name(AUDIO_SUFFIX.sub("", name))


def with_folders(top: PathLike, file: Path, name: str) -> str:
    """The id of a file whose name is also in other subfolders: `spk1/a.srt` is `spk1-a`."""
    return "-".join([*map(from_file_name, file.relative_to(top).parts[:-1]), name])


def files_under(folder: Path, suffixes: Collection[str]) -> list[tuple[str, Path]]:
    """The id and path of each file with one of these suffixes, at any depth, unless hidden."""
    files = (file for file in sorted(folder.rglob("*")) if file.suffix.lower() in suffixes)
    return [
        (from_file_name(file.stem), file)
        for file in files
        if not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]


def by_id(place: PathLike, pairs: Iterable[tuple[str, Path]]) -> dict[str, Path]:
    """Refuses two files with one id. `place` is for the message."""
    found: dict[str, Path] = {}
    for id, file in pairs:
        if id in found:
            raise ScarfError(f"{place}: {found[id]} and {file} are both {id}; rename one")
        found[id] = file
    return found
