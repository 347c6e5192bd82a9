"""What a detector shows of its work on a spectrogram."""

from typing import Protocol, runtime_checkable

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.detectors.core.recording import Recording


@runtime_checkable
class Drawable(Protocol):
    """A kind that `scarfpy plot --detector` can draw."""

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """What the model finds in the audio. `words` is a decoded path, if there is one."""
