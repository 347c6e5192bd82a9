"""The schematic models on continuous speech: voice onset time and F2 slope at each strong onset."""

from typing import NamedTuple

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.core.protocol import Evidence
from scarfpy.detectors.pbm.schematic import ROW_MS, View, f2_slope, voice_onset
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import HOP, WINDOW, pieces

LONG_VOT_MS = 40
FLAT_HERTZ_PER_MS = 3

_STRONG = 0.5  # the overall onset's least rise, in standard deviations of the image
_APART = 50  # rows between onsets
_PIECE, _OVERLAP = 2500, 150  # rows decoded at a time, and those read on each side of them
_EARLY, _LATE = 3, 12  # frames around a word's start in which an onset is that word's


class Onsets(NamedTuple):
    """Times are in ms, and the two slopes in Hz/ms."""

    time: Array
    strength: Array
    burst: Array
    voicing: Array
    first_slope: Array
    second_slope: Array


def find_onsets(samples: Array) -> Onsets:
    """The peaks of the five-part model's running score."""
    from scipy.signal import find_peaks

    view, columns = View.of(samples, SAMPLE_RATE), []
    for _, wider, kept in pieces(len(view.fine), _PIECE, _OVERLAP):
        part = View(*(image[wider] for image in view))
        found, times = f2_slope(part).read(running=True), voice_onset(part).read(running=True).time
        root, burst, voicing = (
            times[name] + wider.start * ROW_MS for name in ("onset", "burst", "voicing")
        )
        score = np.where(found.parts["onset"] > _STRONG, np.maximum(found.score, 0), 0)
        columns.append(np.array([root, score, burst, voicing, *found.slope.values()])[:, kept])
    table = np.hstack(columns)
    return Onsets(*table[:, find_peaks(table[1], distance=_APART)[0]])


def _frames(ms: Array) -> Array:
    return np.maximum(np.rint(ms / 1000 / FRAME_SHIFT - WINDOW / 2 / HOP) + 1, 1)


def cue_evidence(onsets: Onsets, segments: Segments | None) -> Evidence:
    """Two streams of classes, and for each segment the cues of the strongest onset at its start."""
    vot, slope = onsets.voicing - onsets.burst, onsets.first_slope
    moves = np.where(slope > 0, "f2_rise", "f2_fall")
    lengths = np.where(vot > LONG_VOT_MS, "vot_long", "vot_short")
    shapes = np.where(np.abs(slope) > FLAT_HERTZ_PER_MS, moves, "f2_flat")
    frames = _frames(onsets.time)
    streams = {
        "vot": Stream(lengths.tolist(), _frames(onsets.burst)),
        "f2": Stream(shapes.tolist(), frames),
    }
    if segments is None:
        return Evidence(streams)
    low = np.searchsorted(frames, segments.start - _EARLY)
    high = np.searchsorted(frames, np.minimum(segments.start + _LATE, segments.end), "right")
    # Onsets lie so far apart that a word has two at most. One more entry stands for none.
    strength = np.append(onsets.strength, 0)
    last = np.maximum(high - 1, low)
    chosen = np.where(high > low, np.where(strength[last] > strength[low], last, low), -1)
    values = {"vot_ms": vot, "f2_slope1": slope, "f2_slope2": onsets.second_slope}
    annotations = {name: np.append(value, 0)[chosen] for name, value in values.items()}
    return Evidence(streams, {"onset": strength[chosen], **annotations})
