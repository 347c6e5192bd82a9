"""From a file or a clip to mono samples."""

import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np

from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.source import rereadable
from scarfpy.formats.common.text import warn_once
from scarfpy.frontends.audio import containers, decoders
from scarfpy.frontends.audio.clip import Clip
from scarfpy.frontends.audio.samples import Mixer, resample, resample_blocks

SAMPLE_RATE = 16000
_OVERSHOOT = 0.5  # seconds by which a segment may pass its recording's end, as in Kaldi
_SEEKABLE = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")


class Sound(NamedTuple):
    samples: Array
    notes: tuple[str, ...]  # what was wrong with the file


def read_audio(path: PathLike | Clip, *, rate: int = SAMPLE_RATE) -> Array:
    """A file's samples as mono float32, full scale being 1. An empty recording has none."""
    return read_sound(path if isinstance(path, Clip) else Clip(Path(path)), rate).samples


def read_sound(clip: Clip, rate: int) -> Sound:
    """Also warns of the notes."""
    try:
        found = clip._replace(path=Path(rereadable(clip.path)))
        is_cut = clip.start or clip.end is not None
        sound = _read_segment(found, rate) if is_cut else _read_whole(found, rate)
    except OSError as error:
        raise unreadable(clip.path, error) from error
    for note in sound.notes:
        warn_once(clip.name, "".join(filter(str.isalpha, note)), note)
    return sound


@contextmanager
def mapped(path: Path) -> Iterator[containers.Data]:
    with path.open("rb") as file:
        if not os.fstat(file.fileno()).st_size:
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


def bounds(clip: Clip, data: containers.Data) -> tuple[int, int]:
    """The bytes of the clip's recording."""
    try:
        return (0, len(data)) if clip.offset is None else containers.archived(data, clip.offset)
    except ValueError as error:
        raise ScarfError(f"{clip.name}: {error}") from error


def identity(path: Path) -> tuple[int, ...]:
    """Changes when the file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _layout(clip: Clip) -> tuple[list[containers.Part], list[str]]:
    notes: list[str] = []
    with mapped(clip.path) as data:
        return list(containers.find_parts(data, *bounds(clip, data), notes)), notes


def _read_whole(clip: Clip, rate: int) -> Sound:
    (parts, notes), mixer = _layout(clip), Mixer(clip.name, clip.channel)
    values = bytearray()  # which grows in place, where joining arrays would need twice the memory
    with clip.path.open("rb") as file:
        for part in parts:
            file.seek(part.start)
            attempts: Sequence[Callable[[Any, list[str]], Iterable[decoders.Block]]]
            attempts = [decoders.by_libsndfile, decoders.by_ffmpeg][
                decoders.is_mpeg(file.read(3)) :
            ]
            done, failures = len(values), []
            for decode in attempts:
                try:
                    blocks = decode(cast(IO[bytes], containers.Window(file, part)), notes)
                    for own, group in groupby(blocks, lambda block: block[0]):
                        for block in resample_blocks((mixer(b) for _, b in group), own, rate):
                            values += block.tobytes()
                    break
                except decoders.Undecodable as error:
                    failures.append(error)
                    del values[done:]
            else:
                reason = "it is empty" if part.start == part.end else failures[0]
                if not done:
                    raise ScarfError(
                        f"{clip.name}: not readable as audio ({reason}); if it is whole, convert "
                        "it to WAV"
                    ) from failures[0]
                notes.append(f"its last {parts[-1].end - part.start:,} bytes cannot be read")
                break
    return Sound(np.frombuffer(values, np.float32), tuple(dict.fromkeys(notes + mixer.notes)))


def _read_segment(clip: Clip, rate: int) -> Sound:
    if (sound := _seek(clip, rate)) is not None:
        return sound
    whole = _last_recording(clip._replace(start=0.0, end=None), rate, identity(clip.path))
    return Sound(whole.samples[_span(clip, len(whole.samples), rate)].copy(), whole.notes)


@lru_cache(maxsize=1)
def _last_recording(clip: Clip, rate: int, identity: object) -> Sound:
    """Segments mostly come in order, so a compressed recording is decoded once for all of them."""
    return _read_whole(clip, rate)


def _seek(clip: Clip, rate: int) -> Sound | None:
    """The segment alone, if the recording is sound and of a kind in which seeking is exact."""
    import soundfile

    parts, notes = _last_layouts(clip._replace(start=0.0, end=None), identity(clip.path))
    if len(parts) > 1 or notes:
        return None
    with clip.path.open("rb") as file:
        file.seek(parts[0].start)
        if decoders.is_mpeg(file.read(3)):
            return None
        try:
            with soundfile.SoundFile(containers.Window(file, parts[0])) as sound:
                if not sound.subtype.startswith(_SEEKABLE) or not 0 < sound.frames < 2**40:
                    return None
                span = _span(clip, sound.frames, sound.samplerate)
                sound.seek(span.start)
                block = sound.read(span.stop - span.start, dtype="float32", always_2d=True)
        except soundfile.SoundFileError:
            return None
    if len(block) < span.stop - span.start:
        return None
    mixer = Mixer(clip.name, clip.channel)
    return Sound(resample(mixer(block), sound.samplerate, rate).copy(), tuple(mixer.notes))


@lru_cache(maxsize=256)
def _last_layouts(clip: Clip, identity: object) -> tuple[list[containers.Part], list[str]]:
    return _layout(clip)


def _span(clip: Clip, count: int, rate: int) -> slice:
    seconds = count / rate
    if clip.start >= seconds or (clip.end or 0) > seconds + _OVERSHOOT:
        end = "its end" if clip.end is None else f"{clip.end:g} s"
        raise ScarfError(
            f"{clip.name} lasts {seconds:.2f} s, so it has no segment from {clip.start:g} s to "
            f"{end}; check that the times are in seconds, and of this recording"
        )
    return slice(round(clip.start * rate), min(round((clip.end or seconds) * rate), count))
