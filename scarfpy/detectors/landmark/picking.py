"""From score tracks to landmarks, and the thresholds that decide which are kept."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.landmark.classes import SONORANTS, Reference, among
from scarfpy.detectors.landmark.inputs import SONORITY, centres

BURST_TOLERANCE = 20
"""A stop's landmark may miss the burst by so many ms."""


class Peaks(NamedTuple):
    """One detector's landmarks, in time order."""

    time: Array
    strength: Array

    def where(self, kept: Array) -> "Peaks":
        return Peaks(self.time[kept], self.strength[kept])

    def above(self, threshold: float) -> "Peaks":
        return self.where(self.strength > threshold)


Landmarks = Mapping[str, Peaks]


def find_peaks(name: str, track: Array) -> Peaks:
    """Every local maximum of a class's track; a plateau counts once, in its middle.

    A vowel must fire only once, so its strength is the peak's prominence: the height that the
    paper's recursive baseline leaves it. A ripple on a vowel is then weak however high it lies.
    """
    from scipy import signal

    rows = signal.find_peaks(track)[0]
    strength = signal.peak_prominences(track, rows)[0] if name == "V" else track[rows]
    return Peaks(centres(name, rows), strength.astype(np.float64))


def phones_hit(name: str, times: Array, reference: Reference) -> Array:
    """For each landmark of a class, the reference span of that class that it marks, or -1."""
    spans = reference.spans
    index = spans.at(times)
    hit = np.where(spans.kind[index] == name, index, -1)
    if name == "P" and len(bursts := np.flatnonzero(reference.burst & (spans.kind == "P"))):
        onsets = spans.start[bursts]
        nearest = np.searchsorted((onsets[1:] + onsets[:-1]) / 2, times)
        hit = np.where(np.abs(times - onsets[nearest]) <= BURST_TOLERANCE, bursts[nearest], hit)
    return hit


class Tally(NamedTuple):
    """Sorted strengths: of each target phone's best landmark (or -inf), and of spurious ones."""

    best: Array
    spurious: Array
    other_phones: int

    def rates(self, threshold: Array | float) -> tuple[Array, Array]:
        """Misses for each target phone, and spurious landmarks for each other phone."""
        missed = np.searchsorted(self.best, threshold, "right")
        false = len(self.spurious) - np.searchsorted(self.spurious, threshold, "right")
        return missed / max(len(self.best), 1), false / max(self.other_phones, 1)

    def threshold(self, *, fewest_errors: bool = False) -> float:
        """Where the two rates meet, or else where misses and spurious landmarks are fewest."""
        strengths = np.unique(np.append(self.best[np.isfinite(self.best)], self.spurious))
        if not len(strengths):
            return 0.0
        edges = np.concatenate([strengths[:1] - 1, strengths, strengths[-1:] + 1])
        candidates = (edges[1:] + edges[:-1]) / 2
        missed, false = self.rates(candidates)
        errors = missed * len(self.best) + false * self.other_phones
        return float(candidates[(errors if fewest_errors else np.abs(missed - false)).argmin()])


def tally(name: str, found: Sequence[Peaks], references: Sequence[Reference]) -> Tally:
    """Judge a detector's peaks. A second landmark in one phone is spurious only for vowels."""
    best, spurious, others = [], [], 0
    for peaks, reference in zip(found, references, strict=True):
        hit, target = phones_hit(name, peaks.time, reference), reference.spans.kind == name
        strongest = np.full(len(target) + 1, -np.inf)  # the last place takes the index -1
        np.maximum.at(strongest, hit, peaks.strength)
        repeat = (peaks.strength < strongest[hit]) & (name == "V")
        best.append(strongest[:-1][target])
        spurious.append(peaks.strength[(hit < 0) | repeat])
        others += int(np.count_nonzero(~target))
    return Tally(np.sort(np.concatenate(best)), np.sort(np.concatenate(spurious)), others)


def sonorant_ticks(reference: Reference, count: int) -> Array:
    sonorant = among(reference.spans.kind, SONORANTS)
    return sonorant[reference.spans.at(centres(SONORITY, np.arange(count)))]


def sonority_threshold(tracks: Sequence[Array], references: Sequence[Reference]) -> float:
    """The threshold with the fewest frame errors."""
    truth = np.concatenate(
        [sonorant_ticks(r, len(track)) for r, track in zip(references, tracks, strict=True)]
    )
    scores, candidates = np.concatenate(tracks), np.linspace(-0.5, 0.5, 21)
    errors = [np.count_nonzero((scores > threshold) != truth) for threshold in candidates]
    return float(candidates[np.argmin(errors)])
