"""What each frame classifier looks at. Row i of a track with step s is centred at (i + 1/2) s."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.landmark.classes import QUIET, TICK
from scarfpy.frontends.audio import SAMPLE_RATE, Audio
from scarfpy.frontends.framing import (
    HOP,
    POWER_FLOOR,
    WINDOW,
    add_deltas,
    bin_frequencies,
    frame_power,
    moments,
    pieces,
    preemphasise,
    stack_frames,
)
from scarfpy.frontends.mel import cepstra, mel_filterbank
from scarfpy.frontends.registry import measured

SONORITY = "S"
"""The name of the segmenter's track. The others have their classes' names."""

_PER_MS = SAMPLE_RATE // 1000
_LEAD = (WINDOW - HOP) // 2  # samples before the 10 ms that a recogniser's first frame stands for
_QUIET_SHARE = 0.3  # of the range of log energy
_BLOCK = 4000
_CACHE_VERSION = 1


class Analysis(NamedTuple):
    """Window and step in ms, the top of the mel bands in Hz, and the deltas' reach in steps."""

    window: int
    step: int
    high: int = 8000
    reach: int = 2


BURSTS = Analysis(TICK, TICK)
ANALYSES = {
    SONORITY: Analysis(10, TICK, reach=8),
    "V": Analysis(40, 20, high=4000),
    "A": Analysis(20, 20),
    "N": Analysis(30, 15),
    "F": Analysis(30, 15),
    "P": BURSTS,
    QUIET: Analysis(20, 10),
}


def centres(name: str, rows: Array) -> Array:
    """The times of these rows of a track."""
    return (rows + 0.5) * ANALYSES[name].step


def in_audio(time: float) -> float:
    """A time as seconds from the start of the audio."""
    return time / 1000 + _LEAD / SAMPLE_RATE


def _powers(samples: Array, analysis: Analysis, *, lift: bool = False) -> Iterator[Array]:
    """The power spectra, a block of rows at a time. `lift` pre-emphasises."""
    window, step = analysis.window * _PER_MS, analysis.step * _PER_MS
    count = max((len(samples) - _LEAD) // step, 1)
    for rows, _, _ in pieces(count, _BLOCK, 0):
        first = _LEAD - (window - step) // 2 + rows.start * step
        size, low = (rows.stop - rows.start - 1) * step + window, max(first - 1, 0)
        block = np.asarray(samples[low : first + size], np.float32)
        block = np.pad(preemphasise(block) if lift else block, (window, size + _LEAD))
        block = block[window + first - low :][:size]
        yield frame_power(np.lib.stride_tricks.sliding_window_view(block, window)[::step])


def mel_cepstra(samples: Array, analysis: Analysis) -> Array:
    """c0 to c12 of 40 mel bands."""
    blocks, filters = [], None
    for power in _powers(samples, analysis, lift=True):
        if filters is None:
            filters = mel_filterbank(bin_frequencies(power.shape[1]), 40, high=analysis.high)
        blocks.append(cepstra(np.log(power @ filters.T + POWER_FLOOR)).copy())
    return np.concatenate(blocks)


def burst_cues(samples: Array) -> Array:
    """Each tick's log energy, log energy above 3 kHz, and Wiener entropy."""
    return np.concatenate([_cues(power) for power in _powers(samples, BURSTS)])


def _cues(power: Array) -> Array:
    total, high = power.sum(axis=1), power[:, bin_frequencies(power.shape[1]) > 3000].sum(axis=1)
    # The floor follows the level, which keeps the entropy free of gain.
    amplitude = np.sqrt(power / np.maximum(total, 1e-30)[:, None] + 1e-9)
    entropy = np.minimum(np.log(amplitude).mean(axis=1) - np.log(amplitude.mean(axis=1)), 0)
    return np.column_stack([np.log(total + POWER_FLOOR), np.log(high + POWER_FLOOR), entropy])


def _static(audio: Audio, analysis: Analysis) -> Array:
    measure = burst_cues if analysis == BURSTS else partial(mel_cepstra, analysis=analysis)
    return measured(audio, "landmark", [_CACHE_VERSION, analysis[:3]], measure)


def high_energy(audio: Audio) -> Array:
    return _static(audio, BURSTS)[:, 1]


def speaker_inputs(audio: Sequence[Audio], analysis: Analysis) -> list[Array]:
    """One classifier's input on each of a speaker's utterances, normalised together."""
    static = [_static(sound, analysis) for sound in audio]
    if analysis == BURSTS:
        return [stack_frames(cues, range(-3, 4)) for cues in _normalise(static)]
    return _normalise([add_deltas(matrix, reach=analysis.reach) for matrix in static])


def _normalise(matrices: Sequence[Array]) -> list[Array]:
    """By the moments of the louder frames, so that the share of pauses matters little.

    The first column is the log energy.
    """
    low, high = np.quantile(np.concatenate([m[:, 0] for m in matrices]), [0.05, 0.95])
    level = low + _QUIET_SHARE * (high - low)
    mean, deviation = moments([m[m[:, 0] >= level] for m in matrices])
    return [np.divide(centred := m - mean, deviation, out=centred) for m in matrices]
