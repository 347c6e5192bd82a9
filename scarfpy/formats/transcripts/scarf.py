"""SCARF's records: an id line, a body and a `.`. The body is words, or `unit frame` lines."""

import os
import re

from scarfpy.data.stream import Stream
from scarfpy.data.types import MAX_FRAME, PathLike
from scarfpy.data.words import strip_variant
from scarfpy.formats.common.index import ById, Piece, bad_line, index_records
from scarfpy.formats.common.text import warn_once
from scarfpy.formats.transcripts.format import Head, Request, Row, TranscriptFormat, is_number, most
from scarfpy.formats.transcripts.markup import Token


def _kind(head: Head) -> str | None:
    rows = head.rows
    if ["."] in rows:
        return "scarf-text" if head.choice == "words" else _by_bodies(rows)
    # One long or unclosed record, or `id word ...` lines whose first transcript is empty?
    kind = _by_bodies(rows) if len(rows[0]) == 1 else "scarf-text"
    sure = kind != "scarf-text" and (head.records or not head.distinct or head.has_further(["."]))
    return kind if sure else None


def _by_bodies(rows: list[Row]) -> str:
    """Spoken numbers can look like an event or an arc, but a transcript is seldom on many lines."""
    bodies: list[list[Row]] = []
    for previous, row in zip([["."], *rows], rows, strict=False):
        if previous == ["."]:
            bodies.append([])
        elif row != ["."] and not row[0].startswith("#"):
            bodies[-1].append(row)
    body = [row for lines in bodies for row in lines]
    is_long = any(lines[1:] for lines in bodies)
    events = [row for row in body if len(row) == 2 and is_number(row[1])]
    if body and 2 * len(events) >= len(body):
        digits = all(is_number(unit) and len(frame) == 1 for unit, frame in events)
        if is_long or (len(events) == len(body) and not digits):
            return "scarf-stream"
    if most(body, lambda row: len(row) > 2 and is_number(row[0]) and is_number(row[1])):
        return "scarf" if is_long or any("=" in row[-1] for row in body) else "scarf-text"
    return "scarf-text"


def _read_words(request: Request) -> ById[tuple[Token, ...]]:
    path = request.path
    records = index_records(path, "scarf-text")

    def load(id: str) -> tuple[Token, ...]:
        lines = [row for row in records[id].rows() if not row[1][0].startswith("#")]
        for number, fields in lines[1:]:
            alike = len(os.path.commonprefix([id, fields[0]])) >= min(3, len(id) - 1)
            if len(fields) == 1 and alike and re.search(r"\d", fields[0]):
                raise bad_line(path, number, fields, "the '.' before this id is missing")
        return tuple(word for _, fields in lines for word in fields)

    return ById(path, "scarf-text", records, load)


def _read_streams(request: Request) -> ById[Stream]:
    path = request.path
    return index_records(path, "scarf-stream").map(lambda body: parse_stream(path, body))


def _read_units(request: Request) -> ById[tuple[Token, ...]]:
    rows = Head(request.path).rows
    if ["."] in rows and not any(
        len(a) == len(b) == 2 for a, b in zip(rows, rows[1:], strict=False)
    ):
        warn_once(
            request.path,
            "sparse",
            "each record is read as a stream's `unit frame`; if the numbers are words, write "
            "PATH#words",
        )
    return _read_streams(request).map(lambda stream: stream.units)


def parse_stream(path: PathLike, body: Piece) -> Stream:
    units, times = [], []
    for number, fields in body.rows():
        if fields[0].startswith("#"):
            continue
        try:
            unit, time = fields[0], float(fields[1])
        except (ValueError, IndexError):
            time = None
        if time is None or len(fields) != 2:
            hint = " (is the '.' before this line missing?)" if len(fields) == 1 else ""
            raise bad_line(path, number, fields, f"expected `unit frame`{hint}")
        if not 0 <= time <= MAX_FRAME:
            raise bad_line(path, number, fields, f"the time is NaN or outside 0 to {MAX_FRAME}")
        if not time.is_integer():
            problem = "times are frames, but this looks like seconds; divide by the frame shift"
            raise bad_line(path, number, fields, f"{problem} and round")
        units.append(strip_variant(unit))
        times.append(int(time))
    return Stream(units, times)


WORDS = TranscriptFormat(
    name="scarf-text",
    description="SCARF transcripts",
    recognizes=lambda head: head.judged(_kind) == "scarf-text",
    order=30,
    tokens=_read_words,
    streams=_read_streams,  # whose error names the line that is not an event
    choices=True,
)
STREAMS = TranscriptFormat(
    name="scarf-stream",
    description="SCARF streams",
    recognizes=lambda head: head.judged(_kind) == "scarf-stream",
    order=30,
    tokens=_read_units,
    streams=_read_streams,
)
ARCS = TranscriptFormat(
    name="scarf",
    description="SCARF lattices",
    recognizes=lambda head: head.judged(_kind) == "scarf",
    order=30,
    remedy="`scarfpy decode` makes transcripts from lattices",
)
