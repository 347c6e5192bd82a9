"""The samples that Whisper hears.

The last bit of a sample can change a transcript, so a sound file is decoded as faster-whisper does
it: by FFmpeg, to 16 bits. Where that would lose some of the sound, scarfpy's own reading is used.
"""

from itertools import chain

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.source import rereadable
from scarfpy.frontends.audio import SAMPLE_RATE, Audio, Clip
from scarfpy.frontends.audio.decoders import open_with_ffmpeg
from scarfpy.frontends.audio.reading import read_sound
from scarfpy.frontends.audio.source import clip_of

_LOUD = 2.0  # a floating-point file beyond this would be clipped past recognition


def hear(audio: Audio) -> Array:
    try:
        clip = clip_of(audio)
        if clip is None or not clip.is_whole_file:
            samples = audio.samples()
        else:
            samples, notes = read_sound(clip, SAMPLE_RATE)
            if not notes and _peak(samples) <= _LOUD:
                count = len(samples)
                del samples  # an hour of it is 230 MB
                samples = _as_faster_whisper(clip, count)
    except UtteranceError:
        raise
    except ScarfError as error:
        raise UtteranceError(audio.id, str(error)) from error
    if not len(samples):
        raise UtteranceError(audio.id, "its audio has no samples; check the file")
    return samples / peak if (peak := _peak(samples)) > _LOUD else samples


def _peak(samples: Array) -> float:
    return float(max(samples.max(initial=0), -samples.min(initial=0)))


def _as_faster_whisper(clip: Clip, count: int) -> Array:
    """If FFmpeg finds about `count` samples too."""
    import av

    values = bytearray()
    resampler = av.AudioResampler(format="s16", layout="mono", rate=SAMPLE_RATE)
    try:
        with open(rereadable(clip.path), "rb") as file, open_with_ffmpeg(file) as container:
            for frame in chain(container.decode(audio=0), [None]):
                for part in resampler.resample(frame):
                    values += (part.to_ndarray().astype(np.float32) / 32768).tobytes()
    except (av.FFmpegError, ValueError, IndexError):
        values.clear()
    if abs(len(values) // 4 - count) <= SAMPLE_RATE // 20 and values:
        return np.frombuffer(values, np.float32)
    values.clear()
    return read_sound(clip, SAMPLE_RATE).samples
