"""Finding the files behind a path, and telling from its content what kind of lattice each holds."""

import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from lzma import LZMAError
from typing import IO

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.source import OPENFST, open_bytes, rereadable
from scarfpy.formats.common.text import from_file_name

_EXTENSIONS = re.compile(r"(?i)(?<=.)(\.(slf|lat|lattice|htk|scarf|fst|ark|jsonl?|txt|gz))+$")
_LATTICE_NAME = re.compile(r"(?i)(\.(slf|lat|lattice|scarf|fst)|^lat\.\d+)(\.txt)?(\.gz)?$")
_HIDDEN = re.compile(r"(?:^|/)(?:\.(?!\.?/)|__MACOSX(?:/|$))")
_CONTENT = re.compile(rb"(?m)^[ \t]*([^#\s].*)")
_NUMBER = rb"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|infinity|nan|badnumber)"
_SLF_FIELD = re.compile(rb"(V|VERSION|U|UTTERANCE|N|NODES|I|J|base|start|lmname|lmscale)=")
_SPAN = re.compile(rb"[-+]?[\d.]+\s+[-+]?[\d.]+\s+\S")
_FST_ARC = re.compile(rb"(?i)\d+\s+\d+(\s+\S+){1,2}(\s+%s)?\s*$" % _NUMBER)
_FST_FINAL = re.compile(rb"(?i)\d+(\s+%s)?\s*$" % _NUMBER)
_KALDI_WEIGHT = re.compile(rb"(?i)\d+\s(.*\s)?%s,%s(,[\d_]*)?\s*$" % (_NUMBER, _NUMBER))
_ARCHIVE_FAULTS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError)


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
    with open_bytes(path) as file:
        head = file.read(512)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unpack(path, _zip_members(path))
    packed = head.startswith((b"BZh", b"\xfd7zXZ\0"))
    try:
        is_tar = tarfile.is_tarfile(rereadable(path)) if packed else head[257:262] == b"ustar"
    except _ARCHIVE_FAULTS:
        return None
    return _unpack(path, _tar_members(path, packed)) if is_tar else None


def file_id(path: PathLike) -> str:
    """A file's name less its extensions. Other dots stay, as in `sw02001_1.5-3.2.lat.gz`."""
    name = os.path.basename(str(path))
    stem = _EXTENSIONS.sub("", name)
    if name[len(stem) :] in ("", ".gz"):
        stem = re.sub(r"(?<=.)\.[a-z]{1,8}$", "", stem)
    return from_file_name(stem)


def named_like_a_lattice(path: PathLike) -> bool:
    return bool(_LATTICE_NAME.search(os.path.basename(str(path))))


def binary_format(head: bytes) -> str | None:
    if head.startswith(OPENFST):
        return "fst"
    return "kaldi" if re.match(rb"\s*\S+ (\0B)?" + OPENFST, head) else None


def text_format(head: bytes) -> str | None:
    """The lattice format of the text that starts with these lines, if it has one."""
    lines = []
    for match in _CONTENT.finditer(head):
        lines.append(match[1][:20_000])
        if len(lines) == 1 and _SLF_FIELD.match(lines[0]) and not _is_id(head, match.end()):
            return "slf"
        if len(lines) == 200:
            break
    if not lines:
        return None
    if re.match(rb'(\[\s*)?\{\s*("|$)|\[\s*$', lines[0]):
        return "nbest"
    if re.match(rb"Frames\s+\d", lines[0]):
        return "sphinx"
    if re.match(rb"\w+=", lines[0]) and any(re.match(rb"[IJ]=\d", line) for line in lines):
        return "slf"
    spans = [line for line in lines[:20] if _SPAN.match(line)]
    if not spans:
        return None
    if re.search(rb"\n[ \t]*\.[ \t]*\n", head) or re.search(rb"\s\S+\s+\S+=\S", spans[0]):
        return "scarf"
    if any(_KALDI_WEIGHT.match(line) for line in lines):
        return "kaldi"
    fits = [bool(_FST_ARC.match(line) or _FST_FINAL.match(line)) for line in lines]
    if fits[0] and len(lines[0].split()) > 1 and 4 * sum(fits) >= 3 * len(fits):
        return "fst"
    if len(lines) > 1 and len(lines[0].split()) == 1 and _SPAN.match(lines[1]):
        return "kaldi" if lines[1].split()[0] == b"0" else "scarf"
    return None


def _is_id(head: bytes, at: int) -> bool:
    """Whether an arc follows, so that a line like `V=1` was an utterance's id."""
    return bool(_SPAN.match(head[at : at + 100].lstrip()))


def _walk(folder: PathLike, above: tuple[str, ...] = ()) -> Iterator[PathLike]:
    if (real := os.path.realpath(folder)) in above:  # a link that leads back up
        return
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: _natural(entry.name))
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


def _natural(name: str) -> str:
    """Sorts by name, but lat.2.gz before lat.10.gz."""
    job = re.fullmatch(r"lat\.(\d+)(.*)", name)
    return f"lat.{job[1]:0>9}{job[2]}" if job else name


def _tar_members(path: PathLike, packed: bool) -> Iterator[tuple[str, IO[bytes] | None]]:
    with (
        open_bytes(path) as file,
        tarfile.open(fileobj=file, mode="r|*" if packed else "r|") as archive,
    ):
        for member in archive:
            if member.isfile():
                yield member.name, archive.extractfile(member)
            elif member.islnk() or member.issym():
                yield member.name, None


def _zip_members(path: PathLike) -> Iterator[tuple[str, IO[bytes] | None]]:
    with zipfile.ZipFile(rereadable(path)) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, file


def _unpack(path: PathLike, files: Iterator[tuple[str, IO[bytes] | None]]) -> Iterator[PathLike]:
    """Copies one member at a time to a file of our own naming."""
    with tempfile.TemporaryDirectory(prefix="scarfpy-") as folder:
        copy = os.path.join(folder, "member")
        try:
            for name, file in files:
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
