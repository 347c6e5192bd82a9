"""Schematic models: untrained edge detectors in a tree of constraints, each built for one cue.

They read the full wideband spectrogram. An edge scores the mean of its + region less the mean of
its - region, so the image's level does not matter.
"""

from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.pbm.integral import inside, patch_sums, rises
from scarfpy.detectors.pbm.tree import Attach, Lags, Tree
from scarfpy.frontends.wideband import BIN_HERTZ, ROW_SECONDS, spectrogram

ROW_MS = 1000 * ROW_SECONDS
SLOPES = np.arange(-21, 22, 3)
"""In Hz/ms."""
F2_RANGE = (1250, 2750)
"""Where the lower border of F2 may lie, in Hz. The edge suits front vowels."""
ALL, LOW, HIGH, VOWEL, FRICATION = (0, 8001), (100, 500), (2000, 8001), (0, 3500), (2500, 6000)

_SIDE_MS, _SIDE_HERTZ = 20, 300


class View(NamedTuple):
    """A spectrogram, and its top 30 dB. Onsets are found in the latter: on a log scale, the step
    from silence to a faint burst is larger than that from the burst to a vowel.
    """

    fine: Array
    loud: Array

    @classmethod
    def of(cls, samples: Array, rate: int) -> "View":
        return cls(spectrogram(samples, rate), spectrogram(samples, rate, floor=0.03))


def _rows(ms: float) -> int:
    return round(ms / ROW_MS)


def _bin(hertz: float) -> int:
    return round(hertz / BIN_HERTZ)


def within(earliest: float, latest: float) -> Lags:
    """The child may come anywhere from `earliest` to `latest` ms after the parent."""
    return Lags(_rows(earliest), np.zeros(_rows(latest) - _rows(earliest) + 1))


class Reading(NamedTuple):
    """Where the parts settled: each one's score and time in ms, and each F2 part's start in Hz
    and slope in Hz/ms. `score` is -inf where the model does not fit.
    """

    score: Array
    parts: dict[str, Array]
    time: dict[str, Array]
    hertz: dict[str, Array]
    slope: dict[str, Array]

    @property
    def voice_onset_time(self) -> Array:
        return self.time["voicing"] - self.time["burst"]

    def vector(self) -> Array:
        """Part scores, times from the root, and slopes, for a linear classifier."""
        root, *others = self.time.values()
        values = [*self.parts.values(), *(t - root for t in others), *self.slope.values()]
        return np.where(np.isfinite(self.score), values, 0.0).T


class Sketch(NamedTuple):
    """A model on one image: its tree, whose root is first, and each named part's scores."""

    tree: Tree
    scores: dict[str, Array]

    def join(self, other: "Sketch", part: str, link: Lags | Attach) -> "Sketch":
        tree = self.tree.join(other.tree, list(self.scores).index(part), link)
        return Sketch(tree, self.scores | other.scores)

    def read(self, *, running: bool = False) -> Reading:
        """The best placement, or with `running` the best for each row of the root."""
        found = self.tree.decode(list(self.scores.values())).best(2 if running else 1)
        reading = Reading(found.score[0], {}, {}, {}, {})
        for i, (name, scores) in enumerate(self.scores.items()):
            _, row, *rest = np.unravel_index(found.states[i][0], scores.shape)
            reading.parts[name], reading.time[name] = found.parts[i][0], row * ROW_MS
            if rest:
                reading.hertz[name] = F2_RANGE[0] + rest[0] * BIN_HERTZ
                reading.slope[name] = SLOPES[rest[1]]
        return reading


def _part(name: str, scores: Array) -> Sketch:
    return Sketch(Tree([-1], [None]), {name: scores[None]})


def onset(name: str, view: View, band: tuple[float, float], sign: int = 1) -> Sketch:
    """A vertical edge: the band's rise from the 20 ms before each row to the 20 ms from it on."""
    side, level = _rows(_SIDE_MS), view.loud[:, _bin(band[0]) : _bin(band[1])].mean(axis=1)
    sums, scores = patch_sums(level[:, None], side, 1)[:, 0], np.full(len(level), -np.inf)
    count = max(len(level) - 2 * side + 1, 0)
    scores[side : side + count] = sign * (sums[side : side + count] - sums[:count]) / side
    return _part(name, scores)


def f2_edge(name: str, view: View, ms: float) -> Sketch:
    """A sloped edge under F2, with states (time, bin, slope). Both ends stay in `F2_RANGE`."""
    rows, side = _rows(ms), _bin(_SIDE_HERTZ)
    band = view.fine[:, _bin(F2_RANGE[0]) - side : _bin(F2_RANGE[1]) + side]
    scores = np.empty((len(band), band.shape[1] - 2 * side + 1, len(SLOPES)))
    for k, slope in enumerate(SLOPES * ROW_MS / BIN_HERTZ):
        sums = patch_sums(band, rows, side, slope)
        edge = (sums[:, side:] - sums[:, :-side])[:, : scores.shape[1]] / (rows * side)
        scores[..., k] = np.where(inside(edge.shape, rows, 1, slope), edge, -np.inf)
    return _part(name, scores)


def f2_track(view: View, first_ms: float, second_ms: float) -> Sketch:
    """Two edges under F2, the second starting where the first ends."""
    first, rows = f2_edge("f2_first", view, first_ms), _rows(first_ms)
    _, length, height, _ = first.scores["f2_first"].shape
    time, slopes = np.arange(length)[:, None, None], SLOPES * ROW_MS / BIN_HERTZ
    end = np.arange(height)[:, None] + (rises(slopes, time + rows) - rises(slopes, time))
    allowed = (time + rows < length) & (end >= 0) & (end < height)
    link = Attach(np.where(allowed, (time + rows) * height + end, -1)[None], 3)
    return first.join(f2_edge("f2_second", view, second_ms), "f2_first", link)


def voice_onset(view: View) -> Sketch:
    """For D against T: an overall onset, with the onsets of voicing and of the burst near it."""
    sketch = onset("onset", view, ALL).join(onset("voicing", view, LOW), "onset", within(-20, 120))
    return sketch.join(onset("burst", view, HIGH), "onset", within(-120, 20))


def f2_slope(view: View) -> Sketch:
    """For B against E: the same three onsets, and F2 for 40 and then 80 ms from the first.

    F2 moves most while it is still faint, so these onsets heed faint sound too.
    """
    return voice_onset(view._replace(loud=view.fine)).join(
        f2_track(view, 40, 80), "onset", within(0, 0)
    )


def diphthong(view: View) -> Sketch:
    """The vowel of "day": an onset, two stretches of F2 without a break, and an offset."""
    sketch = onset("voicing", view, LOW).join(f2_track(view, 60, 60), "voicing", within(0, 20))
    return sketch.join(onset("offset", view, VOWEL, -1), "f2_second", within(20, 300))


def ey_letters(view: View) -> dict[str, Sketch]:
    """A, H, J and K, which share one diphthong. H ends in frication; J and K begin with noise."""
    vowel, frication = diphthong(view), onset("frication", view, FRICATION)
    return {
        "a": vowel,
        "h": vowel.join(frication, "offset", within(30, 160)),
        "j": vowel.join(frication, "voicing", within(-100, -20)),
        "k": vowel.join(onset("burst", view, ALL), "voicing", within(-160, -40)),
    }
