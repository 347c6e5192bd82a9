"""What a detector shows of its work on a spectrogram."""

from typing import NamedTuple, Protocol, runtime_checkable

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors.core.recording import Recording


class Mark(NamedTuple):
    """A labelled instant, or with `hertz` a box centred on `time` (in seconds) and `hertz`.

    An instant with `seconds` is a stretch of that length, centred on `time`.
    """

    label: str
    time: float
    hertz: float | None = None
    seconds: float = 0.0
    bandwidth: float = 0.0
    parent: int = -1
    """The index of a mark that a line joins this one to."""
    slope: float = 0.0
    """Of the box, in hertz a second."""


@runtime_checkable
class Drawable(Protocol):
    """A kind that `scarfpy plot --detector` can draw."""

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """What the model finds in the audio. `words` is a decoded path, if there is one."""
