"""NIST's STM: `file channel speaker begin end [<labels>] word ...`, with times in seconds."""

import re
from typing import NamedTuple

from scarfpy.data.stream import Stream
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import ById, Index, bad_line
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.common.times import parse_seconds, stream_from_seconds
from scarfpy.formats.transcripts.ctm import channel_ids, is_comment
from scarfpy.formats.transcripts.markup import Token, first_choices, parse_tokens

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
    return [_segment(path, n, fields) for n, fields in rows if fields and not is_comment(fields[0])]


def index_stm(path: PathLike) -> ById[list[Segment]]:
    """The segments of each file and channel in time order, under the ids that a CTM gives them."""

    def key(number: int, text: bytes) -> str | None:
        fields = split_fields(text.decode())
        if is_comment(fields[0]):
            return None
        if len(fields) < 2:
            _segment(path, number, fields)
        return f"{fields[0]} {fields[1].upper()}"

    def load(id: str) -> list[Segment]:
        rows = (row for piece in index.pieces(" ".join(sources[id])) for row in piece.rows())
        return sorted((_segment(path, *row) for row in rows), key=lambda segment: segment.begin)

    index = Index(path)
    index.add_lines(key)
    sources = channel_ids(path, [(k.split(" ")[0], k.split(" ")[1]) for k in index.places])
    return ById(path, "stm", sources, load)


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


def _segment(path: PathLike, number: int, fields: list[str]) -> Segment:
    try:
        if len(fields) < 5:
            raise ValueError("expected `file channel speaker begin end word ...`")
        begin, end = parse_seconds(fields[3]), parse_seconds(fields[4])
        if end < begin:
            raise ValueError("the segment ends before it begins")
        rest, labels = fields[5:], []
        if rest and rest[0][0] == "<" and rest[0] not in NON_WORDS:
            # The labels may have spaces after their commas.
            n = next((i for i, field in enumerate(rest, 1) if not field.endswith(",")), 1)
            if rest[n - 1][-1] == ">":
                rest, labels = rest[n:], "".join(rest[:n])[1:-1].split(",")
        ignored = any(map(_IGNORE.fullmatch, rest))
        words = () if ignored else parse_tokens(path, rest)
    except ValueError as error:
        raise bad_line(path, number, fields, str(error)) from None
    file, channel, speaker = fields[:3]
    return Segment(file, channel.upper(), speaker, begin, end, tuple(labels), words, ignored)
