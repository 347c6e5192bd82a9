"""NIST's STM: `file channel speaker begin end [<labels>] word ...`, with times in seconds."""

import re
from typing import NamedTuple

from scarfpy.data.stream import Stream
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import ById, Index, bad_line
from scarfpy.formats.common.text import note_once, read_lines, split_fields, warn_once
from scarfpy.formats.common.times import stream_from_seconds
from scarfpy.formats.common.timing import as_transcript, spread
from scarfpy.formats.transcripts.format import TranscriptFormat, is_comment, is_number
from scarfpy.formats.transcripts.markup import Token, first_choices, parse_tokens
from scarfpy.formats.transcripts.nist import BadLines, channel_ids, channel_names, nist_format

_IGNORE = re.compile(r"ignore_?time_?segment_?in_?scoring", re.IGNORECASE)


class Segment(NamedTuple):
    """One line. The channel is in upper case. An `ignored` segment is not scored."""

    file: str
    channel: str
    speaker: str
    begin: float
    end: float
    labels: tuple[str, ...]
    words: tuple[Token, ...]
    ignored: bool


def read_stm(path: PathLike) -> list[Segment]:
    """Every segment, in the file's order."""
    rows = ((number, split_fields(line)) for number, line in read_lines(path))
    return _segments(path, [row for row in rows if row[1] and not is_comment(row[1][0])])


def index_stm(path: PathLike) -> ById[list[Segment]]:
    """The segments of each file and channel in time order, under the ids that a CTM gives them."""

    def key(number: int, text: bytes) -> str | None:
        fields = split_fields(text.decode())
        if is_comment(fields[0]):
            return None
        if len(fields) < 2:
            warn_once(path, "stub", f"left out line {number}, which has only {fields[0][:40]!r}")
            return None
        return f"{fields[0]} {fields[1].upper()}"

    def load(id: str) -> list[Segment]:
        rows = [row for piece in index.pieces(" ".join(sources[id])) for row in piece.rows()]
        return sorted(_segments(path, rows), key=lambda segment: segment.begin)

    index = Index(path)
    index.add_lines(key)
    sources = channel_ids(path, [(k.split(" ")[0], k.split(" ")[1]) for k in index.places])
    found = ById(path, "stm", sources, load)
    found.sources, found.other_names = sources, channel_names(sources)
    return found


def stm_stream(path: PathLike, segments: list[Segment], frame_shift: float) -> Stream:
    """One event a segment, which must hold at most one unit."""
    spans = [(s, word) for s in segments for word in first_choices(s.words)]
    if len({id(segment) for segment, _ in spans}) < len(spans):
        raise ScarfError(
            f"{path}: an STM segment with several words does not say when each occurs, so it "
            "cannot be a stream; give a CTM"
        )
    begin, end = [s.begin for s, _ in spans], [s.end for s, _ in spans]
    return stream_from_seconds([word for _, word in spans], begin, end, frame_shift)


def _transcript(path: PathLike, segments: list[Segment]) -> Transcript:
    if any(segment.words[1:] for segment in segments):
        note_once(path, "spread", "only segments have times, so those of words are estimated")
    shares = (spread(list(first_choices(s.words)), s.begin, s.end) for s in segments)
    return as_transcript([word for words in shares for word in words])


def _segments(path: PathLike, rows: list[tuple[int, list[str]]]) -> list[Segment]:
    bad, segments = BadLines(path), list[Segment]()
    for number, fields in rows:
        try:
            if len(fields) < 5 or not any(map(is_number, fields[3:5])):
                raise ValueError("expected `file channel speaker begin end word ...`")
            labels, words, ignored = _said(path, fields[5:])
        except ValueError as error:
            bad.lost.append(bad_line(path, number, fields, str(error)))
            continue
        begin, end = bad.times(number, fields, 3, segments[-1].end if segments else 0.0, False)
        file, channel, speaker = fields[:3]
        segments.append(Segment(file, channel.upper(), speaker, begin, end, labels, words, ignored))
    bad.settle(len(rows))
    return segments


def _said(path: PathLike, rest: list[str]) -> tuple[tuple[str, ...], tuple[Token, ...], bool]:
    """The labels, the words, and whether the segment is to be ignored."""
    labels = []
    if rest and rest[0][0] == "<" and rest[0] not in NON_WORDS:
        # The labels may have spaces after their commas.
        n = next((i for i, field in enumerate(rest, 1) if not field.endswith(",")), 1)
        if rest[n - 1][-1] == ">":
            rest, labels = rest[n:], "".join(rest[:n])[1:-1].split(",")
    ignored = any(map(_IGNORE.fullmatch, rest))
    return tuple(labels), () if ignored else parse_tokens(path, rest), ignored


STM = TranscriptFormat(
    name="stm",
    description="STM",
    recognizes=lambda head: head.judged(nist_format) == "stm",
    order=40,
    transcripts=lambda r: index_stm(r.path).map(lambda parts: _transcript(r.path, parts)),
    tokens=lambda r: index_stm(r.path).map(lambda parts: tuple(w for s in parts for w in s.words)),
    streams=lambda r: index_stm(r.path).map(lambda parts: stm_stream(r.path, parts, r.frame_shift)),
    suffixes=(".stm",),
)
