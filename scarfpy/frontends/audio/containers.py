"""Where the sound lies in a file's bytes.

Decoders trust headers, and stop without a word at the end of the first of several joined files, or
at the length that a recorder wrote before it was interrupted. So the layout is looked at first.
"""

import io
import mmap
import re
import struct
from collections.abc import Iterator
from typing import IO, Any, Literal, NamedTuple

Data = mmap.mmap | bytes

CUT_SHORT = "the file is cut short, so its end is missing; copy it again"
_UNKNOWN_SIZE = 0x7FFF0000  # and above: what is written to a pipe, for a length not yet known
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_SPHERE_FIELD = re.compile(rb"^(sample_count|channel_count|sample_n_bytes) -\w+ (\d{1,15})", re.M)
_SLACK = 1024  # bytes after the sound that are not worth a remark


class Part(NamedTuple):
    """Bytes that are an audio file by themselves, once each (place, bytes) of `mends` is made."""

    start: int
    end: int
    mends: tuple[tuple[int, bytes], ...] = ()


class Window(io.RawIOBase):
    """A part, as a file."""

    def __init__(self, file: IO[bytes], part: Part) -> None:
        self._file, self._part, self._at = file, part, part.start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        start, end, _ = self._part
        self._at = max((start, self._at, end)[whence] + offset, start)
        return self._at - start

    def readinto(self, buffer: Any) -> int:
        self._file.seek(min(self._at, self._part.end))
        found = bytearray(self._file.read(max(min(len(buffer), self._part.end - self._at), 0)))
        for place, mend in self._part.mends:
            for at, byte in enumerate(mend, place - self._at):
                if 0 <= at < len(found):
                    found[at] = byte
        buffer[: len(found)] = found
        self._at += len(found)
        return len(found)


def find_parts(data: Data, start: int, end: int, notes: list[str]) -> Iterator[Part]:
    """The files that lie end to end in these bytes. `notes` gets what the user should know."""
    while True:
        head = data[start : start + 12]
        if head[:4] + head[8:] in (b"RIFFWAVE", b"RIFXWAVE", b"FORMAIFF", b"FORMAIFC"):
            part = _chunked(data, start, end, notes)
        elif head.startswith(b"OggS"):
            part = _ogg(data, start, end, notes)
        elif _FLAC_START.match(head):
            following = _FLAC_START.search(data, start + 4, end)
            part = Part(start, following.start() if following else end)
        else:
            part = _sun(data, start, end, notes) if head.startswith(b".snd") else Part(start, end)
            if head.startswith(b"NIST_1A") and _sphere_is_short(
                data[start : start + 1024], end - start
            ):
                notes.append(CUT_SHORT)
        yield part
        if (start := part.end) >= end:
            return


def _chunked(data: Data, start: int, end: int, notes: list[str]) -> Part:
    """WAV and AIFF, which are lists of named chunks."""
    order: Literal["little", "big"] = "little" if data[start : start + 4] == b"RIFF" else "big"

    def chunks(at: int) -> Iterator[tuple[bytes, int, int]]:
        while at + 8 <= end and _CHUNK_NAME.fullmatch(name := data[at : at + 4]):
            size = int.from_bytes(data[at + 4 : at + 8], order)
            yield name, at + 8, size
            at += 8 + size
            at += size % 2 and data[at : at + 1] == b"\0"  # not every writer pads

    sound = next((c for c in chunks(start + 12) if c[0] in (b"data", b"SSND")), None)
    if sound is None:
        return Part(start, end)
    _, first, size = sound
    if size > end - first:
        if size < _UNKNOWN_SIZE and size > end - first + 8:
            notes.append(CUT_SHORT)
        return Part(start, end)
    rest = first + size + (size % 2 and data[first + size : first + size + 1] == b"\0")
    for name, at, length in chunks(rest):
        if name == data[start : start + 4] and data[at : at + 4] == data[start + 8 : start + 12]:
            return Part(start, at - 8)
        if length > end - at:
            break
        rest = at + length
    is_tag = data[rest : rest + 3] in (b"ID3", b"TAG", b"APE")
    if size > 8 and (rest > first + size + 1 or is_tag or _is_padding(data, rest, end)):
        return Part(start, end)
    if end - rest <= 1:
        return Part(start, end)
    notes.append(_unfinished(size, end - first))
    sizes = [(start + 4, end - start - 8), (first - 4, end - first)]
    return Part(start, end, tuple((at, min(n, 2**32 - 1).to_bytes(4, order)) for at, n in sizes))


def _is_padding(data: Data, start: int, end: int) -> bool:
    return end - start <= _SLACK or not re.compile(rb"[^\0]").search(data, start, end)


def _unfinished(size: int, found: int) -> str:
    return f"its header says {size:,} bytes of sound, while {found:,} follow; reading them all"


def _sun(data: Data, start: int, end: int, notes: list[str]) -> Part:
    first, size = struct.unpack(">II", data[start + 4 : start + 12].ljust(8, b"\xff"))
    if (found := end - start - first) < size < _UNKNOWN_SIZE:
        notes.append(CUT_SHORT)
    elif size < found and data[start + first + size : start + first + size + 4] == b".snd":
        return Part(start, start + first + size)
    elif size < found and not _is_padding(data, start + first + size, end):
        notes.append(_unfinished(size, found))
        return Part(start, end, ((start + 8, b"\xff" * 4),))
    return Part(start, end)


def _sphere_is_short(header: bytes, size: int) -> bool:
    fields = {name: int(value) for name, value in _SPHERE_FIELD.findall(header)}
    if len(fields) < 3 or b"shorten" in header:
        return False
    count, channels, width = fields.values()
    return size < 1024 + count * channels * width


def _ogg(data: Data, start: int, end: int, notes: list[str]) -> Part:
    """Pages, flagged where a stream begins (2) and ends (4). Streams may follow one another."""
    at, flags, pages = start, 2, dict[bytes, int]()
    while at + 27 <= end:
        if data[at : at + 4] != b"OggS":
            if (at := data.find(b"OggS", at, end)) < 0:
                break
            continue
        if data[at + 5] & 2 and not flags & 2:
            end = at
            break
        flags, stream = data[at + 5], data[at + 14 : at + 18]
        number = int.from_bytes(data[at + 18 : at + 22], "little")
        if number != pages.get(stream, number - 1) + 1:
            notes.append("some of it is damaged, and its sound is missing; copy it again")
        pages[stream] = number
        at += 27 + data[at + 26] + sum(data[at + 27 : at + 27 + data[at + 26]])
    if at > end or not flags & 4:
        notes.append("it has no end mark, so it may be cut short; reading what is there")
    return Part(start, end)


def archived(data: Data, offset: int) -> tuple[int, int]:
    """The start and end of the audio file at this place in a Kaldi archive. Raises ValueError."""
    head = data[offset : offset + 16]
    if head.startswith(b"RIFF"):
        size = int.from_bytes(head[4:8], "little")
        if not 36 <= size < _UNKNOWN_SIZE:
            raise ValueError("its WAV header has no length; make the archive with wav-copy")
        return offset, min(offset + 8 + size, len(data))
    if head.startswith(b"AUDIO") and len(head) == 16 and head[5] <= 8:  # kaldiio's, with its length
        start = offset + 6 + head[5]
        return start, min(start + int.from_bytes(head[6 : 6 + head[5]], "little"), len(data))
    if head.lstrip().startswith((b"\0B", b"[")):
        raise ValueError("it holds features or other matrices, not audio; give the wav.scp")
    raise ValueError(f"no audio starts at byte {offset}; make the archive and its list again")
