"""Finding the files behind a path."""

import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from lzma import LZMAError
from typing import IO

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.source import open_bytes, rereadable
from scarfpy.formats.common.text import from_file_name
from scarfpy.formats.lattices.declaration import formats

_HIDDEN = re.compile(r"(?:^|/)(?:\.(?!\.?/)|__MACOSX(?:/|$))")
_ARCHIVE_FAULTS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError)
_Packed = tuple[str, int, IO[bytes] | None]  # a name, a size, and the content unless it is a link


@dataclass(frozen=True)
class _Member(os.PathLike):
    """A file unpacked from an archive: it opens as its copy, and prints as its place there."""

    archive: PathLike
    name: str
    copy: str

    def __fspath__(self) -> str:
        return self.copy

    def __str__(self) -> str:
        return f"{self.archive}/{self.name}"


def members(path: PathLike) -> Iterator[PathLike] | None:
    """The files of a folder, a tar archive or a zip archive. None for any other file."""
    if os.path.isdir(path):
        return _walk(path)
    packed = _packed(path)
    return None if packed is None else _unpack(path, packed)


def listing(path: PathLike) -> dict[str, int]:
    """How each of the `members` prints, and its size. A fault ends the list."""
    sizes = {}
    with suppress(*_ARCHIVE_FAULTS, RuntimeError, ValueError):
        if os.path.isdir(path):
            for file in _walk(path):
                sizes[str(file)] = os.path.getsize(file) if os.path.exists(file) else 0
        else:
            for name, size, _ in _packed(path) or ():
                sizes[str(_Member(path, name, ""))] = size
    return sizes


def some_members(path: PathLike, wanted: set[str]) -> Iterator[PathLike]:
    """Those that print as one of `wanted`. A fault ends them."""
    if os.path.isdir(path):
        yield from sorted(wanted)
    elif wanted:
        chosen = (m for m in _packed(path) or () if str(_Member(path, m[0], "")) in wanted)
        with suppress(ScarfError):
            yield from _unpack(path, chosen)


def _packed(path: PathLike) -> Iterator[_Packed] | None:
    with open_bytes(path) as file:
        head = file.read(512)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_members(path)
    packed = head.startswith((b"BZh", b"\xfd7zXZ\0"))
    try:
        is_tar = tarfile.is_tarfile(rereadable(path)) if packed else head[257:262] == b"ustar"
    except _ARCHIVE_FAULTS:
        return None
    return _tar_members(path, packed) if is_tar else None


def file_id(path: PathLike) -> str:
    """A file's name less its extensions. Other dots stay, as in `sw02001_1.5-3.2.lat.gz`."""
    name = os.path.basename(str(path))
    stem = _patterns()[0].sub("", name)
    if name[len(stem) :] in ("", ".gz"):
        stem = re.sub(r"(?<=.)\.[a-z]{1,8}$", "", stem)
    return from_file_name(stem)


def named_like_a_lattice(path: PathLike) -> bool:
    return bool(_patterns()[1].search(os.path.basename(str(path))))


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For the extensions that are no part of an id, and for the name of a lattice file."""
    own = "|".join(re.escape(end) for f in formats().values() for end in f.own_suffixes)
    other = "|".join(re.escape(end) for f in formats().values() for end in f.suffixes)
    return (
        re.compile(rf"(?i)(?<=.)({own}|{other}|\.txt|\.gz)+$"),
        re.compile(rf"(?i)({own}|^lat\.\d+)(\.txt)?(\.gz)?$"),
    )


def _walk(folder: PathLike, above: tuple[str, ...] = ()) -> Iterator[PathLike]:
    if (real := os.path.realpath(folder)) in above:  # a link that leads back up
        return
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: natural_order(entry.name))
    except OSError as error:
        raise unreadable(folder, error) from error
    for entry in entries:
        if _HIDDEN.search(entry.name):
            continue
        if entry.is_file(follow_symlinks=False):
            yield entry.path
        elif os.path.isdir(entry):
            yield from _walk(entry.path, (*above, real))
        elif os.path.isfile(entry) or not os.path.exists(entry):  # a dangling link gets its error
            yield entry.path


def natural_order(name: str) -> str:
    """Sorts by name, but lat.2.gz before lat.10.gz."""
    job = re.fullmatch(r"((?:.*/)?lat\.)(\d+)(.*)", name)
    return f"{job[1]}{job[2]:0>9}{job[3]}" if job else name


def _tar_members(path: PathLike, packed: bool) -> Iterator[_Packed]:
    with (
        open_bytes(path) as file,
        tarfile.open(fileobj=file, mode="r|*" if packed else "r|") as archive,
    ):
        for member in archive:
            if member.isfile():
                yield member.name, member.size, archive.extractfile(member)
            elif member.islnk() or member.issym():
                yield member.name, 0, None


def _zip_members(path: PathLike) -> Iterator[_Packed]:
    with zipfile.ZipFile(rereadable(path)) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, member.file_size, file


def _unpack(path: PathLike, files: Iterator[_Packed]) -> Iterator[PathLike]:
    """Copies one member at a time to a file of our own naming."""
    with tempfile.TemporaryDirectory(prefix="scarfpy-") as folder:
        copy = os.path.join(folder, "member")
        try:
            for name, _, file in files:
                if _HIDDEN.search(name):
                    continue
                if file is None:
                    if named_like_a_lattice(name):
                        raise ScarfError(f"{path}: {name} is a link; pack the files with tar -h")
                    continue
                with open(copy, "wb") as out:
                    shutil.copyfileobj(file, out)
                yield _Member(path, name, copy)
        except ScarfError:
            raise
        except (*_ARCHIVE_FAULTS, RuntimeError, ValueError) as error:
            raise ScarfError(
                f"{path}: cannot unpack ({error}); copy or make the archive again"
            ) from error
