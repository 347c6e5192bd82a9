"""Turning a lattice, a transcript and word sequences into boxes on a time axis, in frames."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.alignment import align, closest_path
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NonWords
from scarfpy.evaluation.plot.panels import FAINTEST, INK, RIGHT, SHADES, SOFT, WRONG, Box

_FRAMES_A_LETTER = 2.0
_FAINTEST_SILENCE = 0.2  # short pauses of little weight are everywhere, and say nothing
_FEW_BUNDLES = 300  # up to so many, even those off the colour scale are worth drawing
_MARGIN = 3000  # frames
_GREYS = ("#f7f8f9", "#c3c9d1")


@dataclass
class _Bundle:
    """Arcs of one word at nearly the same time, under the span of the likeliest."""

    word: str
    start: int
    end: int
    posterior: float = 0.0
    closest: bool = False

    def holds(self, start: int, end: int) -> bool:
        """Each covers the other's middle, so no path runs through two arcs of a bundle."""
        middle = (self.start + self.end) // 2
        return start <= middle < end and self.start <= (start + end) // 2 < self.end


def lattice_boxes(
    lattice: Lattice,
    posterior: Array,
    right: Sequence[int],
    non_words: NonWords,
    shown: tuple[float, float] = (-math.inf, math.inf),
) -> list[Box]:
    """A box for each bundle of arcs. Those with one of the `right` arcs are outlined, and come
    before all but the likely ones, so that they find a lane. Arcs far from the frames `shown` are
    left out.
    """
    segments = lattice.segments()
    sums = np.bincount(segments.of_arc, posterior)
    outlined = set(segments.of_arc[list(right)].tolist())
    names = ["" if word in non_words else word for word in lattice.words]
    by_word: dict[str, list[_Bundle]] = {}
    bundles = []
    close = (segments.end >= shown[0] - _MARGIN) & (segments.start <= shown[1] + _MARGIN)
    order = np.argsort(-sums, kind="stable")
    for i in order[close[order]].tolist():
        word, start, end = names[segments.word[i]], int(segments.start[i]) - 1, int(segments.end[i])
        if end > start:
            near = by_word.setdefault(word, [])
            bundle = next((bundle for bundle in near if bundle.holds(start, end)), None)
            if bundle is None:
                bundle = _Bundle(word, start, end)
                near.append(bundle)
                bundles.append(bundle)
            bundle.posterior += sums[i]
            bundle.closest |= i in outlined
    bundles = [b for b in bundles if b.word or b.posterior >= _FAINTEST_SILENCE]
    if len(bundles) > _FEW_BUNDLES:
        bundles = [b for b in bundles if b.closest or b.posterior >= FAINTEST]
    bundles.sort(key=lambda bundle: -max(bundle.posterior, 0.2 * bundle.closest))
    return [_shaded(bundle) for bundle in bundles]


def reference_boxes(
    lattice: Lattice, posterior: Array, text: Sequence[str], non_words: NonWords
) -> tuple[list[Box], list[int]]:
    """The transcript at the times of the lattice's closest path, and the arcs that match it.

    Words that the path lacks share the time between their neighbours, and are dashed.
    """
    prefer = np.log(np.maximum(posterior, 1e-300))
    path = closest_path(lattice, text, non_words=non_words, prefer=prefer)

    def matches(pair: tuple[int | None, int | None]) -> bool:
        arc, i = pair
        return arc is not None and i is not None and lattice.words[lattice.word[arc]] == text[i]

    boxes: list[Box] = []
    right = []
    reached = float(lattice.start.min() - 1)
    for found, run in itertools.groupby(path, matches):
        pairs = list(run)
        arcs = [arc for arc, _ in pairs if arc is not None]
        words = [text[i] for _, i in pairs if i is not None]
        spans = [(float(lattice.start[arc] - 1), float(lattice.end[arc])) for arc in arcs]
        if found:
            right += arcs
            for word, (start, end) in zip(words, spans, strict=True):
                start = min(max(start, reached), end)
                boxes.append(Box(word, start, end))
                reached = end
        elif words:
            start, end = (spans[0][0], spans[-1][1]) if spans else (reached, reached)
            letters = np.cumsum([0, *(len(word) + 1 for word in words)])
            lacking = max(_FRAMES_A_LETTER * letters[-1] - (end - start), 0) / 2
            if boxes and boxes[-1].end > start - lacking:
                start = max(start - lacking, (boxes[-1].start + boxes[-1].end) / 2)
                boxes[-1] = boxes[-1]._replace(end=start)
            reached = end + lacking
            edges = (start + (reached - start) * letters / letters[-1]).tolist()
            for word, a, b in zip(words, edges, edges[1:], strict=False):
                boxes.append(Box(word, a, b, "white", SOFT, dashed=True))
    return boxes, right


def output_boxes(
    words: Sequence[str], spans: Sequence[tuple[int, int]], text: Sequence[str] | None
) -> list[Box]:
    """A recogniser's words, in red where they are wrong."""
    pairs = [] if text is None else align(text, words)
    wrong = {j for i, j in pairs if j is not None and (i is None or text and text[i] != words[j])}
    boxes = [Box(word, start - 1, end) for word, (start, end) in zip(words, spans, strict=True)]
    return [b._replace(fill="#fde0dd", ink=WRONG) if i in wrong else b for i, b in enumerate(boxes)]


def _shaded(bundle: _Bundle) -> Box:
    depth = 1 - math.log(min(max(bundle.posterior, FAINTEST), 1)) / math.log(FAINTEST)
    fill = shade(depth, SHADES if bundle.word else _GREYS)
    edge = RIGHT if bundle.closest else "white"
    return Box(bundle.word, bundle.start, bundle.end, fill, edge, "white" if depth > 0.74 else INK)


def shade(depth: float, colours: Sequence[str]) -> str:
    """The colour at `depth`, from 0 to 1, along evenly spaced `colours`."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    stops = np.linspace(0, 1, len(colours))
    return "#" + bytes(round(np.interp(depth, stops, channel)) for channel in channels).hex()
