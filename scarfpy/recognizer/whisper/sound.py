"""The samples that Whisper hears."""

from scarfpy.data.types import Array
from scarfpy.frontends.audio import Audio


def hear(audio: Audio) -> Array:
    from faster_whisper.audio import decode_audio

    source = audio._source
    return audio.samples() if hasattr(source, "shape") else decode_audio(str(source))
