"""Finding and reading audio: any format that libsndfile knows, as mono at the rate asked for."""

import hashlib
import math
import os
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array, PathLike, frozen
from scarfpy.errors import OnError, ScarfError, UtteranceError, report, unreadable
from scarfpy.formats.common.folders import by_id, files_under
from scarfpy.formats.common.text import from_file_name, read_lines
from scarfpy.frontends.cache import cached

SAMPLE_RATE = 16000
SUFFIXES = (".wav", ".flac", ".opus", ".ogg", ".mp3", ".sph", ".aiff", ".aif", ".au")
_SLOW = (".opus", ".ogg", ".mp3")  # decoding these takes longer than most front ends do
_RATES = range(1000, 768_001)
_LOUDEST = 1e6  # far above full scale, and low enough that powers fit float32


def find_audio(path: PathLike, *, on_error: OnError = None) -> dict[str, Path]:
    """Audio files by utterance id, from one file, a folder (searched in depth) or a `wav.scp`.

    A file's id is its name less the extension. Commands in a `wav.scp` are never run.
    """
    place = Path(path)
    if place.is_dir():
        pairs = files_under(place, SUFFIXES)
    elif not place.exists():
        raise ScarfError(f"{path}: no such file or folder; check the path")
    elif ".scp" in place.suffixes[-2:]:
        pairs = _read_scp(place, on_error)
    else:
        pairs = [(from_file_name(place.stem), place)]
    if not pairs:
        raise ScarfError(f"{path}: found no audio files ({' '.join(SUFFIXES)}); check the path")
    return by_id(path, pairs)


def _read_scp(path: Path, on_error: OnError) -> list[tuple[str, Path]]:
    pairs = []
    for number, line in read_lines(path):
        fields = line.strip().split(maxsplit=1)
        if len(fields) == 1:
            raise ScarfError(
                f"{path}, line {number}: expected `ID FILE`, but found only {fields[0]!r}"
            )
        if not fields:
            continue
        id, name = fields
        if name.endswith("|"):
            reason = "is a command, which scarfpy never runs; write its output to a file"
            report(UtteranceError(id, f"{path}, line {number} {reason} and name that"), on_error)
        else:
            # Kaldi takes names from the working folder; a portable list, from its own.
            beside = path.parent / name
            pairs.append((id, beside if os.path.exists(beside) else Path(name)))
    return pairs


def read_audio(path: PathLike, *, rate: int = SAMPLE_RATE) -> Array:
    """A file's samples as mono float32, full scale being 1. An empty recording has none."""
    import soundfile

    try:
        with open(path, "rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            # In blocks, as the length in a damaged or streamed file's header can be anything.
            blocks = [np.zeros(0, np.float32)]
            while len(block := sound.read(1 << 18, dtype="float32", always_2d=True)):
                blocks.append(_mix_down(block, path))
            return resample(np.concatenate(blocks), sound.samplerate, rate)
    except OSError as error:
        raise unreadable(path, error) from error
    except soundfile.SoundFileError as error:
        reason = getattr(error, "error_string", str(error)).rstrip(".")
        raise ScarfError(f"{path}: not readable as audio ({reason}); convert it to WAV") from error


def _mix_down(samples: Array, name: PathLike) -> Array:
    if not np.all(np.abs(samples) <= _LOUDEST):
        raise ScarfError(f"{name}: some samples are NaN or huge; scale the audio to -1..1")
    return samples if samples.ndim == 1 else samples.mean(axis=1, dtype=np.float32)


def resample(samples: Array, rate: int, new_rate: int) -> Array:
    """Polyphase resampling, which adds no delay."""
    if rate not in _RATES or new_rate not in _RATES:
        raise ScarfError(f"cannot resample {rate} Hz to {new_rate} Hz; use 1 to 768 kHz")
    if rate == new_rate or len(samples) == 0:
        return samples
    from scipy.signal import resample_poly

    common = math.gcd(int(rate), int(new_rate))
    return resample_poly(samples, new_rate // common, rate // common).astype(np.float32)


class Audio:
    """One utterance's sound: a file, read when it is needed, or samples in memory.

    `cache` is the folder that keeps the features of files. It defaults to $SCARFPY_CACHE; with
    neither, and for samples in memory, features are computed each time.
    """

    def __init__(
        self,
        source: PathLike | ArrayLike,
        rate: int = SAMPLE_RATE,
        *,
        id: str | None = None,
        cache: PathLike | None = None,
    ) -> None:
        self._source: Path | Array
        self._rate = rate
        self.cache: Path | None = None
        if isinstance(source, str | os.PathLike):
            self._source = Path(source)
            self.id = id or self._source.stem
            folder = cache or os.environ.get("SCARFPY_CACHE")
            self.cache = Path(folder) if folder else None
            return
        self.id = id or "(in memory)"
        samples = np.asarray(source, np.float32)
        if samples.ndim not in (1, 2) or (samples.ndim == 2 and not 0 < samples.shape[1] <= 64):
            raise ScarfError(f"audio must be (samples,) or (samples, channels): {samples.shape}")
        self._source = frozen(_mix_down(samples, self.id), np.float32)

    def samples(self, rate: int = SAMPLE_RATE) -> Array:
        """Mono float32 samples at this rate. Do not write to them."""
        source = self._source
        if not isinstance(source, Path):
            return resample(source, self._rate, rate)
        read = partial(read_audio, source, rate=rate)
        try:
            if self.cache is None or source.suffix.lower() not in _SLOW:
                return read()
            return cached(self.cache / "samples", [self.digest, rate], read)
        except UtteranceError:
            raise
        except ScarfError as error:
            raise UtteranceError(self.id, str(error)) from error

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        if not isinstance(self._source, Path):
            return hashlib.sha256(b"%d " % self._rate + self._source.tobytes()).hexdigest()
        try:
            with self._source.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise UtteranceError(self.id, str(unreadable(self._source, error))) from error
