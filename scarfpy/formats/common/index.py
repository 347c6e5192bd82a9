"""Files of many utterances as mappings that parse an utterance only when it is asked for."""

import copy
import re
import struct
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import IO, Any, Generic, NamedTuple, Self, TypeVar

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, naming, report
from scarfpy.formats.common.positions import read_at
from scarfpy.formats.common.records import split_records, unclosed
from scarfpy.formats.common.source import rereadable
from scarfpy.formats.common.text import read_chunks, split_fields

T = TypeVar("T")
U = TypeVar("U")

_PLACE = struct.Struct("<4q")
_LINE = re.compile(rb"[^\n]*\n")


class ById(Mapping[str, T], Generic[T]):
    """Utterance id to content. Looking up a malformed record raises UtteranceError."""

    other_names: Mapping[str, tuple[str, ...]] = {}
    """What other files may call some of the ids. These names find a record too."""
    sources: Mapping[str, tuple[str, str]] = {}
    """The file and channel behind each id, in a format that has channels."""
    named_by_file = False
    """Whether the only id is no more than the file's name."""

    def __init__(
        self, path: PathLike, format: str, ids: Mapping[str, Any], load: Callable[[str], T]
    ) -> None:
        self.path = path
        self.format = format
        self._ids = ids
        self._load = load
        self._by_other_name: dict[str, str | None] | None = None

    def map(self, convert: Callable[[T], U]) -> "ById[U]":
        mapped: Any = copy.copy(self)
        mapped._load = lambda id: convert(self._load(id))
        return mapped

    def renamed(self, new: Mapping[str, str]) -> Self:
        """With these ids in place of the old, unless two records would then have one id."""
        takers = Counter(name for id, name in new.items() if name != id)
        new = {id: name for id, name in new.items() if takers[name] == 1 and name not in self._ids}
        if not new:
            return self
        old = {new.get(id, id): id for id in self._ids}
        result = copy.copy(self)
        result._ids, result._load = old, lambda id: self._load(old[id])
        result.sources = {new.get(id, id): source for id, source in self.sources.items()}
        result.other_names = {id: names for id, names in self.other_names.items() if id not in new}
        result._by_other_name = None
        return result

    def usable(self, on_error: OnError) -> Iterator[tuple[str, T]]:
        """The items, less those that are malformed, which go to `on_error`."""
        for id in self:
            try:
                yield id, self[id]
            except UtteranceError as error:
                report(error, on_error)

    def __getitem__(self, id: str) -> T:
        if (own := self._own_id(id)) is None:
            raise KeyError(id)
        try:
            return self._load(own)
        except UtteranceError:
            raise
        except ScarfError as error:
            raise UtteranceError(id, str(error)) from error

    def __contains__(self, id: object) -> bool:
        return self._own_id(id) is not None

    def _own_id(self, name: Any) -> str | None:
        if name in self._ids:
            return name
        if self._by_other_name is None:
            self._by_other_name = {}
            for id, others in self.other_names.items():
                for other in set(others):  # a name that two records have finds neither
                    self._by_other_name[other] = None if other in self._by_other_name else id
        return self._by_other_name.get(name)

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


def _single_lines(chunk: bytes) -> Iterator[tuple[int, int, int]]:
    return ((line.start(), line.end() - line.start(), 1) for line in _LINE.finditer(chunk))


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
                    self._copy(read_at(original, min(2**20, size - at), at))
                original.close()
                copied = True
            if copied:
                self._copy(chunk)
            size += len(chunk)
            yield chunk

    def _copy(self, text: bytes) -> None:
        with naming(tempfile.gettempdir()):
            self._text.write(text)
            self._text.flush()

    def add(self, key: str, offset: int, size: int, line: int) -> None:
        link = -1
        if key in self.places:
            self._links = self._links or self._own(tempfile.TemporaryFile())  # noqa: SIM115
            link = self._links.tell()
            self._links.write(self.places[key])
        self.places[key] = _PLACE.pack(offset, size, line, link)

    def add_lines(
        self,
        key: Callable[[int, bytes], str | None],
        runs: Callable[[bytes], Iterable[tuple[int, int, int]]] = _single_lines,
    ) -> None:
        """Scan the file, filing each of the `runs` under `key(line number, text)`, if any.

        A run is an offset in the chunk, a size and a number of lines.
        """
        line, base = 1, 0
        for chunk in self.scan():
            for offset, size, count in runs(chunk):
                text = chunk[offset : offset + size]
                if not text.isspace() and (found := key(line, text)) is not None:
                    self.add(found, base + offset, size, line)
                line += count
            base += len(chunk)

    def pieces(self, key: str) -> list[Piece]:
        """The key's pieces, in the file's order."""
        pieces, place = [], self.places[key]
        while True:
            offset, size, line, link = _PLACE.unpack(place)
            text = read_at(self._text, size, offset)
            if len(text) != size or text[-1:] not in b"\n":
                raise ScarfError(f"{self.path}: the file changed while it was in use; run again")
            pieces.append(Piece(line, text))
            if link < 0 or self._links is None:
                return pieces[::-1]
            self._links.flush()
            place = read_at(self._links, _PLACE.size, link)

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
        weakref.finalize(self, _discard, file)
        return file


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk has been told of already
        file.close()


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
