"""NIST's TRN: `word ... (id)`. Sphinx writes a score after the id, as in `(id -4521)`."""

from collections.abc import Iterable

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import PathLike
from scarfpy.formats.common.index import ById, Index, bad_line
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.transcripts.format import TranscriptFormat
from scarfpy.formats.transcripts.ids import one_field
from scarfpy.formats.transcripts.markup import NULL_WORD, Token, escape, parse_tokens
from scarfpy.formats.transcripts.nist import nist_format, split_id


def read_trn(path: PathLike) -> ById[tuple[Token, ...]]:
    def parse(number: int, fields: list[str]) -> tuple[list[str], str]:
        if (parts := split_id(fields)) is None:
            raise bad_line(path, number, fields[-8:], "a TRN line must end with `(id)`")
        return parts

    def key(number: int, text: bytes) -> str | None:
        fields = split_fields(text.decode())
        return None if _is_comment(fields) else parse(number, fields)[1]

    def load(id: str) -> tuple[Token, ...]:
        number, fields = next(index.piece(id).rows())
        try:
            return parse_tokens(path, parse(number, fields)[0])
        except ValueError as error:
            raise bad_line(path, number, fields, str(error)) from None

    index = Index(path)
    index.add_lines(key)
    return ById(path, "trn", index.places, load)


def _is_comment(fields: list[str]) -> bool:
    """sclite passes over these lines even if they have an id, but a recogniser may write `**`."""
    return fields[0].startswith(";;") or (
        fields[0].startswith((";", "**")) and not split_id(fields)
    )


def trn_line(id: str, words: Iterable[str]) -> str:
    fields = ("\\@" if word == NULL_WORD else escape(word) for word in words)
    return " ".join([*fields, f"({id})\n"])


def _write(hypothesis: Hypothesis, _: float) -> str:
    return trn_line(one_field(hypothesis.id), map(one_field, hypothesis.words))


TRN = TranscriptFormat(
    name="trn",
    description="TRN",
    recognizes=lambda head: head.judged(nist_format) == "trn",
    order=40,
    tokens=lambda request: read_trn(request.path),
    write=_write,
    suffixes=(".trn",),
)
