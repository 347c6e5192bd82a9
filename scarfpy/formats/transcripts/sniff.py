"""Telling transcripts, streams and dictionaries apart by their first lines.

A format is chosen when most lines fit it, so that a malformed line is reported by that format's
reader rather than turning the whole file into `id word ...`, which any text would pass for.
"""

from collections.abc import Mapping
from typing import Any

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.registry import discover
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.transcripts.format import Head, TranscriptFormat

EMPTY = TranscriptFormat(
    name="empty", description="empty", recognizes=lambda head: not head.rows, order=0
)


def formats() -> Mapping[str, TranscriptFormat]:
    return discover(str(__package__), TranscriptFormat)


def format_of(path: PathLike, *, records: bool = False) -> TranscriptFormat:
    """A dictionary passes for a `loose` format; see `lexicon.looks_like_lexicon`.

    `records` says that SCARF records are expected, so that one without its `.` counts as such.
    """
    head = Head(*split_choice(path), records)
    asked = (format for format in formats().values() if format.folders == head.is_folder)
    return next(format for format in asked if format.recognizes(head))


def detect(path: PathLike, *, records: bool = False) -> str:
    """The name of `format_of`."""
    return format_of(path, records=records).name


def description(format: str | None) -> str | None:
    return formats()[format].description if format and format in formats() else None


def wrong_kind(path: PathLike, format: str, wanted: str) -> ScarfError:
    if format == "empty":
        return ScarfError(f"{path}: the file is empty; make it again")
    known = formats()[format]
    remedy = f". {known.remedy}" if known.remedy else ""
    return ScarfError(f"{path}: this looks like {known.description}; expected {wanted}{remedy}")


def __getattr__(name: str) -> Any:
    if name != "DESCRIPTIONS":
        raise AttributeError(name)
    return {name: format.description for name, format in formats().items()}
