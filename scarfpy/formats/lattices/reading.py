"""Reading and writing lattices in any format."""

import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.common.source import open_bytes
from scarfpy.formats.common.text import BinaryFileError, read_chunks
from scarfpy.formats.lattices import files as lattice_files
from scarfpy.formats.lattices import scarf, sphinx
from scarfpy.formats.lattices.entries import Entry, Fault, Options, broken
from scarfpy.formats.lattices.fst import binary as fst_binary
from scarfpy.formats.lattices.fst import text as fst_text
from scarfpy.formats.lattices.nbest import reader as nbest
from scarfpy.formats.lattices.slf import reader as slf
from scarfpy.formats.lattices.writing import WRITE_FORMATS, write_lattices

__all__ = ["READ_FORMATS", "WRITE_FORMATS", "find_lattices", "read_lattices", "write_lattices"]

_TEXT_READERS = {
    "scarf": scarf.read,
    "slf": slf.read,
    "kaldi": fst_text.read_archive,
    "fst": fst_text.read_fst,
    "sphinx": sphinx.read,
    "nbest": nbest.read,
}
READ_FORMATS = tuple(_TEXT_READERS)
_BATCH_LATTICES, _BATCH_ARCS = 16, 20_000


class Found(NamedTuple):
    """An entry, with the id that it goes by and where it came from."""

    id: str
    path: PathLike
    format: str
    entry: Entry

    def build(self) -> Lattice | UtteranceError:
        """The error is returned, since a traceback would keep the parsed file alive."""
        try:
            return self.entry.build(self.id)
        except Fault as fault:
            return fault.of(self.id, self.path)
        except UtteranceError as error:
            return Fault(error.reason).of(self.id, self.path)


class NotLatticeError(ScarfError):
    """A file is in none of the lattice formats."""


def read_lattices(
    path: PathLike,
    *,
    words: PathLike | None = None,
    format: str | None = None,
    slf_times: str | None = None,
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> Iterator[Lattice]:
    """The lattices of a file, a folder, or a tar or zip archive, one at a time.

    Files may be gzipped, and their `format` is told from their content unless it is given.
    `words` is the symbol table of Kaldi and OpenFst lattices. `slf_times` says whether an SLF
    node's time is the "start" or the "end" of its word. A lattice that is unusable, or whose id
    came before, goes to `on_error`.
    """
    options = Options(words, slf_times, frame_shift)
    for batch in _batches(find_lattices(path, format, options)):
        for result in [found.build() for found in batch]:
            if isinstance(result, UtteranceError):
                report(result, on_error)
            else:
                yield result


def _batches(everything: Iterator[Found]) -> Iterator[list[Found]]:
    """A few small lattices at a time: repeating one step keeps its code in the CPU's caches."""
    batch, n_arcs = [], 0
    for found in everything:
        batch.append(found)
        n_arcs += found.entry.n_arcs
        if len(batch) == _BATCH_LATTICES or n_arcs >= _BATCH_ARCS:
            yield batch
            batch, n_arcs = [], 0
    yield batch


def find_lattices(path: PathLike, format: str | None, options: Options) -> Iterator[Found]:
    """Every entry under a path, parsed but not yet built."""
    if format is not None and format not in READ_FORMATS:
        raise ScarfError(f"unknown lattice format {format!r}; use {', '.join(READ_FORMATS)}")
    files = lattice_files.members(path)
    if files is None:
        everything = _read_file(path, format, options, in_folder=False)
    else:
        everything = _read_files(path, files, format, options)
    seen: set[str] = set()
    for found in _salvage(path, everything):
        if found.id in seen:
            fault = Fault("an earlier lattice has the same id; rename or remove one of them")
            found = found._replace(entry=broken(found.id, fault))
        seen.add(found.id)
        yield found
    if not seen:
        raise NotLatticeError(f"{path}: found no lattices here; check the path")


def _read_files(
    path: PathLike, files: Iterator[PathLike], format: str | None, options: Options
) -> Iterator[Found]:
    skipped, n_read = [], 0
    for file in files:
        try:
            yield from _salvage(file, _read_file(file, format, options, in_folder=True))
            n_read += 1
        except ScarfError as error:
            if isinstance(error, NotLatticeError) and not lattice_files.named_like_a_lattice(file):
                skipped.append(os.path.basename(str(file)))
            else:
                id, fault = lattice_files.file_id(file), str(error).removeprefix(f"{file}: ")
                yield Found(id, file, format or "", broken(id, Fault(fault)))
    skipped = [name for name in skipped if not name.endswith("words.txt")]
    if skipped and n_read:
        names = listed(skipped, 3)
        options.say("skipped", f"{path}: skipped {len(skipped)} file(s) of other kinds: {names}")


def _read_file(
    path: PathLike, format: str | None, options: Options, in_folder: bool
) -> Iterator[Found]:
    format, entries = _open(path, format, options)
    name = lattice_files.file_id(path)
    # Kaldi's files and n-best lists are archives, however few utterances they hold.
    if in_folder and format not in ("kaldi", "nbest"):
        ahead = list(itertools.islice(entries, 2))
        if len(ahead) == 1:
            if format == "scarf" and ahead[0].id != name:
                options.say(
                    "renamed",
                    f"{path}: in a folder a lone lattice is named after its file, so "
                    f"{ahead[0].id} is read as {name}",
                )
            ahead = [ahead[0]._replace(id=name)]
        entries = itertools.chain(ahead, entries)
    for entry in entries:
        yield Found(entry.id or name, path, format, entry)


def _salvage(path: PathLike, everything: Iterator[Found]) -> Iterator[Found]:
    """When an archive breaks off, the lattices before the break are still good."""
    found = None
    try:
        for found in everything:
            yield found
    except ScarfError as error:
        if found is None:
            raise
        id = f"(those after {found.id})"
        fault = Fault(str(error).removeprefix(f"{path}: "))
        yield Found(id, path, found.format, broken(id, fault))


def _open(path: PathLike, format: str | None, options: Options) -> tuple[str, Iterator[Entry]]:
    chunks = read_chunks(path)
    try:
        head = next(chunks, b"")
        if head.count(b"\n", 0, 2**12) < 50:  # few lines may be too few to tell the format
            head += next(chunks, b"")
    except BinaryFileError as error:
        with open_bytes(path) as file:
            found = lattice_files.binary_format(file.read(4096))
        if found is None or format not in (None, found):
            raise NotLatticeError(str(error)) from None
        return found, fst_binary.read(path, options)
    format = format or lattice_files.text_format(head)
    if format is None or not head or head.isspace():
        first = head.lstrip().partition(b"\n")[0].decode()[:60]
        what = f"it starts with {first!r}" if first else "it is empty"
        raise NotLatticeError(
            f"{path}: expected lattices ({', '.join(READ_FORMATS)}), but {what}; check the path"
        )
    return format, _TEXT_READERS[format](path, itertools.chain([head], chunks), options)
