"""What sclite's formats allow among words: `{ a / b c / @ }` alternations, `;tags` and `\\;`."""

import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from scarfpy.data.types import PathLike
from scarfpy.formats.common.text import warn_once

Token: TypeAlias = "str | tuple[tuple[Token, ...], ...]"
"""A word, or an alternation: its choices, each a tuple of tokens. `@` is the empty choice."""

MAX_NESTING = 20
NULL_WORD = "@"
_TAG = re.compile(r"(?<=[^\\;]);.*")
_SIGNS = re.compile(r"([{}/])")


class Scored(str):
    """A hypothesis word that carries its confidence."""

    confidence: float | None

    def __new__(cls, word: str, confidence: float | None = None) -> "Scored":
        scored = super().__new__(cls, word)
        scored.confidence = confidence
        return scored


class Alternations:
    """Builds tokens from words and the three signs that open, divide and close an alternation."""

    def __init__(self) -> None:
        self._open: list[list[list[Token]]] = [[[]]]

    @property
    def depth(self) -> int:
        return len(self._open) - 1

    def word(self, word: str) -> None:
        self._open[-1][-1].append(word)

    def sign(self, sign: str) -> None:
        if sign == "{":
            if self.depth == MAX_NESTING:
                raise ValueError(f"alternations are nested more than {MAX_NESTING} deep")
            self._open.append([[]])
        elif not self.depth:
            raise ValueError("an alternation is closed or divided but was never opened")
        elif sign == "/":
            self._open[-1].append([])
        else:
            choices = tuple(map(tuple, self._open.pop()))
            self._open[-1][-1].append(choices)

    def finish(self) -> tuple[Token, ...]:
        if self.depth:
            raise ValueError("an alternation is never closed")
        return tuple(self._open[0][0])


def parse_tokens(path: PathLike, fields: Iterable[str]) -> tuple[Token, ...]:
    """The words of a TRN or STM line. Unbalanced braces raise ValueError.

    >>> parse_tokens("ref.trn", "a {b / @ } and/or {breath}".split())
    ('a', (('b',), ()), 'and/or', '{breath}')
    """
    tokens = Alternations()
    for field in fields:
        noise = field[0] == "{" and field[-1] == "}" and "/" not in field
        signed = (tokens.depth or field[0] == "{" or field == "}") and not noise
        for part in filter(None, _SIGNS.split(field)) if signed else [field]:
            if signed and part in ("{", "/", "}"):
                tokens.sign(part)
            elif _TAG.sub("", part) != NULL_WORD:
                tokens.word(NULL_WORD if part == "\\@" else plain_word(path, part))
            elif not tokens.depth:
                note_null_word(path)
    return tokens.finish()


def note_null_word(path: PathLike) -> None:
    warn_once(path, "null word", "'@' is left out, because in sclite's formats it is no word")


def plain_word(path: PathLike, field: str) -> str:
    """A word without its tags and escapes."""
    if ";" not in field:
        return field
    word = _TAG.sub("", field)
    if word != field:
        warn_once(
            path,
            "tags",
            f"read {field!r} as {unescape(word)!r}, because in sclite's formats ';' starts a tag; "
            "write '\\;' for a semicolon in a word",
        )
    return unescape(word)


def escape(word: str) -> str:
    return word.replace(";", "\\;")


def unescape(word: str) -> str:
    return word.replace("\\;", ";")


def first_choices(tokens: Iterable[Token]) -> Iterator[str]:
    """The words, taking the first choice of every alternation."""
    for token in tokens:
        if isinstance(token, str):
            yield token
        else:
            yield from first_choices(token[0])
