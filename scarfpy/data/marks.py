"""Things to draw on a spectrogram."""

from typing import NamedTuple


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
