"""One utterance's sound, wherever it lies."""

import hashlib
import os
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array, PathLike, frozen
from scarfpy.errors import ScarfError, UtteranceError, unreadable
from scarfpy.formats.common.source import rereadable
from scarfpy.frontends.audio.clip import Clip
from scarfpy.frontends.audio.reading import SAMPLE_RATE, bounds, identity, mapped, read_audio
from scarfpy.frontends.audio.samples import Mixer, resample
from scarfpy.frontends.cache import cached

# Decoding these takes longer than most front ends do.
_SLOW = (".opus", ".ogg", ".oga", ".mp3", ".m4a", ".mp4", ".aac", ".webm")


class Audio:
    """One utterance's sound: a file, read when it is needed, or samples in memory.

    `cache` is the folder that keeps the features of files. It defaults to $SCARFPY_CACHE; with
    neither, and for samples in memory, features are computed each time.
    """

    def __init__(
        self,
        source: PathLike | Clip | ArrayLike,
        rate: int = SAMPLE_RATE,
        *,
        id: str | None = None,
        cache: PathLike | None = None,
    ) -> None:
        self._source: Clip | Array
        self._rate = rate
        self.cache: Path | None = None
        if isinstance(source, str | os.PathLike | Clip):
            self._source = source if isinstance(source, Clip) else Clip(Path(source))
            self.id = id or self._source.path.stem
            folder = cache or os.environ.get("SCARFPY_CACHE")
            self.cache = Path(folder) if folder else None
            return
        self.id = id or "(in memory)"
        samples = np.asarray(source, np.float32)
        if samples.ndim not in (1, 2) or (samples.ndim == 2 and not 0 < samples.shape[1] <= 64):
            raise ScarfError(f"audio must be (samples,) or (samples, channels): {samples.shape}")
        self._source = frozen(Mixer(self.id)(samples), np.float32)

    def samples(self, rate: int = SAMPLE_RATE) -> Array:
        """Mono float32 samples at this rate. Do not write to them."""
        source = self._source
        if not isinstance(source, Clip):
            return resample(source, self._rate, rate)
        read = partial(read_audio, source, rate=rate)
        try:
            if self.cache is None or source.path.suffix.lower() not in _SLOW:
                return read()
            return cached(self.cache / "samples", [self.digest, rate], read)
        except UtteranceError:
            raise
        except ScarfError as error:
            raise UtteranceError(self.id, str(error)) from error

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        if not isinstance(clip := self._source, Clip):
            return hashlib.sha256(b"%d " % self._rate + clip.tobytes()).hexdigest()
        try:
            path = Path(rereadable(clip.path))
            digest = _digest(Clip(path, clip.offset), identity(path))
        except OSError as error:
            raise UtteranceError(self.id, str(unreadable(clip.path, error))) from error
        except ScarfError as error:
            raise UtteranceError(self.id, str(error)) from error
        # Under an MP3 file's plain hash, a cache may hold libsndfile's reading of only part of it.
        if clip.is_whole_file and clip.path.suffix.lower() != ".mp3":
            return digest
        return hashlib.sha256(f"{digest} {clip[2:]}".encode()).hexdigest()


def clip_of(audio: Audio) -> Clip | None:
    """None for samples in memory."""
    return audio._source if isinstance(audio._source, Clip) else None


@lru_cache(maxsize=256)
def _digest(recording: Clip, identity: object) -> str:
    """Once for all of a recording's segments."""
    if recording.offset is None:
        with recording.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    with mapped(recording.path) as data:
        return hashlib.sha256(data[slice(*bounds(recording, data))]).hexdigest()
