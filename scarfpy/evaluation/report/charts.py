"""The report's charts, as inline SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from scarfpy.evaluation.report.page import el

_RANGE_WIDTH = 300


@dataclass(frozen=True)
class Axis:
    """Round values that cover some data, laid out between two positions."""

    ticks: Sequence[float]
    first: float
    last: float

    @classmethod
    def covering(
        cls, values: Sequence[float], first: float, last: float, *, finest: float = 0
    ) -> "Axis":
        low, high = min(values), max(values)
        rough = max((high - low) / 5, abs(high) * 1e-5, finest) or 1
        unit = 10 ** math.floor(math.log10(rough))
        step = next(n * unit for n in (1, 2, 5, 10, 20) if n * unit >= rough)
        start = math.floor(low / step)
        steps = range(start, max(math.ceil(high / step), start + 1) + 1)
        return cls([n * step for n in steps], first, last)

    def __call__(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return self.first + share * (self.last - self.first)


def curve(title: str, points: Sequence[tuple[float, float]], *, mark_lowest: bool) -> Element:
    """A value against the iteration, with its last or lowest point marked."""
    xs, ys = zip(*points, strict=True)
    whole = all(isinstance(value, int) for value in ys)
    if mark_lowest:
        # The first iterations are so much worse that they would flatten the part that matters.
        ceiling = max(ys[len(ys) // 5 :])
        points = points[next(i for i, value in enumerate(ys) if value <= ceiling) :]
    x = Axis.covering(xs, 52, 306, finest=1)
    y = Axis.covering([value for _, value in points], 160, 10, finest=whole)
    parts = [_label("iteration", 179, 194, "middle")]
    parts += [_label(f"{tick:g}", x(tick), 177, "middle") for tick in x.ticks]
    for tick in y.ticks:
        parts.append(el("line", x1=x.first, x2=x.last, y1=y(tick), y2=y(tick), class_="grid"))
        parts.append(_label(f"{tick:,.7g}", 47, y(tick) + 4, "end"))
    at, value = min(points, key=lambda point: point[1]) if mark_lowest else points[-1]
    path = " ".join(f"{x(a):.1f},{y(b):.1f}" for a, b in points)
    parts.append(el("polyline", points=path, class_="line"))
    parts.append(el("circle", cx=x(at), cy=y(value), r=3.5, class_="mark"))
    shown = f"{value:,.0f}" if whole or abs(value) >= 1000 else f"{value:.4g}"
    note = f" lowest {shown}, at {at:g}" if mark_lowest else f" ends at {shown}"
    chart = el("svg", *parts, viewBox="0 0 320 200", class_="new", role="img", aria_label=title)
    return el("figure", el("figcaption", title, el("small", note)), chart)


def range_axis(values: Sequence[float]) -> Axis:
    return Axis.covering(values, 14, _RANGE_WIDTH - 14, finest=0.1)


def range_scale(axis: Axis) -> Element:
    """The heading of a column of `ranges`."""
    labels = (_label(f"{tick:g}", axis(tick), 12, "middle") for tick in axis.ticks)
    return el("svg", *labels, width=_RANGE_WIDTH, height=16)


def ranges(axis: Axis, rows: Sequence[tuple[str, float, tuple[float, float] | None]]) -> Element:
    """For each (class, value, interval), a dot on a bar."""
    height = 10 * len(rows) + 8
    parts = [el("line", x1=axis(t), x2=axis(t), y1=0, y2=height, class_="grid") for t in axis.ticks]
    for i, (style, value, interval) in enumerate(rows):
        y, (low, high) = 9 + 10 * i, interval or (value, value)
        bar = el("line", x1=axis(low), x2=axis(high), y1=y, y2=y, class_="line")
        dot = el("circle", cx=axis(value), cy=y, r=3.5, class_="mark")
        hint = el("title", f"{value:.2f} [{low:.2f}, {high:.2f}]")
        parts.append(el("g", hint, bar, dot, class_=style))
    return el("svg", *parts, width=_RANGE_WIDTH, height=height)


def bar(value: float, largest: float) -> Element:
    """A bar to the right or left of zero."""
    length = 100.0 * abs(value) / (largest or 1)
    start = 100.0 - length * (value < 0)
    zero = el("line", x1=100, x2=100, y1=0, y2=16, class_="grid")
    box = el("rect", x=start, y=3, width=length, height=10, class_="mark")
    return el("svg", zero, box, width=200, height=16, class_="bad" if value < 0 else "new")


def _label(text: str, x: float, y: float, anchor: str) -> Element:
    return el("text", text, x=x, y=y, text_anchor=anchor)
