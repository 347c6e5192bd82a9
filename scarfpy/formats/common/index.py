"""Files of many utterances as mappings that parse an utterance only when it is asked for."""

import os
import re
import struct
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any, Generic, NamedTuple, TypeVar

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.common.records import split_records, unclosed
from scarfpy.formats.common.source import rereadable
from scarfpy.formats.common.text import read_chunks, split_fields

T = TypeVar("T")
U = TypeVar("U")

_PLACE = struct.Struct("<4q")
_LINE = re.compile(rb"[^\n]*\n")


class ById(Mapping[str, T], Generic[T]):
    """Utterance id to content. Looking up a malformed record raises UtteranceError."""

    def __init__(
        self, path: PathLike, format: str, ids: Mapping[str, Any], load: Callable[[str], T]
    ) -> None:
        self.path = path
        self.format = format
        self._ids = ids
        self._load = load

    def map(self, convert: Callable[[T], U]) -> "ById[U]":
        return ById(self.path, self.format, self._ids, lambda id: convert(self._load(id)))

    def usable(self, on_error: OnError) -> Iterator[tuple[str, T]]:
        """The items, less those that are malformed, which go to `on_error`."""
        for id in self:
            try:
                yield id, self[id]
            except UtteranceError as error:
                report(error, on_error)

    def __getitem__(self, id: str) -> T:
        if id not in self._ids:
            raise KeyError(id)
        try:
            return self._load(id)
        except UtteranceError:
            raise
        except ScarfError as error:
            raise UtteranceError(id, str(error)) from error

    def __contains__(self, id: object) -> bool:
        return id in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)


class Piece(NamedTuple):
    """Consecutive whole lines of a file, and the number of the first."""

    line: int
    text: bytes

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The number and fields of each line that is not blank."""
        for number, line in enumerate(self.text.decode().split("\n"), self.line):
            if fields := split_fields(line):
                yield number, fields


class Index:
    """Where each key's lines lie in a file's clean text.

    The text is read back from the file itself, or from a temporary copy if cleaning changed it.
    Memory holds only a key's last piece; earlier ones are chained on disk, so that a file whose
    utterances are interleaved line by line costs no more than a sorted one.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.places: dict[str, bytes] = {}
        self._links: IO[bytes] | None = None

    def scan(self) -> Iterator[bytes]:
        """The chunks of clean text. Read them all, calling `add`, before any `pieces`."""
        size, copied = 0, False
        for chunk in read_chunks(self.path):
            if size == 0:
                self._text = self._own(open(rereadable(self.path), "rb"))  # noqa: SIM115
            if not copied and self._text.read(len(chunk)) != chunk:
                original, self._text = self._text, self._own(tempfile.TemporaryFile())  # noqa: SIM115
                for at in range(0, size, 2**20):
                    self._text.write(os.pread(original.fileno(), min(2**20, size - at), at))
                original.close()
                copied = True
            if copied:
                self._text.write(chunk)
                self._text.flush()
            size += len(chunk)
            yield chunk

    def add(self, key: str, offset: int, size: int, line: int) -> None:
        link = -1
        if key in self.places:
            self._links = self._links or self._own(tempfile.TemporaryFile())  # noqa: SIM115
            link = self._links.tell()
            self._links.write(self.places[key])
        self.places[key] = _PLACE.pack(offset, size, line, link)

    def add_lines(
        self, key: Callable[[int, bytes], str | None], run: re.Pattern[bytes] = _LINE
    ) -> None:
        """Scan the file, filing each match of `run` under `key(line number, text)`, if any."""
        line, base = 1, 0
        for chunk in self.scan():
            for match in run.finditer(chunk):
                text = match[0]
                if text.strip() and (found := key(line, text)) is not None:
                    self.add(found, base + match.start(), len(text), line)
                line += text.count(b"\n")
            base += len(chunk)

    def pieces(self, key: str) -> list[Piece]:
        """The key's pieces, in the file's order."""
        pieces, place = [], self.places[key]
        while True:
            offset, size, line, link = _PLACE.unpack(place)
            text = os.pread(self._text.fileno(), size, offset)
            if len(text) != size or text[-1:] not in b"\n":
                raise ScarfError(f"{self.path}: the file changed while it was in use; run again")
            pieces.append(Piece(line, text))
            if link < 0 or self._links is None:
                return pieces[::-1]
            self._links.flush()
            place = os.pread(self._links.fileno(), _PLACE.size, link)

    def piece(self, key: str) -> Piece:
        """The key's one record. A repeat must be an exact one."""
        first, *others = self.pieces(key)
        for other in others:
            if other.text.split() != first.text.split():
                raise ScarfError(
                    f"{self.path}: this id has different records at lines {first.line} and "
                    f"{other.line}; keep one"
                )
        return first

    def _own(self, file: IO[bytes]) -> IO[bytes]:
        weakref.finalize(self, file.close)
        return file


def index_records(path: PathLike, format: str) -> ById[Piece]:
    """The bodies of a file of SCARF records."""
    index, cut = Index(path), None
    for record in split_records(path, index.scan()):
        index.add(record.id, record.offset, len(record.body), record.line)
        cut = None if record.closed else record.id

    def load(id: str) -> Piece:
        if id == cut:
            raise unclosed(path, id)
        return index.piece(id)

    return ById(path, format, index.places, load)


def bad_line(path: PathLike, number: int, fields: list[str], problem: str) -> ScarfError:
    text = " ".join(fields)
    shown = text if len(text) <= 80 else text[:77] + "..."
    return ScarfError(f"{path}, line {number}: {problem}: {shown!r}")
