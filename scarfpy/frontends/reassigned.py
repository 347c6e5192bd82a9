"""Reassigned spectrograms (Auger and Flandrin, 1995) of 0-4 kHz, thinned to their ridges.

A cell's energy moves to its centre of gravity. Cells near a click all point to its time, and cells
near a tone to its frequency, so bursts and formants become lines while noise stays scattered.
"""

from functools import cache

import numpy as np

from scarfpy._ext import auditory
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import SAMPLE_RATE, resample
from scarfpy.frontends.framing import HOP, POWER_FLOOR, WINDOW, count_frames
from scarfpy.frontends.mel import mel_filterbank
from scarfpy.frontends.registry import frontend

RATE, STEP, SIZE = 8000, 8, 128
"""Cells are 1 ms by 62.5 Hz."""
_BINS = SIZE // 2 + 1
_FINE_BINS = 513
_CHUNK = 100  # frames at a time, which keeps the cells in the processor's cache
_MARGIN = 3  # frames either side of a chunk whose cells may reach into it


@cache
def _transforms(milliseconds: float) -> Array:
    """(6, samples, bins): the real and imaginary DFT under a Hann window h, n h and dh/dn."""
    half = milliseconds * RATE / 2000
    n = np.arange(-int(half), int(half) + 1)
    window, slope = np.cos(np.pi / 2 * n / half) ** 2, -np.pi / 2 / half * np.sin(np.pi * n / half)
    waves = np.exp(-2j * np.pi * np.outer(n, np.arange(_BINS)) / SIZE)
    shaped = [w[:, None] * waves for w in (window, n * window / STEP, slope * SIZE / (2 * np.pi))]
    return np.array([part for s in shaped for part in (s.real, s.imag)], np.float32)


def cells(samples: Array, milliseconds: float) -> tuple[Array, Array, Array]:
    """Each cell's power, and its offsets in rows and columns. Row i is centred on sample 8 i."""
    transforms = _transforms(milliseconds)
    width = transforms.shape[1]
    padded = np.pad(np.asarray(samples, np.float32), width // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, width)[::STEP]
    real, imag, timed_real, timed_imag, slope_real, slope_imag = frames.copy() @ transforms
    power = real * real + imag * imag + np.float32(1e-20)
    time = (timed_real * real + timed_imag * imag) / power
    return power, time, (slope_real * imag - slope_imag * real) / power


def ridges(offsets: Array) -> Array:
    """The cells either side of where offsets along axis 0 turn negative, in chains along axis 1.

    A chain has three or more crossings, each within one cell of the last.
    """

    def widened(marks: Array) -> Array:
        wide = marks.copy(order="K")
        wide[1:] |= marks[:-1]
        wide[:-1] |= marks[1:]
        return wide

    crossing = np.zeros_like(offsets, bool)
    crossing[:-1] = (offsets[:-1] > 0) & (offsets[1:] <= 0)
    near, middle = widened(crossing), np.zeros_like(crossing)
    middle[:, 1:-1] = crossing[:, 1:-1] & near[:, :-2] & near[:, 2:]
    near = widened(middle)
    middle[:, 1:] |= near[:, :-1]
    middle[:, :-1] |= near[:, 1:]
    crossing &= middle
    crossing[1:] |= crossing[:-1].copy(order="K")
    return crossing


def _picture(samples: Array, milliseconds: float, along_time: bool, plain: bool) -> Array:
    """(frames, bins) power of a chunk with its margins."""
    power, time, frequency = cells(samples, milliseconds)
    first, count = WINDOW / 2 / SAMPLE_RATE * RATE / STEP, len(power) // 10
    if plain:
        distance = np.abs(np.arange(len(power)) - first - 10 * np.arange(count)[:, None])
        return np.maximum(1.5 - distance / 10, 0).astype(np.float32) @ power
    ridge = ridges(time) if along_time else ridges(frequency.T).T
    picture = np.zeros((count, _FINE_BINS), np.float32)
    marks = np.ascontiguousarray(ridge).view(np.uint8)
    auditory.deposit(power, time, frequency, marks, along_time, first, picture)
    return picture


@cache
def _filters(channels: int, plain: bool) -> Array:
    fine = np.linspace(0, RATE / 2, _FINE_BINS)
    filters = mel_filterbank(fine, channels, 0, RATE / 2).T
    if plain:  # interpolate between bins
        filters = (
            np.maximum(1 - np.abs(fine * SIZE / RATE - np.arange(_BINS)[:, None]), 0) @ filters
        )
    return filters.astype(np.float32)


@frontend("reassigned")
def reassigned(
    samples: Array,
    *,
    channels: int = 24,
    timing_ms: float = 8.5,
    frequency_ms: float = 5.5,
    plain: bool = False,
) -> Array:
    """Cube roots of mel channels of the timing ridges, then of the frequency ridges.

    The mean power is brought to 1. With `plain`, the two are ordinary spectrograms.
    """
    if not (1 <= channels <= 128 and 2 <= timing_ms <= 16 and 2 <= frequency_ms <= 16):
        raise ScarfError("reassigned takes 1-128 channels, and windows of 2-16 ms")
    count, hop = count_frames(len(samples)), HOP * RATE // SAMPLE_RATE
    signal = np.pad(resample(samples, SAMPLE_RATE, RATE), (_MARGIN * hop, 3 * _MARGIN * hop))
    signal[1:] -= 0.97 * signal[:-1]
    maps = np.empty((count, 2, channels), np.float32)
    for start in range(0, count, _CHUNK):
        size = min(_CHUNK, count - start)
        chunk = signal[start * hop : (start + size + 2 * _MARGIN + 1) * hop]
        for i, milliseconds in enumerate((timing_ms, frequency_ms)):
            picture = _picture(chunk, milliseconds, i == 0, plain)[_MARGIN:][:size]
            maps[start : start + size, i] = picture @ _filters(channels, plain)
    return np.cbrt(maps / max(maps.mean(), POWER_FLOOR)).reshape(count, -1)
