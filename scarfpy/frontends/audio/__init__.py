"""Finding and reading audio, as mono at the rate asked for. A file is read whole, or a warning or
an error says why not.
"""

from scarfpy.frontends.audio.clip import Clip
from scarfpy.frontends.audio.finding import SUFFIXES, find_audio
from scarfpy.frontends.audio.reading import SAMPLE_RATE, read_audio
from scarfpy.frontends.audio.samples import resample
from scarfpy.frontends.audio.source import Audio

__all__ = ["SAMPLE_RATE", "SUFFIXES", "Audio", "Clip", "find_audio", "read_audio", "resample"]
