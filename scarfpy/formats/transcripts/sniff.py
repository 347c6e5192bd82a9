"""Telling transcripts, streams and dictionaries apart by their first lines.

A format is chosen when most lines fit it, so that a malformed line is reported by that format's
reader rather than turning the whole file into `id word ...`, which any text would pass for.
"""

import itertools
import os
import re
from collections.abc import Callable
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.transcripts.ctm import is_comment
from scarfpy.formats.transcripts.textgrid import split_tier, textgrid_files
from scarfpy.formats.transcripts.trn import split_id

Row = list[str]

DESCRIPTIONS = {
    "text": "`id word ...` text",
    "trn": "TRN",
    "ctm": "CTM",
    "stm": "STM",
    "json": "JSON Lines",
    "textgrid": "TextGrid",
    "scarf-text": "SCARF transcripts",
    "scarf-stream": "SCARF streams",
    "scarf": "SCARF lattices",
    "slf": "an SLF lattice",
    "arpa": "an ARPA language model",
    "mlf": "an HTK master label file",
    "empty": "empty",
}
_ROWS = 300
_SEEN = 1000  # characters at each end of a line
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?|(?i:[-+]?(nan|inf))", re.ASCII)
_JSON = re.compile(r'\[?\{"[^"]*":')
_SLF = re.compile(r"(VERSION|UTTERANCE|N|NODES|I|J)=\S")


def detect(path: PathLike, *, records: bool = False) -> str:
    """One of DESCRIPTIONS. A dictionary passes for "text"; see `lexicon.looks_like_lexicon`.

    `records` says that SCARF records are expected, so that one without its `.` counts as such.
    """
    path = split_tier(path)[0]
    if os.path.isdir(path):
        if not textgrid_files(path):
            raise ScarfError(f"{path}: this folder holds no .TextGrid files; give a file instead")
        return "textgrid"
    ends = (s if len(s) < 2 * _SEEN else f"{s[:_SEEN]} {s[-_SEEN:]}" for _, s in read_lines(path))
    everything = filter(None, map(split_fields, ends))
    rows = list(itertools.islice((r for r in everything if not is_comment(r[0])), _ROWS))
    if not rows:
        return "empty"
    first = " ".join(rows[0])
    if "ooTextFile" in first or "Praat chronological" in first:
        return "textgrid"
    if first in ("[", "{") or _most(rows, lambda row: bool(_JSON.match("".join(row[:3])))):
        return "json"
    if first == "#!MLF!#":
        return "mlf"
    if ["\\data\\"] in rows:
        return "arpa"
    if _most(rows, lambda row: bool(_SLF.match(row[0]))):
        return "slf"
    if ["."] in rows:
        return _scarf_kind(rows)
    # One long or unclosed record, or `id word ...` lines whose first transcript is empty?
    kind = _scarf_kind(rows) if len(rows[0]) == 1 else "scarf-text"
    if kind != "scarf-text" and (
        records or not _distinct(rows) or ["."] in itertools.islice(everything, 10**6)
    ):
        return kind
    return _line_format(rows, Path(os.fspath(path).lower().removesuffix(".gz")).suffix)


def wrong_kind(path: PathLike, format: str, wanted: str) -> ScarfError:
    what = DESCRIPTIONS[format]
    return ScarfError(f"{path}: this looks like {what}; expected {wanted}")


def _scarf_kind(rows: list[Row]) -> str:
    previous = [["."], *rows]
    body = [r for p, r in zip(previous, rows, strict=False) if ["."] not in (p, r)]
    body = [row for row in body if not row[0].startswith("#")]
    if _most(body, lambda row: len(row) == 2 and _is_number(row[1])):
        return "scarf-stream"
    if _most(body, lambda row: len(row) > 2 and _is_number(row[0]) and _is_number(row[1])):
        return "scarf"
    return "scarf-text"


def _line_format(rows: list[Row], extension: str) -> str:
    def decimal(column: int) -> bool:
        return any(_is_number(r[column]) and not r[column].isdigit() for r in rows if r[column:])

    if extension not in (".ctm", ".stm") and _most(rows, _has_silence_probabilities):
        return "text"
    # Spoken digits, as in "utt 1 2 3 4", have no decimals and no repeated ids.
    repeats = not _distinct(rows)
    ctm = _most(rows, lambda r: len(r) > 4 and all(f == "*" or _is_number(f) for f in r[2:4]))
    stm = _most(rows, lambda r: len(r) > 4 and all(map(_is_number, r[3:5])))
    ctm = ctm and (decimal(2) or decimal(3) or repeats or extension == ".ctm")
    stm = stm and (decimal(3) or decimal(4) or repeats or extension == ".stm")
    if ctm and stm:  # numbers for speakers, or numbers for words
        ctm = extension == ".ctm" or (extension != ".stm" and (decimal(2) or not decimal(4)))
    ends = [parts[1] for row in rows if (parts := split_id(row))]
    if 2 * len(ends) > len(rows) and not ((ctm or stm) and (decimal(3) or decimal(4))):
        attached = _most(rows, lambda row: bool(re.search(r".\(\d+\)$", row[-1])))  # word(2)
        remarks = 2 * len(set(ends)) <= len(ends) and not repeats  # (laughs)
        if extension == ".trn" or not (attached or remarks):
            return "trn"
    if ctm or stm:
        return "ctm" if ctm else "stm"
    # The name has the last word, so that a file of malformed lines is not taken for words.
    timed = _most(rows, lambda row: any(_is_number(f) and not f.isdigit() for f in row[1:]))
    if extension in (".ctm", ".stm") and (timed or repeats):
        return extension[1:]
    return "trn" if extension == ".trn" and ends else "text"


def _has_silence_probabilities(row: Row) -> bool:
    """A dictionary's `word p p p p unit ...`, whose numbers could pass for times."""
    if [_is_number(field) for field in row[1:6]] != [True] * 4 + [False] or row[5] == "NA":
        return False
    return not row[2].isdigit() and float(row[2].replace(",", ".")) <= 1


def _is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def _most(rows: list[Row], fits: Callable[[Row], bool]) -> bool:
    return bool(rows) and 2 * sum(map(fits, rows)) >= len(rows)


def _distinct(rows: list[Row]) -> bool:
    """Whether the first column could hold one id a line, give or take a mistake."""
    return len({row[0] for row in rows}) > 0.75 * len(rows)
