"""Cutting an utterance into obstruent regions, intervocalic regions and vowel landmarks."""

import numpy as np

from scarfpy.data.ragged import ranges
from scarfpy.data.types import Array
from scarfpy.detectors.landmark.classes import QUIET, SONORANTS, TICK, Reference, Spans, among
from scarfpy.detectors.landmark.picking import Landmarks, Peaks

OBSTRUENT, INTERVOCALIC, VOWEL = range(3)
HOLDS = {OBSTRUENT: "PF" + QUIET, INTERVOCALIC: "AN"}
"""The classes that each kind of region is decoded over."""
_LATE = 15  # ms by which a burst may follow its obstruent run


def runs(sonorant: Array, shortest: float = 0, bursts: Array | None = None) -> Spans:
    """The runs of a sonority decision for each tick; `kind` is true for the sonorant ones.

    A run of under `shortest` ms takes the side of the last longer one, unless it is obstruent
    and one of the `bursts` lies in it or just after: a stop between vowels may be that short.
    """
    first = np.flatnonzero(np.diff(sonorant, prepend=~sonorant[0]))
    long = TICK * np.diff(first, append=len(sonorant)) >= shortest
    if bursts is not None:
        start, stop = TICK * first, TICK * np.append(first[1:], len(sonorant)) + _LATE
        long |= ~sonorant[first] & (np.searchsorted(bursts, stop) > np.searchsorted(bursts, start))
    first = first[long] if long.any() else first[:1]
    first = first[np.diff(sonorant[first], prepend=~sonorant[first[0]])]
    edges = TICK * np.concatenate([[0.0], first[1:], [len(sonorant)]])
    return Spans(edges[:-1], edges[1:], sonorant[first])


def drawn_back(peaks: Peaks, sonority: Spans) -> Peaks:
    """Stop landmarks, with those just inside a sonorant run moved to the obstruent one before it.

    A voiced stop's burst is the start of its vowel, and falls on either side by chance.
    """
    run = sonority.at(peaks.time)
    late = sonority.kind[run] & (run > 0) & (peaks.time - sonority.start[run] < _LATE)
    return Peaks(np.where(late, np.maximum(sonority.start[run] - 1, 0), peaks.time), peaks.strength)


def consistent(name: str, peaks: Peaks, sonority: Spans) -> Peaks:
    """The landmarks that lie in regions of their class's sonority."""
    return peaks.where(sonority.kind[sonority.at(peaks.time)] == (name in SONORANTS))


def cut(sonority: Spans, vowels: Array) -> Spans:
    """The pieces of an utterance. A vowel landmark has no length, and a region on each side.

    The vowels must lie in sonorant runs.
    """
    start = np.concatenate([sonority.start, vowels, vowels])
    kind = np.where(sonority.kind, INTERVOCALIC, OBSTRUENT)
    kind = np.concatenate([kind, np.repeat([VOWEL, INTERVOCALIC], len(vowels))])
    order = np.lexsort((np.arange(len(start)), start))
    start = start[order]
    return Spans(start, np.append(start[1:], sonority.stop[-1]), kind[order])


def clip(pieces: Spans, start: Array, stop: Array) -> tuple[Spans, Array]:
    """The parts of the pieces within each span, span after span, and how many each span has."""
    reach = np.maximum(pieces.stop, pieces.start + 0.25)  # a landmark at `start` is inside
    first, last = np.searchsorted(reach, start, "right"), np.searchsorted(pieces.start, stop)
    count = np.where(stop > start, np.maximum(last - first, 0), 0)
    rows = ranges(first, count)
    begins = np.maximum(pieces.start[rows], start.repeat(count))
    ends = np.minimum(pieces.stop[rows], stop.repeat(count))
    return Spans(begins, ends, pieces.kind[rows]), count


def true_strings(pieces: Spans, reference: Reference) -> list[str]:
    """Give each consonant or silence to the region of its own kind that it overlaps most."""
    strings = ["V" if kind == VOWEL else "" for kind in pieces.kind.tolist()]
    for kind, classes in HOLDS.items():
        regions = np.flatnonzero(pieces.kind == kind)
        phones = Spans(*(a[among(reference.spans.kind, classes)] for a in reference.spans))
        if not len(regions):
            continue
        first = np.searchsorted(pieces.stop[regions], phones.start, "right")
        last = np.searchsorted(pieces.start[regions], phones.stop)
        starts, stops = pieces.start.tolist(), pieces.stop.tolist()
        for a, b, start, stop, name in zip(first, last, *(c.tolist() for c in phones), strict=True):
            overlap = {
                i: min(stops[i], stop) - max(starts[i], start) for i in regions[a:b].tolist()
            }
            if overlap:
                best = max(overlap, key=overlap.__getitem__)
                if name != QUIET or not strings[best].endswith(QUIET):
                    strings[best] += name
    return strings


def segment(sonority: Spans, peaks: Landmarks) -> tuple[Spans, Landmarks]:
    """The pieces, and the landmarks that their sonority allows."""
    kept = {name: consistent(name, found, sonority) for name, found in peaks.items()}
    return cut(sonority, kept["V"].time), kept
