"""SCARF's framing, shared by its lattices, streams and transcripts: an id line, a body, a `.`."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.text import read_chunks

_SUFFIX = re.compile(r"(?<=.)\.(dc|nc|tr|base)$")
# Outside a body, "# " starts a comment; an id may itself start with "#".
_ID_LINE = re.compile(rb"(?:\s|#+\s(?:(?<=\n)|[^\n]*\n))*+([^\n]*)\n?")
_CLOSE = re.compile(rb"\n[ \t]*\.[ \t]*\n")


class Record(NamedTuple):
    """`body` is whole lines, comments included. It starts on line `line` of the file, at byte
    `offset` of its clean text. `closed` is false if the file ended before the `.`.
    """

    id: str
    body: bytes
    line: int
    offset: int
    closed: bool


def read_records(path: PathLike) -> Iterator[Record]:
    """The records of a file, in order."""
    return split_records(path, read_chunks(path))


def split_records(path: PathLike, chunks: Iterable[bytes]) -> Iterator[Record]:
    parts: list[bytes] = []
    id, line, offset, base = None, 1, 0, 0
    for lines in chunks:
        chunk, at = b"\n" + lines, 1  # so that every line follows a line feed
        while at < len(chunk):
            if id is None:
                head = _ID_LINE.match(chunk, at)
                if head is None:
                    break
                line += chunk.count(b"\n", at, head.end())
                at, offset = head.end(), base + head.end() - 1
                id = _SUFFIX.sub("", head[1].strip().decode()) or None
                if id == ".":
                    raise ScarfError(
                        f"{path}, line {line - 1}: expected an utterance id but found '.'; "
                        "a record is an id line, its body and one line holding '.'"
                    )
            elif close := _CLOSE.search(chunk, at - 1):
                body = b"".join([*parts, chunk[at : close.start() + 1]])
                yield Record(id, body, line, offset, True)
                id, parts, line, at = None, [], line + body.count(b"\n") + 1, close.end()
            else:
                parts.append(chunk[at:])
                break
        base += len(lines)
    if id is not None:
        yield Record(id, b"".join(parts), line, offset, False)


def unclosed(path: PathLike, id: str) -> UtteranceError:
    return UtteranceError(
        id, f"{path} ends before this record's closing '.' line; is the file truncated?"
    )


def id_line(id: str) -> str:
    """The line that starts a record and reads back as `id`."""
    if not id or id == "." or id != id.strip() or re.search(r"[\r\n]|^#+(\s|$)", id):
        raise UtteranceError(id, "this id cannot start a SCARF record; rename the utterance")
    return f"{id}.dc\n" if _SUFFIX.search(id) else f"{id}\n"
