"""Blocks of samples from libsndfile, and from FFmpeg for MP3, M4A and what libsndfile refuses."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.audio.containers import CUT_SHORT

Block = tuple[int, Array]  # a rate, and float32 (samples, channels)

# Playlists and the like, which would have FFmpeg open other files and addresses, are left out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,matroska,mov,mp3,mpegts,nistsphere,ogg,w64,"
    "wav,wv"
)
_BLOCK = 1 << 18
_UNKNOWN = 2**62
_ROUNDING = 0.25  # seconds by which an encoder's padding can make a stated length differ


class Undecodable(Exception):
    """The decoder cannot go on."""


def is_mpeg(head: bytes) -> bool:
    """libsndfile reads only as much MP3 as it guesses from the first frame."""
    return head.startswith(b"ID3") or (head[:1] == b"\xff" and head[1:2] >= b"\xe0")


def by_libsndfile(file: Any, notes: list[str]) -> Iterator[Block]:
    import soundfile

    try:
        with soundfile.SoundFile(file, closefd=False) as sound:
            if sound.subtype.startswith("MPEG"):
                raise Undecodable("MPEG audio")
            # In blocks, as the length in a damaged or streamed file's header can be anything.
            count, rate = 0, sound.samplerate
            while len(block := sound.read(_BLOCK, dtype="float32", always_2d=True)):
                count += len(block)
                yield rate, block
            if count + rate // 100 < sound.frames < _UNKNOWN:
                notes.append(_only(count / rate, sound.frames / rate))
            elif sound.format in ("RF64", "W64", "CAF") and "(should be" in sound.extra_info:
                notes.append("its size is not what its header says, so some may be missing")
    except soundfile.SoundFileError as error:
        raise Undecodable(getattr(error, "error_string", str(error)).rstrip(".")) from error


def open_with_ffmpeg(file: IO[bytes]) -> Any:
    import av

    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    return av.open(file, "r", options=options, metadata_errors="ignore")


def by_ffmpeg(file: IO[bytes], notes: list[str]) -> Iterator[Block]:
    import av

    held: list[Array] = []
    setup, count, seconds = (0, 0), 0, 0.0
    try:
        with open_with_ffmpeg(file) as container:
            if not (tracks := container.streams.audio):
                raise Undecodable("it has no sound track")
            if len(tracks) > 1:
                notes.append(f"it has {len(tracks)} sound tracks; reading only the first")
            if tracks[0].codec_context is None:
                raise Undecodable("its codec is unknown")
            for frame in _frames(container, tracks[0], notes):
                block = _as_floats(frame)
                if held and (count >= _BLOCK or setup != (frame.sample_rate, block.shape[1])):
                    yield setup[0], np.concatenate(held)
                    held, count = [], 0
                held.append(block)
                setup, count = (frame.sample_rate, block.shape[1]), count + len(block)
                seconds += len(block) / frame.sample_rate
            stated = _stated(container, tracks[0], file)
    except av.FFmpegError as error:
        raise Undecodable(error.strerror) from error
    if not held:
        raise Undecodable("none of it can be decoded")
    if seconds + _ROUNDING < stated and CUT_SHORT not in notes:
        notes.append(_only(seconds, stated))
    yield setup[0], np.concatenate(held)


def _frames(container: Any, track: Any, notes: list[str]) -> Iterator[Any]:
    import av

    lost = 0
    try:
        for packet in container.demux(track):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                # Between joined MP3 files lie their tags, which hold no sound.
                lost += not any(tag in bytes(packet) for tag in (b"ID3", b"TAG"))
    except av.FFmpegError as error:
        notes.append(f"it cannot be read to its end ({error.strerror}); copy it again")
    if lost:
        notes.append(f"{lost} damaged frame(s) of it are left out; copy it again")


def _as_floats(frame: Any) -> Array:
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if values.dtype.kind == "f":
        return np.asarray(values, np.float32)
    full = 2 ** (8 * values.itemsize - 1)
    return np.asarray(values.astype(np.float32) / full - (values.dtype.kind == "u"))


def _stated(container: Any, track: Any, file: IO[bytes]) -> float:
    """The length in the header, or 0 where FFmpeg can only guess it from the bit rate."""
    if container.format.name == "mp3":
        file.seek(0)
        head = file.read(10)
        tag = sum(byte << 7 * (3 - n) for n, byte in enumerate(head[6:])) + 10
        file.seek(tag if head.startswith(b"ID3") else 0)
        first = file.read(200)
        if not any(mark in first for mark in (b"Xing", b"Info", b"VBRI")):
            return 0
    elif container.format.name in ("aac", "ac3", "eac3", "amr", "wav"):
        return 0
    if track.duration is not None:
        return float(track.duration * track.time_base)
    return float(container.duration or 0) / 1e6 if len(container.streams) == 1 else 0


def _only(seconds: float, stated: float) -> str:
    return f"only {seconds:.2f} s of its {stated:.2f} s can be read; copy it again"
