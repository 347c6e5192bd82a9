"""Lists that point to lattices: Kaldi's `.scp`, whose lines are `id FILE:OFFSET` or `id FILE`,
and the lists of paths that HTK and SRILM take.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.source import OPENFST
from scarfpy.formats.common.text import from_bytes, number_lines
from scarfpy.formats.lattices.declaration import Head, LatticeFormat
from scarfpy.formats.lattices.entries import Entry, Fault, Options, broken
from scarfpy.formats.lattices.files import file_id, named_like_a_lattice
from scarfpy.formats.lattices.fst import binary, text
from scarfpy.formats.lattices.opening import open_file
from scarfpy.formats.lattices.specifiers import files_to_read

_AT_OFFSET = re.compile(r"(.+):([0-9]{1,18})")
_OTHER_LISTS = re.compile(
    r"(?i)^(wav|feats|cmvn|vad|[ix]vector)\.|\.(wav|flac|mp3|m4a|ogg|opus|sph|npy)\b"
)
_KEY_BEFORE = re.compile(rb"(\A|\n)[ \t]*\S+[ \t]*(?:[ \t]|\r?\n)\Z")


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    for number, line in number_lines(chunks):
        fields = line.strip().split(None, 1)
        if not fields or fields[0].startswith("#"):
            continue
        id, place = fields if len(fields) == 2 else (file_id(fields[0]), fields[0])
        try:
            entry = _follow(path, place, options)
        except ScarfError as error:
            yield broken(id, Fault(str(error), number))
        else:
            yield entry._replace(id=id, build=partial(_build, entry.build, place, number))


def _build(build: Callable[[str], Lattice], place: str, line: int, id: str) -> Lattice:
    try:
        return build(id)
    except Fault as fault:
        raise Fault(fault.at(place), line) from None


def _follow(path: PathLike, place: str, options: Options) -> Entry:
    if place.endswith("|"):
        place = " ".join(files_to_read(f"ark:{place}")[0])
    at = _AT_OFFSET.fullmatch(place)
    file = _locate(path, at[1] if at else place)
    if at:
        try:
            with open(file, "rb") as archive:
                return _entry_at(file, archive, int(at[2]), options)
        except OSError as error:
            raise unreadable(file, error) from error
    format, entries = open_file(file, None, options)
    found = [] if format.is_index else list(itertools.islice(entries, 2))
    if len(found) != 1:
        raise ScarfError(f"{file} is not one lattice; give the archive itself, or its offset")
    return found[0]


def _locate(path: PathLike, file: str) -> str:
    """Kaldi's paths start from the recipe's folder, which is often not the current one."""
    folders = ["", os.path.dirname(path)]
    while (parent := os.path.dirname(os.path.abspath(folders[-1]))) != folders[-1]:
        folders.append(parent)
    for folder in folders:
        if os.path.isfile(found := os.path.join(folder, file)):
            return found
    raise ScarfError(f"there is no file {file}, from here or from the list's folder")


def _entry_at(path: str, archive: IO[bytes], offset: int, options: Options) -> Entry:
    if archive.read(2) == b"\x1f\x8b":
        raise ScarfError(f"{path} is gzipped, so offsets cannot be followed; give it directly")
    archive.seek(max(offset - 1000, 0))
    before, start = archive.read(min(offset, 1000)), archive.read(6)
    archive.seek(offset)
    if start.removeprefix(b"\0B").startswith(OPENFST):
        return next(binary.entries(path, iter(partial(archive.read, 2**16), b""), options))
    if start.startswith(b"\0B"):
        raise ScarfError(f"{path} holds matrices, alignments or audio, not lattices")
    lines: Iterator[bytes] = itertools.dropwhile(bytes.isspace, archive)
    body = b"".join(itertools.takewhile(lambda line: not bytes(line).isspace(), lines))
    if not _KEY_BEFORE.search(before) or not body.lstrip()[:1].isdigit():
        raise ScarfError(
            f"no lattice starts at byte {offset} of {path}; if that archive holds lattices, make "
            "the list again or give the archive itself"
        )
    clean = from_bytes(body).replace("\r\n", "\n").encode()
    return next(text.read_fst(path, [clean], options))


def _recognizes(head: Head) -> bool:
    rows = [line.decode(errors="replace").split() for line in head.first(5)]
    if not (rows := [row for row in rows if row]):  # such as a line of no-break spaces
        return False
    name = os.path.basename(str(head.path)).lower().removesuffix(".gz")
    if name.endswith(".scp") and len(rows[0]) > 1:
        return not _OTHER_LISTS.search(f"{name} {' '.join(rows[0][1:])}")
    return all(
        (len(row) == 2 and re.fullmatch(r".*\.(ark|lat|txt|\d+):\d+", row[1]))
        or (len(row) <= 2 and named_like_a_lattice(row[-1]))
        for row in rows
    )


FORMAT = LatticeFormat(
    name="scp",
    description="a list of lattices",
    recognizes=_recognizes,
    order=80,
    read=read,
    is_archive=True,
    is_index=True,
    flags=("words", "slf_times"),
)
