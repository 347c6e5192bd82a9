"""Reading lattices in any format."""

import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.lattices import files as lattice_files
from scarfpy.formats.lattices.declaration import formats, read_formats
from scarfpy.formats.lattices.entries import Entry, Fault, Options, broken
from scarfpy.formats.lattices.naming import Names
from scarfpy.formats.lattices.opening import NotLatticeError, open_file
from scarfpy.formats.lattices.specifiers import files_to_read, is_specifier
from scarfpy.formats.lattices.writing import write_lattices

__all__ = ["NotLatticeError", "find_lattices", "read_lattices", "write_lattices"]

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


def read_lattices(
    path: PathLike,
    *,
    words: PathLike | None = None,
    format: str | None = None,
    slf_times: str | None = None,
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> Iterator[Lattice]:
    """The lattices of a file, a folder, or a tar or zip archive, one at a time. Kaldi's `.scp`
    lists and `ark:` names serve too.

    Files may be gzipped, and their `format` is told from their content unless it is given.
    `words` is the symbol table of Kaldi and OpenFst lattices. `slf_times` says whether an SLF
    node's time is the "start" or the "end" of its word. A lattice that is unusable, or whose id
    came before, goes to `on_error`.
    """
    yield from built(find_lattices(path, format, Options(words, slf_times, frame_shift)), on_error)


def built(everything: Iterator[Found], on_error: OnError) -> Iterator[Lattice]:
    for batch in _batches(everything):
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
    check_format(format)
    yield from surveyed(_read_path(path, format, options), set(), path, options)


def check_format(format: str | None) -> None:
    if format is not None and format not in read_formats():
        raise ScarfError(f"unknown lattice format {format!r}; use {', '.join(read_formats())}")


def surveyed(
    everything: Iterator[Found], seen: set[str], path: PathLike, options: Options
) -> Iterator[Found]:
    """With repeated ids broken, and a word about flags that had no effect."""
    kinds: set[str] = set()
    for found in _salvage(path, everything):
        if found.id in seen:
            fault = Fault("an earlier lattice has the same id; rename or remove one of them")
            found = found._replace(entry=broken(found.id, fault))
        seen.add(found.id)
        kinds.add(found.format)
        yield found
    if not seen:
        raise NotLatticeError(f"{path}: found no lattices here; check the path")
    known = [formats()[kind] for kind in sorted(kinds) if kind]
    for flag in ("words", "slf_times"):
        if known and not any(flag in kind.flags for kind in known):
            options.warn_unused(flag, path, f"the format is {known[0].name}")


def _read_path(path: PathLike, format: str | None, options: Options) -> Iterator[Found]:
    if is_specifier(path):
        places, are_lists = files_to_read(str(path))
        format = "scp" if are_lists else format
        return (found for place in places for found in _read_path(place, format, options))
    for kind in formats().values() if os.path.isdir(path) else ():
        asked = kind.read_folder and format in (None, kind.name)
        if asked and (entries := kind.read_folder(path, options)) is not None:  # type: ignore[misc]
            return (Found(e.id or lattice_files.file_id(path), path, kind.name, e) for e in entries)
    if (files := lattice_files.members(path)) is not None:
        return read_files(path, files, Names(path, format, options), format, options)
    return _read_file(path, format, options, None)


def read_files(
    path: PathLike, files: Iterator[PathLike], names: Names, format: str | None, options: Options
) -> Iterator[Found]:
    skipped, n_read = [], 0
    for file in files:
        try:
            yield from _salvage(file, _read_file(file, format, options, names))
            n_read += 1
        except ScarfError as error:
            if isinstance(error, NotLatticeError) and not lattice_files.named_like_a_lattice(file):
                skipped.append(os.path.basename(str(file)))
            else:
                id, fault = lattice_files.file_id(file), str(error).removeprefix(f"{file}: ")
                yield Found(id, file, format or "", broken(id, Fault(fault)))
    skipped = [name for name in skipped if not name.endswith("words.txt")]
    if skipped and n_read:
        some = listed(skipped, 3)
        options.say("skipped", f"{path}: skipped {len(skipped)} file(s) of other kinds: {some}")


def _read_file(
    path: PathLike, format: str | None, options: Options, names: Names | None
) -> Iterator[Found]:
    """`names` are those of the folder that the file is in, if one was given."""
    kind, entries = open_file(path, format, options)
    name = lattice_files.file_id(path)
    if names and kind.is_index and format is None:
        raise NotLatticeError(f"{path}: this only lists lattices; give it by itself")
    if names and not kind.is_archive:
        ahead = list(itertools.islice(entries, 2))
        if len(ahead) == 1:
            id = names.of(path, ahead[0].id)
            if kind.name == "scarf" and ahead[0].id != id:
                options.say(
                    "renamed",
                    f"{path}: in a folder a lone lattice is named after its file, so "
                    f"{ahead[0].id} is read as {id}",
                )
            ahead = [ahead[0]._replace(id=id)]
        entries = itertools.chain(ahead, entries)
    for entry in entries:
        yield Found(entry.id or name, path, kind.name, entry)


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
