"""NIST's CTM: `file channel begin duration word [confidence ...]`, with times in seconds."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scarfpy.data.stream import Stream
from scarfpy.data.types import PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import ById, Index, bad_line
from scarfpy.formats.common.times import format_seconds, parse_seconds, stream_from_seconds
from scarfpy.formats.transcripts import markup

ALTERNATION = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_RUN = re.compile(rb"[ \t]*(\S++[ \t]++\S++[ \t])[^\n]*\n(?:[ \t]*\1[^\n]*\n)*+|[^\n]*\n")


class Entry(NamedTuple):
    """One line. `word` is as written, tags and all. The lines in ALTERNATION have NaN times."""

    begin: float
    duration: float
    word: str
    confidence: float | None


class Ctm(ById[list[Entry]]):
    """Each utterance's entries in time order, an alternation's lines staying together."""

    sources: dict[str, tuple[str, str]]
    """The file and channel behind each id."""


def read_ctm(path: PathLike) -> Ctm:
    """Index a CTM, in whatever order its lines are."""
    index = Index(path)
    index.add_lines(_file_and_channel, _RUN)
    # A line too short to name a channel fails every channel of its file.
    stubs = {key for key in index.places if " " not in key}
    pairs = [(file, channel) for file, _, channel in (k.partition(" ") for k in index.places)]
    whole = {file for file, channel in pairs if channel}
    sources = channel_ids(path, [pair for pair in pairs if pair[1] or pair[0] not in whole])

    def load(id: str) -> list[Entry]:
        file, channel = sources[id]
        pieces = index.pieces(file if file in stubs else f"{file} {channel}")
        entries = [_entry(path, *row) for piece in pieces for row in piece.rows()]
        return _in_time_order(path, entries)

    ctm = Ctm(path, "ctm", sources, load)
    ctm.sources = sources
    return ctm


def channel_ids(path: PathLike, pairs: Sequence[tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Name each distinct (file, channel) `file`, or `file-CHANNEL` if the file has several."""
    channels = Counter(file for file, _ in pairs)
    ids = {(f"{f}-{c}" if channels[f] > 1 else f): (f, c) for f, c in pairs}
    if len(ids) < len(pairs):
        raise ScarfError(f"{path}: one file is named like a channel of another; rename it")
    return ids


def is_comment(first_field: str) -> bool:
    return first_field.startswith(";;") or not first_field.strip("#")


def ctm_tokens(path: PathLike, entries: Iterable[Entry]) -> tuple[markup.Token, ...]:
    """The words and alternations. Each word is `Scored` with its confidence."""
    tokens = markup.Alternations()
    for entry in entries:
        if math.isnan(entry.begin):
            tokens.sign(ALTERNATION[entry.word])
        elif entry.word != "@" or not tokens.depth:
            tokens.word(markup.Scored(markup.plain_word(path, entry.word), entry.confidence))
    return tokens.finish()


def first_entries(entries: Iterable[Entry]) -> list[Entry]:
    """The entries, taking the first choice of every alternation."""
    kept = []
    passed: list[bool] = []  # for each open alternation, whether its first choice is over
    for entry in entries:
        if not math.isnan(entry.begin):
            if not passed or not (any(passed) or entry.word == "@"):
                kept.append(entry)
        elif entry.word == "<ALT_BEGIN>":
            passed.append(False)
        else:
            passed[-1:] = [True] if entry.word == "<ALT>" else []
    return kept


def ctm_stream(path: PathLike, entries: Iterable[Entry], frame_shift: float) -> Stream:
    """One event an entry, taking the first choice of every alternation."""
    kept = first_entries(entries)
    # True durations never grow in step with the start times over so many entries.
    if len(kept) >= 5 and all(
        a.begin < a.duration <= b.begin < b.duration for a, b in itertools.pairwise(kept)
    ):
        raise ScarfError(f"{path}: the fourth column holds end times; a CTM needs durations there")
    return stream_from_seconds(
        [strip_variant(markup.unescape(entry.word)) for entry in kept],
        [entry.begin for entry in kept],
        [entry.begin + entry.duration for entry in kept],
        frame_shift,
    )


def ctm_lines(
    id: str,
    words: Sequence[str],
    spans: Iterable[tuple[int, int]],
    confidences: Sequence[float] | None,
    frame_shift: float,
) -> Iterator[str]:
    """The lines for words with their first and last frames, on channel 1."""
    for i, (word, (start, end)) in enumerate(zip(words, spans, strict=True)):
        times = " ".join(format_seconds(n, frame_shift) for n in (start - 1, end - start + 1))
        confidence = "" if confidences is None else f" {confidences[i]:.4f}"
        yield f"{id} 1 {times} {markup.escape(word)}{confidence}\n"


def _file_and_channel(_: int, text: bytes) -> str | None:
    fields = [field.decode() for field in text.split(None, 2)[:2]]
    if is_comment(fields[0]):
        return None
    return " ".join([fields[0], *map(str.upper, fields[1:])])


def _entry(path: PathLike, number: int, fields: list[str]) -> Entry:
    try:
        if len(fields) < 5:
            raise ValueError("expected `file channel begin duration word`")
        word = fields[4]
        if word[0] == "<" and word.upper() in ALTERNATION:
            return Entry(math.nan, math.nan, word.upper(), None)
        begin, duration = parse_seconds(fields[2]), parse_seconds(fields[3])
        if duration < 0:
            raise ValueError("the duration is negative")
        return Entry(begin, duration, word, _confidence(fields[5]) if len(fields) > 5 else None)
    except ValueError as error:
        raise bad_line(path, number, fields, str(error)) from None


def _confidence(field: str) -> float | None:
    if field.upper() in ("NA", "<NA>", "NONE", "NULL", "-", "*") or field.startswith(";;"):
        return None
    try:
        return float(field) if math.isfinite(float(field)) else None
    except ValueError:
        raise ValueError("a CTM line has one word, and after it only a confidence") from None


def _in_time_order(path: PathLike, entries: list[Entry]) -> list[Entry]:
    if not any(math.isnan(entry.begin) for entry in entries):
        return sorted(entries, key=lambda entry: entry.begin)
    groups: list[list[Entry]] = []
    nesting = markup.Alternations()
    try:
        for entry in entries:
            if not nesting.depth:
                groups.append([])
            groups[-1].append(entry)
            if math.isnan(entry.begin):
                nesting.sign(ALTERNATION[entry.word])
        nesting.finish()
    except ValueError as error:
        raise ScarfError(f"{path}: {error}; check the <ALT_BEGIN> and <ALT_END> lines") from None
    groups.sort(key=lambda g: min((e.begin for e in g if not math.isnan(e.begin)), default=0))
    return [entry for group in groups for entry in group]
