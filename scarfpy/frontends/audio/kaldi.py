"""Kaldi's ways to list audio: `wav.scp`, archives and `segments`. No command is ever run."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report, unreadable
from scarfpy.formats.common.text import from_bytes, read_lines
from scarfpy.frontends.audio.clip import Clip
from scarfpy.frontends.audio.reading import bounds, mapped

Place = Path | Clip

_AT_OFFSET = re.compile(r"(.+):([0-9]{1,18})")
_KEY = re.compile(rb"\s*(\S{1,1000}) ")
# Commands that only unpack one file, or pick a channel of it.
_UNPACKS = re.compile(r"(?:\S*/)?(?:cat|flac(?:\s+(?:-[cds]+|--silent))+)\s+([^\s|;&<>`$*?]+)\s*\|")
_SPH2PIPE = re.compile(
    r"(?:\S*/)?sph2pipe(?:\s+(?:-f\s+(?:wav|rif)|-p|-c\s+([12])))*\s+([^\s|;&<>`$*?]+)\s*\|"
)


def read_scp(path: Path, on_error: OnError) -> Iterator[tuple[str, Place]]:
    for number, line in read_lines(path):
        fields = line.strip().split(maxsplit=1)
        if not fields or fields[0] == "#":
            continue
        if len(fields) == 1:
            raise ScarfError(
                f"{path}, line {number}: expected `ID FILE`, but found only {fields[0]!r}"
            )
        id, name = fields
        if command := _UNPACKS.fullmatch(name):
            yield id, _locate(path, command[1])
        elif command := _SPH2PIPE.fullmatch(name):
            channel = int(command[1]) - 1 if command[1] else None
            yield id, Clip(_locate(path, command[2]), channel=channel)
        elif name.endswith("|"):
            reason = "is a command, which scarfpy never runs; write its output to a file"
            report(UtteranceError(id, f"{path}, line {number} {reason} and name that"), on_error)
        elif (at := _AT_OFFSET.fullmatch(name)) and not os.path.exists(_locate(path, name)):
            yield id, Clip(_locate(path, at[1]), int(at[2]))
        else:
            yield id, _locate(path, name)


def _locate(listing: Path, name: str) -> Path:
    """A portable list names files from its own folder; Kaldi, from the working one, which is
    usually a recipe's and above the list.
    """
    places = [listing.parent / name, Path(name), *(p / name for p in listing.absolute().parents)]
    return next(filter(os.path.exists, places), Path(name))


def read_archive(path: Path) -> Iterator[tuple[str, Place]]:
    """Each id is followed by a space and a whole audio file."""
    try:
        with mapped(path) as data:
            at = 0
            while key := _KEY.match(data, at):
                yield from_bytes(key[1]), (clip := Clip(path, key.end()))
                at = bounds(clip, data)[1]
            if data[at : at + 2000].strip(b"\0 \r\n"):
                raise ScarfError(
                    f"{path}: expected an id and its audio at byte {at}; give a whole Kaldi "
                    "archive of WAV files, not gzipped"
                )
    except OSError as error:
        raise unreadable(path, error) from error


def read_segments(
    path: Path, recordings: Mapping[str, Place], on_error: OnError
) -> Iterator[tuple[str, Place]]:
    """Lines `ID RECORDING START END [CHANNEL]`, in seconds. An END of -1 is the recording's."""
    for number, line in read_lines(path):
        if not (fields := line.split()) or fields[0] == "#":
            continue
        try:
            yield fields[0], _segment(fields, recordings)
        except ValueError as error:
            report(UtteranceError(fields[0], f"{path}, line {number}: {error}"), on_error)


def _segment(fields: list[str], recordings: Mapping[str, Place]) -> Clip:
    try:
        _, recording, first, last, *rest = fields
        start, end, (channel,) = float(first), float(last), map(int, rest) if rest else (None,)
    except ValueError:
        raise ValueError("expected `ID RECORDING START END [CHANNEL]`, in seconds") from None
    if not (0 <= start < math.inf and (end == -1 or start < end < math.inf)) or (channel or 0) < 0:
        raise ValueError(f"{' '.join(fields[2:])} is no segment; it must end after it starts")
    if recording not in recordings:
        raise ValueError(f"there is no usable recording {recording}, only {listed(recordings, 3)}")
    place = recordings[recording]
    clip = place if isinstance(place, Clip) else Clip(place)
    clip = clip._replace(start=start, end=None if end == -1 else end)
    return clip if clip.channel is not None else clip._replace(channel=channel)
