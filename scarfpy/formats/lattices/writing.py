"""Writing lattices to one file, or to a folder with a file for each."""

import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.common.output import file_of, write_bytes, write_folder
from scarfpy.formats.common.symbols import Numbering, table_beside
from scarfpy.formats.lattices import scarf
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.files import file_id, named_like_a_lattice
from scarfpy.formats.lattices.fst import writers as fst_writers
from scarfpy.formats.lattices.slf import writer as slf_writer

_SUFFIXES = {
    "scarf": ".scarf",
    "slf": ".slf",
    "kaldi": ".ark",
    "fst": ".fst",
    "fst-text": ".fst.txt",
}
WRITE_FORMATS = tuple(_SUFFIXES)


def write_lattices(
    path: PathLike,
    lattices: Iterable[Lattice],
    *,
    format: str | None = None,
    words: PathLike | None = None,
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> int:
    """Write lattices, and return how many. If there are none, an earlier file is left alone.

    Without `format`, the name decides: `.slf`, `.lat` and `.htk` are "slf", `.ark` is "kaldi",
    `.fst` is "fst", `.fst.txt` is "fst-text", and anything else is "scarf". `.gz` is gzipped. A
    path that is a folder or ends in a slash gets a file for each lattice. Kaldi and OpenFst output
    numbers its words by the symbol table `words`, or by a new one that is written beside it.
    """
    writer = _Writer(_choose_format(path, format), words, frame_shift, on_error)
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        return writer.to_folder(Path(path), lattices)
    return writer.to_file(path, lattices)


def _choose_format(path: PathLike, format: str | None) -> str:
    name = os.path.basename(path).lower().removesuffix(".gz")
    if format is None:
        suffix = Path(name.removesuffix(".txt")).suffix
        by_suffix = {".slf": "slf", ".lat": "slf", ".htk": "slf", ".ark": "kaldi", ".fst": "fst"}
        is_job = name.startswith("lat.") and suffix[1:].isdigit()
        format = "kaldi" if is_job else by_suffix.get(suffix, "scarf")
        if suffix in (".json", ".jsonl", ".tar", ".tgz", ".zip"):
            format = suffix
    if format not in WRITE_FORMATS:
        raise ScarfError(f"cannot write lattices as {format}; use {', '.join(WRITE_FORMATS)}")
    return "fst-text" if format == "fst" and name.endswith(".txt") else format


class _Writer:
    def __init__(
        self, format: str, words: PathLike | None, frame_shift: float, on_error: OnError
    ) -> None:
        self.format, self.on_error = format, on_error
        self.options = Options(frame_shift=frame_shift)
        self.numbered = format in ("kaldi", "fst-text")
        self.numbering = Numbering(words if format not in ("scarf", "slf") else None)

    def to_file(self, path: PathLike, lattices: Iterable[Lattice]) -> int:
        is_stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
        if is_stream and self.numbered and self.numbering.path is None:
            raise ScarfError(f"{path}: there is no place for a symbol table; give one with --words")
        encoded = self._encode_all(lattices, self.numbering)
        ahead = list(itertools.islice(encoded, 2))
        if not ahead:
            return 0
        # An FST has no place for an id, so several become an archive like Kaldi's.
        keyed = self.format == "kaldi" or (self.format.startswith("fst") and len(ahead) > 1)
        count = 0
        with nullcontext(sys.stdout.buffer) if path == "-" else write_bytes(path) as file:
            for _, key, data in itertools.chain(ahead, encoded):
                if keyed:
                    data = key + (b"\n" + data + b"\n" if self.format == "fst-text" else data)
                file.write(data)
                count += 1
            if not is_stream:
                self._write_table(path, self.numbering)
        return count

    def to_folder(self, folder: Path, lattices: Iterable[Lattice]) -> int:
        """Files are moved in only when all are written, so the input may be the same folder."""
        count, old = 0, {file_id(p): p for p in folder.glob("[!.]*") if named_like_a_lattice(p)}
        with write_folder(folder) as staging:
            for lattice in lattices:
                if (twin := old.get(lattice.id)) and twin.name != lattice.id + _SUFFIXES[
                    self.format
                ]:
                    raise ScarfError(
                        f"{twin} would stand beside a new file of the same id; write elsewhere"
                    )
                numbering = self.numbering if self.numbering.path else Numbering(None)
                for id, key, data in self._encode_all([lattice], numbering):
                    path = file_of(id, _SUFFIXES[self.format], staging)
                    if path is None or file_id(path) != id or path.exists():
                        reason = "this id cannot name a file of its own; write a single file"
                        report(UtteranceError(id, reason), self.on_error)
                        continue
                    path.write_bytes(key + data if self.format == "kaldi" else data)
                    self._write_table(path, numbering)
                    count += 1
        return count

    def _encode_all(
        self, lattices: Iterable[Lattice], numbering: Numbering
    ) -> Iterator[tuple[str, bytes, bytes]]:
        """Each lattice's id, archive key and bytes."""
        for lattice in lattices:
            try:
                yield lattice.id, self._key(lattice.id), self._encode(lattice, numbering)
            except UtteranceError as error:
                report(error, self.on_error)

    def _key(self, id: str) -> bytes:
        return b"" if self.format in ("scarf", "slf") else fst_writers.key(id, self.options)

    def _encode(self, lattice: Lattice, numbering: Numbering) -> bytes:
        if self.format == "scarf":
            return scarf.encode(lattice)
        if self.format == "slf":
            return slf_writer.encode(lattice, self.options)
        if self.format == "kaldi":
            return fst_writers.encode_kaldi(lattice, self.options, numbering)
        if self.format == "fst":
            return fst_writers.encode_fst(lattice, self.options, numbering)
        return fst_writers.encode_fst_text(lattice, self.options, numbering)

    def _write_table(self, path: PathLike, numbering: Numbering) -> None:
        """Readers prefer the table beside a file, so one from an earlier writing cannot stay."""
        beside = table_beside(path)
        if not self.numbered:
            return
        if numbering.path is None or (
            os.path.exists(beside) and not os.path.samefile(beside, numbering.path)
        ):
            with write_bytes(beside) as file:
                file.write(numbering.encode())
