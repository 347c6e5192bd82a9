"""Writing lattices to one file, or to a folder with a file for each."""

import itertools
import logging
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
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.lattices.declaration import LatticeFormat, Writer, formats, write_formats
from scarfpy.formats.lattices.entries import Options, note_table_in_use
from scarfpy.formats.lattices.files import file_id, named_like_a_lattice
from scarfpy.formats.lattices.specifiers import file_to_write, is_specifier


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
    if is_specifier(path):
        path, format = file_to_write(str(path)), format or "kaldi"
    writer = _Writer(*_choose_format(path, format), words, frame_shift, on_error)
    if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
        return writer.to_folder(Path(path), lattices)
    return writer.to_file(path, lattices)


def _choose_format(path: PathLike, format: str | None) -> tuple[LatticeFormat, Writer]:
    name = os.path.basename(path).lower().removesuffix(".gz")
    if format is None:
        suffix = Path(name.removesuffix(".txt")).suffix
        by_suffix = {end: f.name for f in formats().values() for end in f.own_suffixes + f.suffixes}
        is_job = name.startswith("lat.") and suffix[1:].isdigit()
        format = "kaldi" if is_job else by_suffix.get(suffix, "scarf")
        if format not in write_formats() or suffix in (".tar", ".tgz", ".zip", ".scp"):
            format = suffix
    kind = formats().get("fst-text" if format == "fst" and name.endswith(".txt") else format)
    if kind is None or kind.writer is None:
        raise ScarfError(f"cannot write lattices as {format}; use {', '.join(write_formats())}")
    return kind, kind.writer


class _Writer:
    def __init__(
        self,
        format: LatticeFormat,
        writer: Writer,
        words: PathLike | None,
        frame_shift: float,
        on_error: OnError,
    ) -> None:
        self.is_archive, self.writer, self.on_error = format.is_archive, writer, on_error
        self.options = Options(frame_shift=frame_shift)
        self.numbering = Numbering(words if writer.numbered else None)
        self.keys: dict[str, str] = {}
        if self.numbering.path:
            note_table_in_use(self.numbering.path)

    def to_file(self, path: PathLike, lattices: Iterable[Lattice]) -> int:
        writer = self.writer
        is_stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
        if is_stream and writer.numbered and not (writer.holds_symbols or self.numbering.path):
            raise ScarfError(f"{path}: there is no place for a symbol table; give one with --words")
        encoded = self._encode_all(lattices, self.numbering)
        ahead = list(itertools.islice(encoded, 2))
        if not ahead:
            return 0
        if len(ahead) > 1 and writer.note_on_several:
            self.options.say("several", f"{path}: {writer.note_on_several}", logging.INFO)
        # An FST has no place for an id, so several become an archive like Kaldi's.
        keyed = writer.keyed if self.is_archive or len(ahead) > 1 else None
        count = 0
        with nullcontext(sys.stdout.buffer) if path == "-" else write_bytes(path) as file:
            for _, key, data in itertools.chain(ahead, encoded):
                file.write(keyed(key, data) if keyed else data)
                count += 1
            if not is_stream:
                self._write_table(path, self.numbering, None if keyed else ahead[0][0])
        return count

    def to_folder(self, folder: Path, lattices: Iterable[Lattice]) -> int:
        """Files are moved in only when all are written, so the input may be the same folder."""
        count, old = 0, {file_id(p): p for p in folder.glob("[!.]*") if named_like_a_lattice(p)}
        suffix, keyed = self.writer.suffix, self.writer.keyed if self.is_archive else None
        with write_folder(folder) as staging:
            for lattice in lattices:
                id = lattice.id
                if (twin := old.get(id)) and twin.name != id + suffix:
                    raise ScarfError(
                        f"{twin} would stand beside a new file of the same id; write elsewhere"
                    )
                numbering = self.numbering if self.numbering.path else Numbering(None)
                for _, key, data in self._encode_all([lattice], numbering):
                    path = file_of(id, suffix, staging)
                    if path is None or file_id(path) != id or path.exists():
                        reason = "this id cannot name a file of its own; write a single file"
                        report(UtteranceError(id, reason), self.on_error)
                        continue
                    path.write_bytes(keyed(key, data) if keyed else data)
                    self._write_table(path, numbering, lattice, folder / path.name)
                    count += 1
        return count

    def _encode_all(
        self, lattices: Iterable[Lattice], numbering: Numbering
    ) -> Iterator[tuple[Lattice, bytes, bytes]]:
        """Each lattice with its archive key and its bytes."""
        for lattice in lattices:
            try:
                key = self._key(lattice.id) if self.writer.keyed else b""
                yield lattice, key, self.writer.encode(lattice, self.options, numbering)
            except UtteranceError as error:
                report(error, self.on_error)

    def _key(self, id: str) -> bytes:
        key = "_".join(split_fields(id))
        if not key.strip("#"):
            raise UtteranceError(id, "this id cannot be an archive's key; rename the utterance")
        if (other := self.keys.setdefault(key, id)) != id:
            raise UtteranceError(id, f"it and {other!r} would both be written as {key}; rename one")
        if key != id:
            self.options.say(
                "key", f"an archive's keys hold no blanks, so {id!r} is written as {key}"
            )
        return key.encode() + b" "

    def _write_table(
        self, path: PathLike, numbering: Numbering, lone: Lattice | None, final: Path | None = None
    ) -> None:
        """Readers prefer the table beside a file, so one from an earlier writing cannot stay."""
        given, earlier = numbering.path, table_beside(final or path)
        if not self.writer.numbered or (self.writer.holds_symbols and given is None):
            return
        if given and os.path.exists(earlier) and os.path.samefile(earlier, given):
            return
        if given is None or self.writer.holds_symbols or os.path.exists(earlier):
            with write_bytes(table_beside(path)) as file:
                file.write(numbering.encode(lone if given else None))
