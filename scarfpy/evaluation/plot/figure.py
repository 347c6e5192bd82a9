"""Laying panels out on a page, under a title and a key. All lengths are in inches."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from scarfpy.evaluation.plot.panels import (
    FAINTEST,
    FONT_SIZE,
    INK,
    RIGHT,
    SHADES,
    SOFT,
    WRONG,
    Panel,
    Window,
    printable,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEFT, _WIDTH, _RIGHT = 0.9, 10.9, 0.2
_TOP, _BETWEEN_PANELS, _UNDER_LINE = 0.65, 0.04, 0.42
SCALE_WIDTH = 72 * _WIDTH
"""The length of the time axis, in points."""


def draw(
    title: str, note: str, panels: Sequence[Panel], windows: Sequence[Window], scored: bool
) -> "Figure":
    """Draw every panel for every window. `scored` adds the key for a reference."""
    from matplotlib.figure import Figure

    line = sum(panel.height + _BETWEEN_PANELS for panel in panels) + _UNDER_LINE
    figure = Figure((_LEFT + _WIDTH + _RIGHT, _TOP + line * len(windows) - 0.1))
    _heading(figure, title, note, scored)
    top = _TOP
    for window in windows:
        for panel in panels:
            axes = _axes(figure, _LEFT, top, _WIDTH, panel.height)
            panel.draw(axes, window)
            axes.set_xlim(window.start, window.end)
            _name(axes, panel.label)
            if panel is panels[-1]:
                axes.spines["bottom"].set(visible=True, color=SOFT, position=("outward", 3))
                axes.xaxis.set_major_formatter(lambda seconds, _: f"{seconds:.7g} s")
            else:
                axes.set_xticks([])
            top += panel.height + _BETWEEN_PANELS
        top += _UNDER_LINE
    return figure


def _axes(figure: "Figure", left: float, top: float, width: float, height: float) -> "Axes":
    across, down = figure.get_size_inches()
    axes = figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
    axes.spines[:].set_visible(False)
    axes.set_yticks([])
    axes.tick_params(labelsize=FONT_SIZE, colors=SOFT, length=3)
    return axes


def _name(axes: "Axes", label: str) -> None:
    size = FONT_SIZE * min(max(12 / max(len(label), 1), 0.6), 1)
    axes.set_ylabel(printable(label), size=size, color=SOFT, rotation=0, ha="right", va="center")


def _heading(figure: "Figure", title: str, note: str, scored: bool) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Patch

    strip = _axes(figure, _LEFT, 0.1, _WIDTH - 2.9, 0.42)
    strip.set_axis_off()
    strip.text(0, 1, printable(title), size=11, weight="bold", color=INK, va="top")
    strip.text(0, 0.1, note, size=FONT_SIZE, color=SOFT)
    key = [Patch(facecolor="#c3c9d1", label="silence")]
    if scored:
        key += [
            Patch(facecolor="#fde0dd", edgecolor=WRONG, linewidth=0.5, label="error"),
            Patch(facecolor="white", edgecolor=RIGHT, linewidth=1.5, label="oracle path, correct"),
            Patch(facecolor="white", edgecolor=SOFT, linestyle="--", label="missed by the oracle"),
        ]
    strip.legend(
        handles=key,
        loc="lower right",
        ncols=len(key),
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=SOFT,
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    scale = _axes(figure, _LEFT + _WIDTH - 2.05, 0.39, 2, 0.11)
    low = round(np.log10(FAINTEST))
    shades = LinearSegmentedColormap.from_list("posterior", SHADES)
    scale.imshow([np.linspace(0, 1, 100)], cmap=shades, aspect="auto", extent=(low, 0, 0, 1))
    scale.set_xticks(range(low, 1), [f"{10.0**power:g}" for power in range(low, 1)])
    scale.xaxis.tick_top()
    scale.tick_params(labelsize=0.85 * FONT_SIZE, length=2, pad=1)
    _name(scale, "posterior")
