"""What a format of transcripts or streams declares. A module here that does so is found."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.stream import Stream
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import UtteranceError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.registry import Format
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.transcripts.markup import Token

Row = list[str]

_ROWS = 300
_SEEN = 1000  # characters at each end of a line
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?|(?i:[-+]?(nan|inf))", re.ASCII)


class Head:
    """The start of a file: its first `lines` that are not blank, and as `rows` the fields of those
    that are not comments. A folder has none. `choice` is what follows `#` in the path.

    `records` says that SCARF records are expected, so that one without its `.` counts as such.
    """

    def __init__(self, path: PathLike, choice: str | None = None, records: bool = False) -> None:
        self.path, self.choice, self.records = path, choice, records
        self.is_folder = os.path.isdir(path)
        self.suffix = Path(str(path).lower().removesuffix(".gz")).suffix
        self.lines: list[str] = []
        self.rows: list[Row] = []
        self._verdicts: dict[object, str | None] = {}
        for line, row in () if self.is_folder else self._read():
            self.lines += [line] if len(self.lines) < _ROWS else []
            self.rows += [] if is_comment(row[0]) else [row]
            if len(self.rows) == _ROWS:
                break

    def judged(self, judge: Callable[["Head"], str | None]) -> str | None:
        """For formats that are told apart by one function, which is then called once."""
        if judge not in self._verdicts:
            self._verdicts[judge] = judge(self)
        return self._verdicts[judge]

    def most(self, fits: Callable[[Row], object]) -> bool:
        return most(self.rows, fits)

    @property
    def distinct(self) -> bool:
        """Whether the first column could hold one id a line, give or take a mistake."""
        return len({row[0] for row in self.rows}) > 0.75 * len(self.rows)

    def has_further(self, row: Row) -> bool:
        """Looks a long way past the head."""
        return any(found == row for _, found in itertools.islice(self._read(), 10**6))

    def _read(self) -> Iterator[tuple[str, Row]]:
        for _, whole in read_lines(self.path):
            line = whole if len(whole) < 2 * _SEEN else f"{whole[:_SEEN]} {whole[-_SEEN:]}"
            if row := split_fields(line):
                yield line, row


@dataclass(frozen=True)
class Request:
    """What to read. With `reference`, a record that has both what was said and what was
    recognised gives the former. `tier` is the name of the stream that is wanted.
    """

    path: PathLike
    choice: str | None = None
    reference: bool = False
    frame_shift: float = FRAME_SHIFT
    tier: str = "words"


@dataclass(frozen=True, kw_only=True)
class TranscriptFormat(Format):
    """`recognizes` is given a `Head`. One of `transcripts` and `tokens` is enough to read a format
    everywhere; one with neither is known only so that it can be refused by name, with `remedy`.
    """

    transcripts: Callable[[Request], ById[Transcript]] | None = None
    tokens: Callable[[Request], ById[tuple[Token, ...]]] | None = None
    """For words that may hold alternations."""
    streams: Callable[[Request], ById[Stream]] | None = None
    """By default each timed word is an event."""
    write: Callable[[Hypothesis, float], str] | None = None
    """One utterance's text, given the frame shift."""
    suffixes: tuple[str, ...] = ()
    """Those of its files in a folder. The first is the one that is written."""
    one_recording: bool = False
    """A file holds one recording, which it names."""
    folders: bool = False
    """It is a folder, and `recognizes` is asked only about those."""
    choices: bool = False
    """It makes use of `PATH#CHOICE`."""
    loose: bool = False
    """It is told by weak signs, which a dictionary may show too."""
    remedy: str = ""


def spans_of(hypothesis: Hypothesis, format: str) -> tuple[tuple[int, int], ...]:
    """For a format that cannot do without them."""
    if hypothesis.spans is None:
        reason = f"{format} needs times and the input has none; write text, or see `scarfpy align`"
        raise UtteranceError(hypothesis.id, reason)
    return hypothesis.spans


def is_comment(first_field: str) -> bool:
    """Markdown's fences count, since text gets copied with them."""
    return first_field.startswith((";;", "```")) or not first_field.strip("#")


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def is_decimal(field: str) -> bool:
    return is_number(field) and not field.isdigit()


def most(rows: list[Row], fits: Callable[[Row], object]) -> bool:
    return bool(rows) and 2 * sum(bool(fits(row)) for row in rows) >= len(rows)
