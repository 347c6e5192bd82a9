"""Decoded parts as marks, for `scarfpy plot`, and marks as places in an image."""

from typing import NamedTuple

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.core.scores import FrameScores
from scarfpy.detectors.pbm.parts import Parts
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import WINDOW
from scarfpy.frontends.mel import mel

FIRST_FRAME = WINDOW / 2 / SAMPLE_RATE
"""The time of its centre, in seconds."""
_LOW = float(mel(60))


class Grid(NamedTuple):
    """An image of so many mel `bands` up to `high` Hz, whose rows are `pool` frames each."""

    bands: int
    high: float
    pool: int = 1

    def seconds(self, row: Array) -> Array:
        return FIRST_FRAME + FRAME_SHIFT * (row * self.pool + (self.pool - 1) / 2)

    def row(self, seconds: Array) -> Array:
        return ((seconds - FIRST_FRAME) / FRAME_SHIFT - (self.pool - 1) / 2) / self.pool

    def hertz(self, band: Array) -> Array:
        return 700 * np.expm1((_LOW + (band + 1) * self._step) / 1127)

    def band(self, hertz: Array) -> Array:
        return (mel(hertz) - _LOW) / self._step - 1

    @property
    def _step(self) -> float:
        return float(mel(self.high) - _LOW) / (self.bands + 1)


def tree_marks(
    parts: Parts, model: int, time: Array, choice: Array, grid: Grid, label: str, first: int
) -> list[Mark]:
    """A box for each of one model's parts, given all parts' places. The first is mark `first`."""
    own = slice(model * parts.size, (model + 1) * parts.size)
    bottom = parts.lowest[own] + choice[own] - 0.5
    low, high = grid.hertz(bottom), grid.hertz(bottom + parts.filters.shape[1])
    seconds = len(parts.taps) * grid.pool * FRAME_SHIFT
    parents = np.where(parts.parents[own] < 0, -1, parts.parents[own] - own.start + first)
    rows = np.column_stack([grid.seconds(time[own] + parts.taps.mean()), low, high]).tolist()
    return [
        Mark(label if parent < 0 else "", at, (a + b) / 2, seconds, b - a, parent)
        for (at, a, b), parent in zip(rows, parents.tolist(), strict=True)
    ]


def phones_of(scores: FrameScores, words: Stream | None, lexicon: Lexicon) -> Stream:
    """The phones of `words` with their spans or, without words, the decoded phones."""
    if words is None:
        return scores.decode()
    each = np.arange(len(words))
    segments = Segments(words.units, each, words.start, words.end, each)
    spans = ArcAligner(scores.states, lexicon).align(scores.scaled, segments).phones
    return Stream.from_spans([spans.phones[i] for i in spans.phone], spans.start, spans.end)
