"""The report's sections on the model: how it learned, and what."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from scarfpy.evaluation.report import charts
from scarfpy.evaluation.report.page import el, table
from scarfpy.features.names import group_of, is_sparse

_CURVES = {"loss": "Training loss", "dev_wer": "Held-out WER %", "active": "Active features"}
_EXTREMES = 5


def learning_curves(history: Sequence[Mapping[str, Any]]) -> Iterator[Element]:
    figures = []
    for key, title in _CURVES.items():
        known = [row for row in history if row.get(key) is not None and math.isfinite(row[key])]
        if known:
            points = [(row["iteration"], row[key]) for row in known]
            figures.append(charts.curve(title, points, mark_lowest=key == "dev_wer"))
    if figures:
        yield el("h2", "Learning curve")
        yield el("div", *figures, class_="row")


def weights_by_group(weights: Mapping[str, float]) -> Iterator[Element]:
    groups: dict[str, dict[str, float]] = {}
    for name, value in weights.items():
        groups.setdefault(group_of(name), {})[name] = value
    single = {n: v for group in groups.values() for n, v in group.items() if not is_sparse(n)}
    families = {g: members for g, members in groups.items() if not members.keys() <= single.keys()}
    if weights:
        yield el("h2", "Weights by group")
    if single:
        largest = max(map(abs, single.values()))
        rows = ((name, f"{v:+.4g}", charts.bar(v, largest)) for name, v in single.items())
        yield el("div", table(["Feature", "Weight", ""], rows), style="max-width: 30rem")
        yield el(
            "p",
            "Each weight is in its feature's own units, so a small one on a feature with a wide "
            "range, such as an acoustic score, can matter most.",
            class_="note",
        )
    if families:
        head = ["Group", "Non-zero", "RMS", "Highest", "Lowest"]
        yield table(head, (_family(*item) for item in sorted(families.items())), left=(0, 3, 4))


def _family(group: str, weights: Mapping[str, float]) -> list[Element | str]:
    active = {name: value for name, value in weights.items() if value}
    rms = math.hypot(*active.values()) / math.sqrt(len(active) or 1)
    return [group, f"{len(active):,}", f"{rms:.3g}", _extremes(active, 1), _extremes(active, -1)]


def _extremes(weights: Mapping[str, float], sign: int) -> Element:
    top = heapq.nlargest(_EXTREMES, weights.items(), key=lambda item: sign * item[1])
    chips = (
        el("span", f"{name} ", el("span", f"{value:+.2g}", class_="note"), class_="chip")
        for name, value in top
        if sign * value > 0
    )
    return el("span", *chips)
