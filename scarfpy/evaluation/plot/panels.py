"""The strips of a plot. Each draws one kind of thing against time, in seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAINTEST = 1e-4
"""The posterior at the pale end of the colour scale."""
SHADES = ("#f3f7fc", "#d5e5f5", "#a3c6e8", "#5596cf", "#123f7c")
INK, SOFT, RIGHT, WRONG = "#1d232b", "#5f6b7a", "#f59e0b", "#b3261e"
FONT_SIZE = 8.0
_LANE_HEIGHT = 0.19


class Window(NamedTuple):
    """The stretch of time on one line of the plot, and how many points a second takes."""

    start: float
    end: float
    scale: float

    def seconds(self, text: str, size: float) -> float:
        """About how much of the axis a label covers."""
        ems = sum(1.1 if ord(c) > 0x2E80 else 0.8 if c.isupper() else 0.6 for c in text)
        return size * ems / self.scale


class Panel(Protocol):
    """One strip. `draw` is called for each line of the plot, and sets its own vertical limits."""

    @property
    def label(self) -> str: ...

    @property
    def height(self) -> float:
        """In inches."""

    def draw(self, axes: "Axes", window: Window) -> None: ...


class Box(NamedTuple):
    """A label over a stretch of time."""

    text: str
    start: float
    end: float
    fill: str = "#eef0f3"
    edge: str = "white"
    ink: str = INK
    dashed: bool = False

    def within(self, window: Window) -> "Box | None":
        if self.end <= window.start or self.start >= window.end:
            return None
        return self._replace(start=max(self.start, window.start), end=min(self.end, window.end))


@dataclass(frozen=True)
class Row:
    """Boxes side by side: a word sequence, or a stream whose events have spans."""

    label: str
    boxes: Sequence[Box]
    height: float = 0.25

    def draw(self, axes: "Axes", window: Window) -> None:
        axes.set_ylim(0, 1)
        boxes = [(shown, 0) for box in self.boxes if (shown := box.within(window))]
        _draw_boxes(axes, boxes)
        for box, _ in boxes:
            room = (box.end - box.start) / window.seconds(box.text or " ", FONT_SIZE)
            cut = box.start == window.start or box.end == window.end
            if room >= 0.65 or (len(box.text) > 3 and not cut):
                _draw_label(axes, box, 0, FONT_SIZE * min(max(room, 0.65), 1))
            elif (box.end - box.start) * window.scale >= 4 and len(box.text) <= 3:
                _draw_label(axes, box, 0, 0.7 * FONT_SIZE, rotation=90)


@dataclass(frozen=True)
class Events:
    """Labelled instants. A label that would run into the one before is left out."""

    label: str
    units: Sequence[str]
    times: Sequence[float]
    height: float = 0.36

    def draw(self, axes: "Axes", window: Window) -> None:
        axes.set_ylim(0, 2.6)
        events = zip(self.units, self.times, strict=True)
        shown = [(unit, time) for unit, time in events if window.start <= time < window.end]
        axes.vlines([time for _, time in shown], 0, 0.6, color=SOFT, linewidth=0.8)
        free, size = [-math.inf] * 2, 0.8 * FONT_SIZE
        for unit, time in shown:
            half = 0.6 * window.seconds(unit, size)
            lane = next((i for i, edge in enumerate(free) if edge <= time - half), None)
            if lane is not None:
                free[lane] = time + half
                _draw_label(axes, Box(unit, time, time), 0.6 + lane, size)


@dataclass(frozen=True)
class Lanes:
    """Boxes that overlap in time, each in the highest lane with room, or left out if none has."""

    label: str
    boxes: Sequence[Box]
    n_lanes: int

    @classmethod
    def fitting(
        cls, label: str, boxes: Sequence[Box], windows: Sequence[Window], most: int
    ) -> "Lanes":
        """As many lanes as these windows need, up to `most`."""
        used = (lane for window in windows for _, lane in cls(label, boxes, most).placed(window))
        return cls(label, boxes, max(max(used, default=0) + 1, 2))

    @property
    def height(self) -> float:
        return self.n_lanes * _LANE_HEIGHT

    def placed(self, window: Window) -> list[tuple[Box, int]]:
        taken: list[list[tuple[float, float]]] = [[] for _ in range(self.n_lanes)]
        placed = []
        for box in filter(None, (box.within(window) for box in self.boxes)):
            spill = max(window.seconds(box.text, 0.7 * FONT_SIZE) - (box.end - box.start), 0) / 2
            start, end = box.start - spill + 1e-9, box.end + spill - 1e-9
            for lane, spans in enumerate(taken):
                if all(end <= a or b <= start for a, b in spans):
                    spans.append((start, end))
                    placed.append((box, lane))
                    break
        return placed

    def draw(self, axes: "Axes", window: Window) -> None:
        axes.set_ylim(self.n_lanes, 0)
        placed = self.placed(window)
        _draw_boxes(axes, placed)
        for box, lane in placed:
            if box.text:
                room = (box.end - box.start) / window.seconds(box.text, FONT_SIZE)
                if room >= 0.7:
                    _draw_label(axes, box, lane, FONT_SIZE * min(room, 0.95))
                elif window.start < box.start and box.end < window.end:
                    _draw_label(axes, box, lane, 0.7 * FONT_SIZE, spills=True)


def printable(text: str) -> str:
    """Control characters would make an SVG file invalid."""
    return "".join("\ufffd" if c < " " or "\ud800" <= c <= "\udfff" else c for c in text)


def _draw_boxes(axes: "Axes", boxes: Sequence[tuple[Box, int]]) -> None:
    from matplotlib.collections import PolyCollection

    # Outlines in colour go last, or their neighbours' white ones would cover them.
    boxes = sorted(boxes, key=lambda item: item[0].edge != "white")
    corners = [
        [(box.start, y + 0.07), (box.end, y + 0.07), (box.end, y + 0.93), (box.start, y + 0.93)]
        for box, y in boxes
    ]
    if boxes:
        shapes = PolyCollection(
            corners,
            facecolors=[box.fill for box, _ in boxes],
            edgecolors=[box.edge for box, _ in boxes],
            linestyles=["--" if box.dashed else "-" for box, _ in boxes],
            linewidths=[1.5 if box.edge == RIGHT else 0.8 for box, _ in boxes],
        )
        axes.add_collection(shapes, autolim=False)


def _draw_label(
    axes: "Axes", box: Box, y: float, size: float, rotation: int = 0, spills: bool = False
) -> None:
    backing = {"facecolor": box.fill, "linewidth": 0, "pad": 0} if spills else None
    axes.text(
        (box.start + box.end) / 2,
        y + 0.5,
        printable(box.text),
        size=size,
        color=box.ink,
        rotation=rotation,
        ha="center",
        va="center" if rotation else "center_baseline",
        bbox=backing,
    )
