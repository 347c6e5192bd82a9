"""Word sequences by utterance, as references or hypotheses, from any format that has them."""

import itertools
import json
import os
import re
from collections.abc import Iterable
from typing import Any

from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import ById, Index, bad_line, index_records
from scarfpy.formats.common.records import read_records
from scarfpy.formats.common.text import from_json, split_fields, warn_once
from scarfpy.formats.transcripts import ctm, sniff, stm, textgrid, trn
from scarfpy.formats.transcripts.markup import Token, first_choices, unescape
from scarfpy.formats.transcripts.streams import parse_stream


def read_transcripts(path: PathLike) -> ById[tuple[str, ...]]:
    """Each utterance's words by id, parsed when they are looked up.

    Non-words are kept, `word(2)` becomes `word`, and an alternation gives its first choice.
    """

    def words(tokens: tuple[Token, ...]) -> tuple[str, ...]:
        if not all(isinstance(token, str) for token in tokens):
            warn_once(path, "alternations", "using the first choice of each alternation")
        return tuple(strip_variant(str(word)) for word in first_choices(tokens))

    return read_references(path).map(words)


def read_timed_transcripts(path: PathLike) -> ById[Transcript]:
    """Each utterance's words as written, with the times and confidences that the file has."""

    def timed(entries: list[ctm.Entry]) -> Transcript:
        kept = ctm.first_entries(entries)
        return Transcript(
            [unescape(entry.word) for entry in kept],
            [(entry.begin, entry.begin + entry.duration) for entry in kept],
            [entry.confidence for entry in kept],
        )

    if sniff.detect(path) == "ctm":
        return ctm.read_ctm(path).map(timed)
    return read_references(path).map(lambda tokens: Transcript(first_choices(tokens)))


def read_references(path: PathLike) -> ById[tuple[Token, ...]]:
    """As `read_transcripts`, but with the words as written and alternations kept."""
    format = sniff.detect(path)
    if format == "text":
        return _read_text(path)
    if format == "trn":
        return trn.read_trn(path)
    if format == "json":
        return _read_json(path)
    if format == "ctm":
        return ctm.read_ctm(path).map(lambda entries: ctm.ctm_tokens(path, entries))
    if format == "stm":
        return stm.index_stm(path).map(lambda parts: tuple(w for s in parts for w in s.words))
    if format == "textgrid":
        return textgrid.index_tiers(path, textgrid.WORD_TIERS).map(textgrid.tier_words)
    if format == "empty":
        raise ScarfError(f"{path}: the file is empty; make it again")
    if format.startswith("scarf"):
        return _read_scarf(path, format)
    raise sniff.wrong_kind(
        path, format, "transcripts: `id word ...`, TRN, CTM, STM, TextGrid, JSON Lines or SCARF"
    )


def transcript_text(id: str, words: Iterable[str], format: str) -> str:
    words = [one_field(word) for word in words]
    if format == "trn":
        return trn.trn_line(one_field(id), words)
    return " ".join([one_field(id), *words]) + "\n"


def one_field(name: str) -> str:
    """An id or word as formats without quoting show it: with `_` for white space."""
    return "_".join(split_fields(name)) or "_"


def _read_text(path: PathLike) -> ById[tuple[Token, ...]]:
    def key(_: int, text: bytes) -> str | None:
        first = text.split(None, 1)[0].decode()
        return None if ctm.is_comment(first) else first

    index = Index(path)
    index.add_lines(key)
    return ById(path, "text", index.places, lambda id: tuple(next(index.piece(id).rows())[1][1:]))


def _read_json(path: PathLike) -> ById[tuple[Token, ...]]:
    def parse(number: int, text: bytes) -> dict[str, Any]:
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict) or type(record.get("id")) not in (str, int):
            problem = 'expected one JSON object a line, with "id" and "words"'
            raise bad_line(path, number, [text.decode().strip()], problem)
        return record

    def load(id: str) -> tuple[Token, ...]:
        piece = index.piece(id)
        record = parse(*piece)
        words = record.get("words", record.get("text"))
        words = [words] if isinstance(words, str) else words
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            raise ScarfError(f'{path}, line {piece.line}: "words" must be a list of strings')
        return tuple(split_fields(from_json(" ".join(words))))

    index = Index(path)
    index.add_lines(lambda number, text: from_json(str(parse(number, text)["id"])))
    return ById(path, "json", index.places, load)


def _read_scarf(path: PathLike, format: str) -> ById[tuple[Token, ...]]:
    records = index_records(path, "scarf-text")

    def load(id: str) -> tuple[Token, ...]:
        lines = [row for row in records[id].rows() if not row[1][0].startswith("#")]
        for number, fields in lines[1:]:
            alike = len(os.path.commonprefix([id, fields[0]])) >= min(3, len(id) - 1)
            if len(fields) == 1 and alike and re.search(r"\d", fields[0]):
                raise bad_line(path, number, fields, "the '.' before this id is missing")
        return tuple(word for _, fields in lines for word in fields)

    # Spoken numbers can look like an event or an arc, but a transcript is seldom on many lines.
    if format != "scarf-text" and _some_body_is_long(path):
        if format == "scarf":
            raise sniff.wrong_kind(path, format, "transcripts; `scarfpy decode` makes them")
        records.format = format
        return records.map(lambda body: parse_stream(path, body).units)
    return ById(path, "scarf-text", records, load)


def _some_body_is_long(path: PathLike) -> bool:
    bodies = (record.body.strip() for record in itertools.islice(read_records(path), 100))
    return any(b"\n" in body or b"=" in body for body in bodies)
