"""Probabilistic segment decoding: the class string B of a region, given its landmarks.

    S(B, H) = P(B) P(T | B) prod_X P(H_X | B) prod_i P_X(t_i | B, h_i) P_X(f_i | h_i)

T is the region's duration. Landmark i of detector X has the relative time t_i, the strength f_i,
and a hidden flag h_i that says whether it is genuine; H_X is that detector's string of flags.

Every factor is a table of logs. A detector keeps at most its eight strongest landmarks in a
region, so all flag strings can be tried, for all regions and all B, by matrix products.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.ragged import ranges, starts_of
from scarfpy.data.types import Array
from scarfpy.detectors.common.network import log_softmax
from scarfpy.detectors.landmark.classes import TICK
from scarfpy.detectors.landmark.picking import Landmarks, Peaks

MOST_LANDMARKS = 8
MOST_STRINGS = 48
PLACES, STRENGTHS = 50, 64
DURATIONS = 161
"""Bins of one tick; the last takes all that is longer."""


class Widths(NamedTuple):
    """Half-widths of the box kernels, for relative time, duration in ms, and strength."""

    place: float
    duration: float
    strength: float


class Firings(NamedTuple):
    """One detector's landmarks in a batch of regions: `count[r]` for region r, end to end."""

    count: Array  # type: ignore[assignment]
    time: Array
    place: Array
    strength: Array


class Regions(NamedTuple):
    duration: Array
    firings: Mapping[str, Firings]


def observe(start: Array, stop: Array, landmarks: Landmarks, classes: str) -> Regions:
    """What these classes' detectors show in each region."""
    return Regions(stop - start, {name: _firings(start, stop, landmarks[name]) for name in classes})


def _firings(start: Array, stop: Array, peaks: Peaks) -> Firings:
    first = np.searchsorted(peaks.time, start)
    count = np.searchsorted(peaks.time, stop) - first
    rows, region = ranges(first, count), np.arange(len(start)).repeat(count)
    if count.max(initial=0) > MOST_LANDMARKS:
        rank = ranges(0, count)
        kept = np.sort(np.lexsort((-peaks.strength[rows], region))[rank < MOST_LANDMARKS])
        rows, region, count = rows[kept], region[kept], np.minimum(count, MOST_LANDMARKS)
    time = peaks.time[rows]
    place = (time - start[region]) / (stop - start)[region]
    return Firings(count, time, place, peaks.strength[rows])


def join(batches: Sequence[Regions]) -> Regions:
    firings = {
        name: Firings(*map(np.concatenate, zip(*(b.firings[name] for b in batches), strict=True)))
        for name in batches[0].firings
    }
    return Regions(np.concatenate([batch.duration for batch in batches]), firings)


@cache
def patterns(length: int) -> Array:
    """Every flag string of a length. Row k has the place `2 ** length - 1 + k` in a table."""
    return ((np.arange(2**length)[:, None] >> np.arange(length)) & 1).astype(np.float32)


def _bins(values: Array, low: float, high: float, count: int) -> Array:
    return np.clip((values - low) * (count / (high - low)), 0, count - 1).astype(np.intp)


def _duration_bins(duration: Array) -> Array:
    return _bins(duration, 0, TICK * DURATIONS, DURATIONS)


class RegionModel:
    """Decodes one kind of region, from the state that `fit_regions` gives."""

    def __init__(self, state: Mapping[str, Any]) -> None:
        self.strings: list[str] = state["strings"]
        self.tables: Mapping[str, Mapping[str, Any]] = state["detectors"]
        self.classes = "".join(self.tables)
        self._base = (state["prior"][:, None] + state["duration"]).T

    def scores(self, regions: Regions) -> Array:
        """(regions, strings): log S, at the best flags for each."""
        total = self._base[_duration_bins(regions.duration)]
        for name, firings in regions.firings.items():
            flags = self.tables[name]["flags"]
            for rows, length, _, (false, true) in self._groups(name, firings):
                joint = patterns(length) @ (true - false) + flags[_places(length)]
                total[rows] += joint.max(axis=1) + false.sum(axis=1)
        return total

    def log_posteriors(self, regions: Regions) -> Array:
        return log_softmax(self.scores(regions).astype(np.float64))

    def genuine(self, name: str, firings: Firings, chosen: Array) -> Array:
        """The best flags of one detector's landmarks, if region r holds string `chosen[r]`."""
        found = np.zeros(len(firings.time), bool)
        for rows, length, members, (false, true) in self._groups(name, firings):
            gain = (true - false)[np.arange(len(rows)), :, chosen[rows]]
            prior = self.tables[name]["flags"][_places(length), chosen[rows]].T
            found[members] = patterns(length)[(gain @ patterns(length).T + prior).argmax(axis=1)]
        return found

    def usual_place(self, name: str, string: int) -> float:
        """Where in a region of this string the detector's genuine landmarks are densest."""
        density = self.tables[name]["place"][1, :, string]
        return float(np.median(np.flatnonzero(density == density.max())) + 0.5) / PLACES

    def _groups(self, name: str, firings: Firings) -> Iterator[tuple[Array, int, Array, Array]]:
        """Regions with equally many landmarks, those landmarks, and their log likelihoods as
        (flag, region, landmark, string).
        """
        table, first = self.tables[name], starts_of(firings.count)
        low, high = table["range"]
        strength = table["strength"][:, _bins(firings.strength, low, high, STRENGTHS)]
        each = table["place"][:, _bins(firings.place, 0, 1, PLACES)] + strength[:, :, None]
        for length in np.unique(firings.count).tolist():
            rows = np.flatnonzero(firings.count == length)
            members = first[rows, None] + np.arange(length)
            yield rows, length, members, each[:, members]


def _places(length: int) -> slice:
    return slice(2**length - 1, 2 ** (length + 1) - 1)


def _density(counts: Array, reach: float, fallback: Array) -> Array:
    """Log probabilities of the bins on the last axis: a box kernel on the counts, blended with
    one sample of `fallback`. Near an edge, a sample's box is cut short and made taller.
    """
    bins = np.arange(counts.shape[-1])
    box = np.abs(bins[:, None] - bins) <= round(reach)
    fallback = fallback + 1e-4 * fallback.max()
    mass = counts @ (box / box.sum(axis=1, keepdims=True)) + fallback / fallback.sum()
    return np.log(mass / mass.sum(axis=-1, keepdims=True)).astype(np.float32)


def _bell(grid: Array, samples: Array) -> Array:
    if len(samples) < 2:
        return np.ones(len(grid))
    return np.exp(-0.5 * np.square((grid - samples.mean()) / max(samples.std(), np.ptp(grid) / 20)))


def _count(shape: tuple[int, ...], *indices: Array) -> Array:
    counts = np.zeros(shape)
    np.add.at(counts, indices, 1)
    return counts


def fit_regions(
    regions: Regions, truth: Sequence[str], flags: Mapping[str, Array], widths: Widths
) -> dict[str, Any]:
    """Learn from regions with their true strings, and the true flag of each landmark.

    The empty string is always allowed. Regions with the rarest strings are left out.
    """
    common = Counter(filter(None, truth)).most_common(MOST_STRINGS - 1)
    strings = ["", *(string for string, _ in common)]
    size, index = len(strings), {string: i for i, string in enumerate(strings)}
    label = np.array([index.get(string, size) for string in truth], np.intp)
    seen = np.bincount(label, minlength=size)[:size]
    durations = _count((size + 1, DURATIONS), label, _duration_bins(regions.duration))[:-1]
    middles = TICK * (np.arange(DURATIONS) + 0.5)
    log_normal = _bell(np.log(middles), np.log(np.maximum(regions.duration, 1))) / middles
    return {
        "strings": strings,
        "prior": np.log((seen + 1) / (seen + 1).sum()).astype(np.float32),
        "duration": _density(durations, widths.duration / TICK, log_normal),
        "detectors": {
            name: _fit_detector(firings, flags[name].astype(np.intp), label, seen, widths)
            for name, firings in regions.firings.items()
        },
    }


def _fit_detector(
    firings: Firings, flag: Array, label: Array, seen: Array, widths: Widths
) -> dict[str, Any]:
    size, strength = len(seen), firings.strength
    region = np.arange(len(label)).repeat(firings.count)
    places = _count((2, size + 1, PLACES), flag, label[region], _bins(firings.place, 0, 1, PLACES))
    low, high = np.quantile(strength, [0, 0.999]).tolist() if len(strength) else (0.0, 0.0)
    high = max(high, low + 1)
    step = (high - low) / STRENGTHS
    strengths = _count((2, STRENGTHS), flag, _bins(strength, low, high, STRENGTHS))
    pooled = _bell(low + step * (np.arange(STRENGTHS) + 0.5), strength)

    bits = flag << ranges(0, firings.count)
    code = 2**firings.count - 1 + np.bincount(region, bits, len(label)).astype(np.intp)
    counts = _count((2 ** (MOST_LANDMARKS + 1) - 1, size + 1), code, label)[:, :-1]
    rates = np.maximum(places[:, :-1].sum(axis=2) / np.maximum(seen, 1), 0.05)
    blended = counts + _poisson_flags(rates)
    return {
        "place": _density(places[:, :-1], widths.place * PLACES, np.ones(PLACES)).swapaxes(1, 2),
        "range": [low, high],
        "strength": _density(strengths, widths.strength / step, pooled),
        "flags": np.log(blended / blended.sum(axis=0)).astype(np.float32),
    }


def _poisson_flags(rates: Array) -> Array:
    """(flag strings, class strings) if false and true landmarks came at these two mean counts."""
    rows, factorial = [], 1
    for length in range(MOST_LANDMARKS + 1):
        factorial *= max(length, 1)
        true = patterns(length).sum(axis=1, dtype=np.float64)[:, None]
        rows.append(rates[1] ** true * rates[0] ** (length - true) / factorial)
    chances = np.vstack(rows)
    return chances / chances.sum(axis=0)
