"""What NIST's formats share: telling them apart, channels, and lines that cannot be read."""

import re
from collections import Counter
from collections.abc import Sequence

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import bad_line
from scarfpy.formats.common.text import split_fields, warn_once
from scarfpy.formats.common.times import MAX_SECONDS, parse_seconds
from scarfpy.formats.transcripts.format import Head, Row, is_decimal, is_number

SLIGHT = 0.1
"""A duration that is negative by at most so many seconds comes of rounding."""

# An id may hold one level of parentheses of its own, as file names do.
_ID = re.compile(r"\( ?((?:[^\s()]|\([^\s()]*\))++)(?: -?\d+(?:\.\d+)?)? ?\)$", re.ASCII)
MAX_ID = 1000
_SAME_CHANNEL = {"A": "1", "1": "A", "B": "2", "2": "B"}


def split_id(fields: list[str]) -> tuple[list[str], str] | None:
    """A TRN line's words and id, or None if it does not end with an id."""
    line = " ".join(fields)
    match = _ID.search(line, max(len(line) - MAX_ID, 0))
    return (split_fields(line[: match.start()]), match[1]) if match else None


def nist_format(head: Head) -> str | None:
    """Which of them a file is, if any. Each can pass for another, so they are judged together."""
    rows, suffix = head.rows, head.suffix

    def decimal(column: int) -> bool:
        return any(is_decimal(row[column]) for row in rows if row[column:])

    if suffix not in (".ctm", ".stm") and head.most(_has_silence_probabilities):
        return None
    # Spoken digits, as in "utt 1 2 3 4", have no decimals and no repeated ids.
    repeats = not head.distinct
    ctm = head.most(lambda r: len(r) > 4 and all(f == "*" or is_number(f) for f in r[2:4]))
    stm = head.most(lambda r: len(r) > 4 and all(map(is_number, r[3:5])))
    ctm = ctm and (decimal(2) or decimal(3) or repeats or suffix == ".ctm")
    stm = stm and (decimal(3) or decimal(4) or repeats or suffix == ".stm")
    if ctm and stm:  # numbers for speakers, or numbers for words
        ctm = suffix == ".ctm" or (suffix != ".stm" and (decimal(2) or not decimal(4)))
    ends = [parts[1] for row in rows if row[-1][-1] == ")" and (parts := split_id(row))]
    if 2 * len(ends) > len(rows) and not ((ctm or stm) and (decimal(3) or decimal(4))):
        attached = head.most(lambda row: re.search(r".\(\d+\)$", row[-1]))  # word(2)
        remarks = 2 * len(set(ends)) <= len(ends) and not repeats  # (laughs)
        if suffix == ".trn" or not (attached or remarks):
            return "trn"
    if ctm or stm:
        return "ctm" if ctm else "stm"
    # The name has the last word, so that a file of malformed lines is not taken for words.
    if suffix in (".ctm", ".stm") and (repeats or head.most(lambda r: any(map(is_decimal, r[1:])))):
        return suffix[1:]
    return "trn" if suffix == ".trn" and ends else None


def _has_silence_probabilities(row: Row) -> bool:
    """A dictionary's `word p p p p unit ...`, whose numbers could pass for times."""
    if [is_number(field) for field in row[1:6]] != [True] * 4 + [False] or row[5] == "NA":
        return False
    return not row[2].isdigit() and float(row[2].replace(",", ".")) <= 1


def channel_ids(path: PathLike, pairs: Sequence[tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Name each distinct (file, channel) `file`, or `file-CHANNEL` if the file has several."""
    channels = Counter(file for file, _ in pairs)
    ids = {(f"{f}-{c}" if channels[f] > 1 else f): (f, c) for f, c in pairs}
    if len(ids) < len(pairs):
        raise ScarfError(f"{path}: one file is named like a channel of another; rename it")
    return ids


def channel_names(sources: dict[str, tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    """What each channel is called where its file has others, or numbers them and not letters."""
    return {
        id: tuple(f"{file}-{c}" for c in (channel, _SAME_CHANNEL.get(channel)) if c)
        for id, (file, channel) in sources.items()
    }


def _seconds(field: str) -> float:
    if abs(seconds := parse_seconds(field)) > MAX_SECONDS:
        raise ValueError("this lies past frame 2^30, but times must be in seconds")
    return seconds


class BadLines:
    """A recording's faulty lines cost only themselves, unless they are the rule."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.lost: list[ScarfError] = []
        self.mended: list[ScarfError] = []
        self.slight: list[ScarfError] = []

    def times(
        self, number: int, fields: list[str], at: int, otherwise: float, is_duration: bool
    ) -> tuple[float, float]:
        """A line's start, or else `otherwise`, and its end or duration."""
        begin = None
        try:
            begin = _seconds(fields[at])
            second = _seconds(fields[at + 1])
            if (length := second if is_duration else second - begin) >= 0:
                return begin, second
            problem = "the duration is negative" if is_duration else "it ends before it begins"
            faults = self.slight if length >= -SLIGHT else self.mended
        except ValueError as error:
            problem, faults = str(error), self.mended
        faults.append(bad_line(self.path, number, fields, problem))
        begin = otherwise if begin is None else begin
        return begin, 0.0 if is_duration else begin

    def settle(self, total: int) -> None:
        if 2 * len(self.mended) > total:
            raise self.mended[0]
        if self.lost and 2 * len(self.lost) >= total:
            raise self.lost[0]
        kinds = [
            (self.lost, "left out lines that cannot be read"),
            (self.mended + self.slight, "kept the words of lines whose times are wrong"),
        ]
        for errors, done in kinds:
            if errors:
                example = str(errors[0]).removeprefix(f"{self.path}, ")
                warn_once(self.path, done, f"{done}, such as {example}")
