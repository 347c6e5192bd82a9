"""Seconds and frames."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.stream import Stream
from scarfpy.data.types import MAX_FRAME, Array
from scarfpy.errors import ScarfError

MAX_SECONDS = 1e7
"""No recording is so long."""

_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d{1,2})(?:[.,](\d+)|:(\d{3}))?", re.ASCII)


def check_frame_shift(frame_shift: float) -> None:
    if not 0 < frame_shift < 1:
        raise ScarfError(
            f"the frame shift is {frame_shift:g}, but it is in seconds and must lie between 0 "
            "and 1; 10 ms is 0.01"
        )


def parse_seconds(field: str) -> float:
    """A finite number, or a ValueError that says what is wrong with it."""
    try:
        seconds = float(field)
    except ValueError:
        hint = "; write decimals with a point" if "," in field else ""
        raise ValueError(f"{field!r} is not a time in seconds{hint}") from None
    if not math.isfinite(seconds):
        raise ValueError("a time is NaN or infinite")
    return seconds


def clock_seconds(text: str) -> float:
    """From `1:02:03.5` or `02:03,500`. NaN for anything else."""
    if (found := _CLOCK.fullmatch(text.strip())) is None:
        return math.nan
    hours, minutes, seconds, fraction, milliseconds = found.groups("")
    whole = 3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)
    return float(f"{whole}.{fraction or milliseconds}")


def stream_from_seconds(
    units: list[str], begin: ArrayLike, end: ArrayLike, frame_shift: float
) -> Stream:
    """Round both ends, so that spans which touch still do. A span is at least one frame long."""
    first = to_frames(begin, frame_shift) + 1
    return Stream.from_spans(units, first, np.maximum(to_frames(end, frame_shift), first))


def format_seconds(frames: int, frame_shift: float) -> str:
    """The length of so many frames, with at least two decimals."""
    whole, _, fraction = f"{frames * frame_shift:.9f}".partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def to_frames(seconds: ArrayLike, frame_shift: float) -> Array:
    """The number of frames before each time."""
    values = np.asarray(seconds, np.float64)
    if not np.all(np.abs(values) < (MAX_FRAME - 2) * frame_shift):
        raise ScarfError(f"a time lies past frame {MAX_FRAME}; times must be in seconds")
    # The nudge sends every half up, whichever way the sum that gave it was rounded.
    return np.floor(values / frame_shift + (0.5 + 1e-6)).astype(np.int64)
