"""NIST's TRN: `word ... (id)`. Sphinx writes a score after the id, as in `(id -4521)`."""

import re
from collections.abc import Iterable

from scarfpy.data.types import PathLike
from scarfpy.formats.common.index import ById, Index, bad_line
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.transcripts.markup import Token, escape, parse_tokens

# An id may hold one level of parentheses of its own, as file names do.
_ID = re.compile(r"\( ?((?:[^\s()]|\([^\s()]*\))++)(?: -?\d+(?:\.\d+)?)? ?\)$", re.ASCII)
MAX_ID = 1000


def split_id(fields: list[str]) -> tuple[list[str], str] | None:
    """A line's words and id, or None if it does not end with an id."""
    line = " ".join(fields)
    match = _ID.search(line, max(len(line) - MAX_ID, 0))
    return (split_fields(line[: match.start()]), match[1]) if match else None


def read_trn(path: PathLike) -> ById[tuple[Token, ...]]:
    def parse(number: int, fields: list[str]) -> tuple[list[str], str]:
        if (parts := split_id(fields)) is None:
            raise bad_line(path, number, fields[-8:], "a TRN line must end with `(id)`")
        return parts

    def key(number: int, text: bytes) -> str | None:
        fields = split_fields(text.decode())
        return None if fields[0].startswith(";;") else parse(number, fields)[1]

    def load(id: str) -> tuple[Token, ...]:
        number, fields = next(index.piece(id).rows())
        try:
            return parse_tokens(path, parse(number, fields)[0])
        except ValueError as error:
            raise bad_line(path, number, fields, str(error)) from None

    index = Index(path)
    index.add_lines(key)
    return ById(path, "trn", index.places, load)


def trn_line(id: str, words: Iterable[str]) -> str:
    return " ".join([*map(escape, words), f"({id})\n"])
