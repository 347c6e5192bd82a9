"""Praat's TextGrid, long or short, through praatio. A file is one utterance, named by the file."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.stream import Stream
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.folders import with_folders
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import from_file_name, normalize, read_chunks, split_fields
from scarfpy.formats.common.times import stream_from_seconds
from scarfpy.formats.common.timing import as_transcript, spread
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat, spans_of

log = logging.getLogger(__name__)

WORD_TIERS = ("word", "ort", "ort-mau", "transcript", "transcription", "text", "sentence")
PHONE_TIERS = ("phone", "phoneme", "phon", "mau", "segment")
_EXTENSION = re.compile(r"\.textgrid(\.gz)?$", re.IGNORECASE)
# Praat reads only the strings, flags and free-standing numbers; all else is comment.
_VALUE = re.compile(
    r'![^\n]*|\[[^\]\n]{0,20}\]|("(?:[^"]|"")*+"|<exists>|<absent>|(?<![^\s=])[-+]?\.?\d[^\s!"]*)'
)


class Tier(NamedTuple):
    """The labelled intervals (begin, end, label) in seconds. A point has `begin == end`."""

    name: str
    intervals: list[tuple[float, float, str]]


def read_textgrid(path: PathLike) -> list[Tier]:
    from praatio.utilities import textgrid_io

    # praatio needs Praat's own layout, drops minus signs in the long form and accepts a file that
    # is cut short. So it gets the short form, one value a line, and its result is counted.
    values = [v for v in _VALUE.findall(b"".join(read_chunks(path)).decode()) if v]
    if len(values) < 5 or not values[0].startswith('"ooTextFile') or values[1] != '"TextGrid"':
        raise ScarfError(f"{path}: not a TextGrid in Praat's long or short text form; save it so")
    if values[4] == "<absent>" or values[5:] == ["0"]:
        return []
    try:
        short = "\n".join(['"ooTextFile short"', values[1], "", *values[2:], ""])
        tiers, at = [], 6
        for tier in textgrid_io.parseTextgridStr(short, includeEmptyIntervals=True)["tiers"]:
            entries = [(float(e[0]), float(e[-2]), e[-1]) for e in tier["entries"]]
            if int(values[at + 4]) != len(entries):
                raise ValueError(f"tier {tier['name']!r} declares {values[at + 4]} entries")
            if not all(begin <= end for begin, end, _ in entries):
                raise ValueError(f"an interval of {tier['name']!r} ends before it begins")
            at += 5 + sum(map(len, tier["entries"]))
            tiers.append(Tier(tier["name"], sorted(entry for entry in entries if entry[2])))
        if at != len(values) or len(tiers) != int(values[5]):
            raise ValueError(f"it declares {values[5]} tiers and holds {len(tiers)} or part of one")
    except (ValueError, IndexError, OverflowError) as error:
        raise ScarfError(
            f"{path}: the TextGrid is truncated or malformed ({error}); save it again from Praat"
        ) from error
    return tiers


def textgrid_files(path: PathLike) -> dict[str, list[Path]]:
    """The file itself or the TextGrids under a folder, by utterance id."""
    if not Path(path).is_dir():
        name = from_file_name(Path(path).name)
        id = _EXTENSION.sub("", name) if _EXTENSION.search(name) else name.partition(".")[0]
        return {id: [Path(path)]}
    files: dict[str, list[Path]] = {}
    for file in sorted(Path(path).rglob("*")):
        hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
        if _EXTENSION.search(file.name) and not hidden:
            files.setdefault(_EXTENSION.sub("", from_file_name(file.name)), []).append(file)
    for id in [id for id, alike in files.items() if len({file.parent for file in alike}) > 1]:
        for file in files.pop(id):
            files.setdefault(with_folders(path, file, id), []).append(file)
    return files


def index_tiers(request: Request, preferred: Sequence[str]) -> ById[Tier]:
    """One tier of each file: the one that the path names, else the first of `preferred`."""
    place, named = request.path, request.choice
    files = textgrid_files(place)
    announced: set[str] = set()

    def load(id: str) -> Tier:
        file, *others = files[id]
        if others:
            raise ScarfError(f"{file} and {others[0]} have the same name; rename one")
        tiers = read_textgrid(file)
        tier = _choose(file, tiers, named, preferred)
        if len(tiers) > 1 and named is None and not announced:
            announced.add(tier.name)
            log.info("%s: reading tier %r; write PATH#TIER for another", place, tier.name)
        return tier

    found = ById(place, "textgrid", files, load)
    found.named_by_file = not os.path.isdir(place)
    return found


def tier_transcript(tier: Tier) -> Transcript:
    shares = (spread(split_fields(label), begin, end) for begin, end, label in tier.intervals)
    return as_transcript([word for words in shares for word in words])


def tier_stream(tier: Tier, frame_shift: float) -> Stream:
    units = [strip_variant("_".join(split_fields(label))) for *_, label in tier.intervals]
    begin, end = ([interval[i] for interval in tier.intervals] for i in (0, 1))
    return stream_from_seconds(units, begin, end, frame_shift)


def textgrid_text(tiers: Sequence[Tier]) -> str:
    """A TextGrid in the long form. Intervals must be in order and have some length."""
    from praatio.utilities import textgrid_io

    end = max((tier.intervals[-1][1] for tier in tiers if tier.intervals), default=1.0)
    common = {"class": "IntervalTier", "xmin": 0, "xmax": end}
    listed = [{**common, "name": t.name, "entries": t.intervals or [(0, end, "")]} for t in tiers]
    grid = {"xmin": 0, "xmax": end, "tiers": listed}
    return textgrid_io.getTextgridAsStr(grid, "long_textgrid", includeBlankSpaces=True)


def _choose(path: PathLike, tiers: list[Tier], named: str | None, preferred: Sequence[str]) -> Tier:
    def kind(name: str) -> str:  # the Montreal Forced Aligner writes "speaker - words"
        return name.rpartition(" - ")[2].strip().lower().removesuffix("s")

    if named is not None:
        found = [tier for tier in tiers if tier.name == normalize(named)]
    else:
        matches = ([t for t in tiers if kind(t.name) == kind(name)] for name in preferred)
        found = next(filter(None, matches), tiers)
    if len(found) != 1:
        names = ", ".join(repr(tier.name) for tier in tiers) or "none"
        problem = "cannot tell which tier to read" if found else "the tier is missing"
        raise ScarfError(f"{path}: {problem} (it has {names}); name one, as in PATH#TIER")
    return found[0]


def _read_streams(request: Request) -> ById[Stream]:
    words = request.tier.lower().removesuffix("s") == "word"
    tiers = index_tiers(request, WORD_TIERS if words else (request.tier, *PHONE_TIERS))
    return tiers.map(lambda tier: tier_stream(tier, request.frame_shift))


def _write(hypothesis: Hypothesis, frame_shift: float) -> str:
    times, edge = [], 0.0
    for start, end in spans_of(hypothesis, "textgrid"):
        begin = max(start - 1, edge)  # Praat allows neither overlaps nor intervals of no length
        edge = max(end, begin + 0.1)
        times.append((round(begin * frame_shift, 9), round(edge * frame_shift, 9)))
    labels = {"words": hypothesis.words}
    if hypothesis.confidences is not None:
        labels["confidence"] = tuple(f"{value:.4f}" for value in hypothesis.confidences)
    return textgrid_text(
        [
            Tier(name, [(*span, label) for span, label in zip(times, column, strict=True)])
            for name, column in labels.items()
        ]
    )


def _is_textgrid(head: Head) -> bool:
    first = " ".join(head.rows[0])
    return "ooTextFile" in first or "Praat chronological" in first


TEXTGRID = TranscriptFormat(
    name="textgrid",
    description="TextGrid",
    recognizes=_is_textgrid,
    order=5,
    transcripts=lambda request: index_tiers(request, WORD_TIERS).map(tier_transcript),
    streams=_read_streams,
    write=_write,
    suffixes=(".TextGrid",),
    one_recording=True,
    choices=True,
)
# An aligner leaves its input and its statistics beside the TextGrids, so those are passed over.
TEXTGRIDS = replace(
    TEXTGRID,
    name="textgrids",
    description="a folder of TextGrids",
    recognizes=lambda head: textgrid_files(head.path),
    write=None,
    suffixes=(),
    folders=True,
)
