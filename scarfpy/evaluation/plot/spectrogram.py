"""The spectrogram panel, with what a detector found drawn over it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors import FittedDetector, Recording
from scarfpy.evaluation.plot.panels import FONT_SIZE, SOFT, Window, printable
from scarfpy.frontends import wideband
from scarfpy.frontends.audio import SAMPLE_RATE, Audio
from scarfpy.frontends.framing import count_frames

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger(__name__)

_TOP = SAMPLE_RATE / 2
_LANE = 750.0  # the height of a row of labels above the picture, on its axis of hertz
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#b0369a", "#b07d00")
_STRETCH = "#56b4e9"


def spectrogram_panels(
    lattice: Lattice,
    audio: Audio,
    hypothesis: Hypothesis,
    detectors: Sequence[FittedDetector],
    lexicon: Lexicon | None,
    frame_shift: float,
) -> list["Spectrogram"]:
    """One for each detector, or a bare one. With a dictionary, detectors follow the best path."""
    id, samples, scale = lattice.id, audio.samples(), frame_shift / FRAME_SHIFT
    segments = lattice.segments()
    first, last = (np.rint(f * scale).astype(int) for f in (segments.start, segments.end))
    check_times(id, segments._replace(start=first, end=last), count_frames(len(samples)))
    seconds, expected = len(samples) / SAMPLE_RATE, last.max() * FRAME_SHIFT
    if seconds > 1.25 * expected + 1:
        log.warning(
            "the audio lasts %.1f s and %s only %.1f s; is it its own?", seconds, id, expected
        )
    edges = (np.reshape(hypothesis.spans or (), (-1, 2)) - [1, 0]) * scale
    words = Stream.from_spans(hypothesis.words, edges[:, 0].round() + 1, edges[:, 1].round())
    image, panels = wideband.spectrogram(samples), []
    for detector in detectors:
        marks = detector.marks(Recording(id, audio=audio), words if lexicon else None, lexicon)
        panels.append(Spectrogram(detector.name, image, marks))
    return panels or [Spectrogram("audio", image)]


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """`image` is from `wideband.spectrogram`."""

    label: str
    image: Array
    marks: Sequence[Mark] = ()
    height: float = 1.9

    def draw(self, axes: "Axes", window: Window) -> None:
        self._draw_image(axes, window)
        colours, free, size = self._colours(), [-math.inf] * 2, 0.85 * FONT_SIZE
        for i in sorted(range(len(self.marks)), key=lambda i: self.marks[i].time):
            mark, colour = self.marks[i], colours[i]
            start, end = mark.time - mark.seconds / 2, mark.time + mark.seconds / 2
            if end < window.start or start >= window.end:
                continue
            if mark.hertz is not None:
                self._draw_part(axes, mark, mark.hertz, colour)
            elif mark.seconds:
                axes.fill_between([start, end], 0, _TOP, color=_STRETCH, alpha=0.2, linewidth=0)
            else:
                axes.plot([mark.time] * 2, [0, _TOP], color=colour, linewidth=0.8)
            half = 0.6 * window.seconds(mark.label, size)
            lane = next((k for k, edge in enumerate(free) if edge <= mark.time - half), None)
            if mark.label and lane is not None and window.start <= mark.time < window.end:
                free[lane] = mark.time + half
                place = mark.time, _TOP + _LANE * (lane + 0.5)
                style = {"size": size, "color": colour, "weight": "bold"}
                axes.text(*place, printable(mark.label), style, ha="center", va="center")
        axes.set_ylim(0, _TOP + 2 * _LANE * bool(self.marks))

    def _draw_image(self, axes: "Axes", window: Window) -> None:
        step, half_bin = wideband.ROW_SECONDS, wideband.BIN_HERTZ / 2
        first = max(math.floor(window.start / step), 0)
        rows = self.image[first : max(math.ceil(window.end / step) + 1, 0)]
        if len(rows):
            times = (first - 0.5) * step, (first + len(rows) - 0.5) * step
            extent = (*times, -half_bin, _TOP + half_bin)
            axes.imshow(
                rows.T, "Greys", aspect="auto", vmin=-0.8, vmax=3.2, origin="lower", extent=extent
            )
        for kilohertz in (2, 6):
            place = window.start - 2 / window.scale, 1000 * kilohertz
            style = {"size": 0.75 * FONT_SIZE, "color": SOFT}
            axes.text(*place, f"{kilohertz} kHz", style, ha="right", va="center")

    def _draw_part(self, axes: "Axes", mark: Mark, hertz: float, colour: str) -> None:
        across = mark.seconds / 2 * np.array([-1, 1, 1, -1, -1])
        up = hertz + mark.slope * across + mark.bandwidth / 2 * np.array([-1, -1, 1, 1, -1])
        axes.plot(mark.time + across, up.clip(0, _TOP), color=colour, linewidth=0.8)
        if 0 <= mark.parent < len(self.marks):
            parent = self.marks[mark.parent]
            ends = [mark.time, parent.time], [hertz, parent.hertz or 0.0]
            axes.plot(*ends, color=colour, linewidth=0.5, marker="o", markersize=1.5)

    def _colours(self) -> list[str]:
        """Instants of one label share a colour, as do the parts of one tree."""
        labels = sorted({mark.label for mark in self.marks if mark.hertz is None} - {""})
        roots = [i for i, m in enumerate(self.marks) if m.hertz is not None and m.parent < 0]
        turn, found = {root: k for k, root in enumerate(roots)}, []
        for i, mark in enumerate(self.marks):
            for _ in self.marks:  # bounded, in case the parents form a cycle
                if not 0 <= self.marks[i].parent < len(self.marks):
                    break
                i = self.marks[i].parent
            named = mark.hertz is None and mark.label
            found.append(labels.index(mark.label) if named else turn.get(i, 0))
        return [_COLOURS[k % len(_COLOURS)] for k in found]
