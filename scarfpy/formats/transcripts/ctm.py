"""NIST's CTM: `file channel begin duration word [confidence ...]`, with times in seconds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext import ctm_scan
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.stream import Stream, ordered_stream
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array, PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.confidences import Placeholders
from scarfpy.formats.common.index import ById, Index, Piece, bad_line
from scarfpy.formats.common.times import MAX_SECONDS, format_seconds, stream_from_seconds
from scarfpy.formats.transcripts import markup
from scarfpy.formats.transcripts.format import Request, TranscriptFormat, is_comment, spans_of
from scarfpy.formats.transcripts.ids import one_field
from scarfpy.formats.transcripts.nist import BadLines, channel_ids, channel_names, nist_format

ALTERNATION = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}


class Entry(NamedTuple):
    """One line. `word` is as written, tags and all. The lines in ALTERNATION have NaN times."""

    begin: float
    duration: float
    word: str
    confidence: float | None


Ctm = ById[list[Entry]]
"""Each utterance's entries in time order, an alternation's lines staying together."""


class _Columns(NamedTuple):
    """The same as entries, with NaN for a confidence that is missing."""

    begin: Array
    duration: Array
    word: list[str]
    confidence: Array | None

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "_Columns":
        begin, duration, trust = (np.array([e[i] for e in entries], np.float64) for i in (0, 1, 3))
        return cls(
            begin, duration, [e.word for e in entries], None if np.isnan(trust).all() else trust
        )

    def entries(self) -> list[Entry]:
        trust = [math.nan] * len(self.word) if self.confidence is None else self.confidence.tolist()
        known = (value if value == value else None for value in trust)
        return list(map(Entry, self.begin.tolist(), self.duration.tolist(), self.word, known))

    def first_choices(self) -> "_Columns":
        return _Columns.of(first_entries(self.entries())) if np.isnan(self.begin).any() else self


def read_ctm(path: PathLike) -> Ctm:
    """Index a CTM, in whatever order its lines are."""
    return _read_columns(path).map(_Columns.entries)


def _read_pieces(path: PathLike) -> ById[list[Piece]]:
    index = Index(path)
    index.add_lines(_file_and_channel, ctm_scan.runs)
    # A line too short to name a channel counts against every channel of its file.
    stubs = {key for key in index.places if " " not in key}
    pairs = [(file, channel) for file, _, channel in (k.partition(" ") for k in index.places)]
    whole = {file for file, channel in pairs if channel}
    sources = channel_ids(path, [pair for pair in pairs if pair[1] or pair[0] not in whole])

    def load(id: str) -> list[Piece]:
        file, channel = sources[id]
        keys = [file] * (file in stubs) + [f"{file} {channel}"] * bool(channel)
        return [piece for key in keys for piece in index.pieces(key)]

    found = ById(path, "ctm", sources, load)
    found.sources, found.other_names = sources, channel_names(sources)
    return found


def _columns(path: PathLike, pieces: list[Piece], trust: bool) -> _Columns:
    regular = _regular(b"".join(piece.text for piece in pieces), trust)
    return regular or _Columns.of(_in_time_order(path, _entries(path, pieces)))


def _read_columns(path: PathLike) -> ById[_Columns]:
    found = _read_pieces(path).map(lambda pieces: _columns(path, pieces, True))
    real = Placeholders(path, lambda: (c.confidence for _, c in found.usable(lambda _: None)))
    return found.map(lambda c: c if real.keep(c.confidence) else c._replace(confidence=None))


def _regular(text: bytes, trust: bool) -> _Columns | None:
    """The quick way, a column at a time, for lines that are all alike and all sound."""
    fields, n = text.split(), text.count(b"\n")
    width = len(fields) // n
    if width < 5 or len(fields) != width * n or fields[::width].count(fields[0]) != n:
        return None
    try:
        numeric = (2, 3, 5) if width > 5 else (2, 3)
        table = np.array([list(map(float, fields[i::width])) for i in numeric])
    except ValueError:
        return None
    said = b" ".join(fields[4::width]).decode()
    if not np.abs(table).max() <= MAX_SECONDS or table[1].min() < 0 or "<ALT" in said.upper():
        return None
    words = said.split(" ")
    if (table[0, 1:] < table[0, :-1]).any():
        order = np.argsort(table[0], kind="stable")
        table, words = table[:, order], [words[i] for i in order.tolist()]
    return _Columns(table[0], table[1], words, table[2] if trust and width > 5 else None)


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
    return _stream(path, _Columns.of(list(entries)), frame_shift)


def _sound(path: PathLike, columns: _Columns) -> _Columns:
    kept = columns.first_choices()
    begin, duration = kept[:2]
    # True durations never grow in step with the start times over so many entries.
    if len(begin) >= 5 and (begin < duration).all() and (duration[:-1] <= begin[1:]).all():
        raise ScarfError(f"{path}: the fourth column holds end times; a CTM needs durations there")
    return kept


def _stream(path: PathLike, columns: _Columns, frame_shift: float) -> Stream:
    begin, duration, words, _ = _sound(path, columns)
    plain = {word: strip_variant(markup.unescape(word)) for word in set(words)}
    return stream_from_seconds(
        list(map(plain.__getitem__, words)), begin, begin + duration, frame_shift
    )


def _transcript(path: PathLike, columns: _Columns) -> Transcript:
    begin, duration, words, confidences = _sound(path, columns)
    if ";" in "".join(words):  # at a word's end it starts no tag, and is punctuation
        words = [markup.unescape(w) if w[-1] == ";" else markup.plain_word(path, w) for w in words]
    return Transcript(words, np.stack([begin, begin + duration], 1), confidences)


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


def _entries(path: PathLike, pieces: list[Piece]) -> list[Entry]:
    rows = [row for piece in pieces for row in piece.rows()]
    bad, entries, latest = BadLines(path), [], 0.0
    for number, fields in rows:
        try:
            if len(fields) < 5:
                raise ValueError("expected `file channel begin duration word`")
            word = fields[4]
            if word[0] == "<" and word.upper() in ALTERNATION:
                entries.append(Entry(math.nan, math.nan, word.upper(), None))
                continue
            begin, duration = bad.times(number, fields, 2, latest, True)
            confidence = _confidence(fields[5]) if len(fields) > 5 else None
        except ValueError as error:
            bad.lost.append(bad_line(path, number, fields, str(error)))
            continue
        entries.append(Entry(begin, duration, word, confidence))
        latest = begin + duration
    bad.settle(len(rows))
    return entries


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


def _write(hypothesis: Hypothesis, frame_shift: float) -> str:
    id, words = one_field(hypothesis.id), list(map(one_field, hypothesis.words))
    spans = spans_of(hypothesis, "ctm")
    return "".join(ctm_lines(id, words, spans, hypothesis.confidences, frame_shift))


def _read_streams(request: Request) -> ById[Stream]:
    path = request.path

    def stream(pieces: list[Piece]) -> Stream:
        text = b"".join(piece.text for piece in pieces)
        if plain := ctm_scan.events(text, request.frame_shift, MAX_SECONDS):
            return ordered_stream(*plain)
        return _stream(path, _columns(path, pieces, False), request.frame_shift)

    return _read_pieces(path).map(stream)


CTM = TranscriptFormat(
    name="ctm",
    description="CTM",
    recognizes=lambda head: head.judged(nist_format) == "ctm",
    order=40,
    transcripts=lambda r: _read_columns(r.path).map(lambda columns: _transcript(r.path, columns)),
    tokens=lambda r: read_ctm(r.path).map(lambda entries: ctm_tokens(r.path, entries)),
    streams=_read_streams,
    write=_write,
    suffixes=(".ctm",),
)
