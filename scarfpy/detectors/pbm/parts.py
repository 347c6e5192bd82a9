"""Many models at once, each a tree of linear filters tied by springs.

Images are (frames, bands). A part at (t, c) reads the frames `t + taps` and the bands from
`lowest + c` up, where c is one of a few choices. Lying (lag, shift) from its parent costs it
`stiffness * ((lag, shift) - offset) ** 2`, summed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scarfpy._ext import springs
from scarfpy.data.ragged import starts_of
from scarfpy.data.types import Array


class Sheet:
    """Images side by side, so that they are decoded together. `gap` empty frames part them.

    `pixels` is (bands, taps, frames), which makes a patch one block of rows. An image's first and
    last frames go on beyond its ends.
    """

    def __init__(self, images: Sequence[Array], taps: Array, gap: int = 0) -> None:
        self.lengths = np.array([len(image) for image in images])
        self.starts = starts_of(self.lengths + gap)
        owner = np.arange(len(images)).repeat(self.lengths + gap)[: -gap or None]
        frame, last = np.arange(len(owner)) - self.starts[owner], self.lengths[owner] - 1
        self.empty = np.flatnonzero(frame > last)
        rows = np.clip(frame + taps[:, None], 0, last) + starts_of(self.lengths)[owner]
        self.pixels = np.concatenate(list(images), dtype=np.float32).T.copy().take(rows, axis=1)

    def patches(self, time: Array, band: Array | int, height: int) -> Array:
        """The pixels from these places up, along one more axis."""
        taps = self.pixels.shape[1]
        return sliding_window_view(self._by_time, height * taps, 1)[time, band * taps]

    @cached_property
    def _by_time(self) -> Array:
        return self.pixels.reshape(-1, self.pixels.shape[2]).T.copy()


@dataclass(frozen=True, eq=False)
class Parts:
    """The arrays but `taps` have a row for each part. A model's parts are `size` consecutive rows,
    each after its parent; a root's parent is -1. `filters` is (parts, height, taps).
    """

    filters: Array
    bias: Array
    lowest: Array
    parents: Array
    offset: Array
    stiffness: Array
    taps: Array
    size: int
    choices: int
    slack: int
    """Frames by which a spring may stretch either way."""

    def state(self) -> dict[str, Any]:
        """Rebuild the models with `Parts(**state)`."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @staticmethod
    def stack(models: Sequence["Parts"]) -> "Parts":
        """Single models of one size and shape, as one set."""
        names = ("filters", "bias", "lowest", "offset", "stiffness")
        arrays: Any = {name: np.concatenate([getattr(m, name) for m in models]) for name in names}
        parents = [m.parents + i * m.size * (m.parents >= 0) for i, m in enumerate(models)]
        return replace(models[0], parents=np.concatenate(parents), **arrays)

    def without_tree(self) -> "Parts":
        """The same parts, each free to lie anywhere."""
        return replace(self, parents=np.full_like(self.parents, -1))

    @property
    def count(self) -> int:
        return len(self.bias) // self.size

    @cached_property
    def roots(self) -> Array:
        return np.flatnonzero(self.parents < 0)

    @cached_property
    def lags(self) -> Array:
        """(models, size): each part's frame less its root's, with the springs at rest."""
        lags, steps = np.zeros(len(self.bias), np.int64), np.rint(self.offset[:, 0])
        for part in np.flatnonzero(self.parents >= 0).tolist():
            lags[part] = lags[self.parents[part]] + steps[part]
        return lags.reshape(-1, self.size)

    @cached_property
    def gap(self) -> int:
        """No spring reaches across this many frames."""
        return int(np.abs(np.rint(self.offset[:, 0])).max()) + self.slack

    @cached_property
    def _springs(self) -> tuple[Array, Array, Array, Array]:
        """As the kernels take them."""
        first = np.rint(self.offset[:, 0]).astype(np.int64) - self.slack
        lag = first[:, None] + np.arange(2 * self.slack + 1) - self.offset[:, :1]
        choice = np.arange(self.choices)
        shift = choice - choice[:, None] - self.offset[:, 1, None, None]
        lags = (-self.stiffness[:, :1] * lag**2).astype(np.float32)
        shifts = (-self.stiffness[:, 1, None, None] * shift**2).astype(np.float32)
        return self.parents.astype(np.int64), first, lags, shifts

    @cached_property
    def _banks(self) -> list[tuple[int, Array, Array]]:
        """For each lowest band, its parts and their filters at every choice."""
        count, height, taps = self.filters.shape
        wide = np.zeros((count, self.choices, height + self.choices - 1, taps), np.float32)
        for choice in range(self.choices):
            wide[:, choice, choice : choice + height] = self.filters
        groups = [(low, np.flatnonzero(self.lowest == low)) for low in np.unique(self.lowest)]
        return [(low, rows, wide[rows].reshape(-1, wide[0, 0].size)) for low, rows in groups]

    def scores(self, sheet: Sheet) -> Array:
        """Each filter's output, as (parts, choices, frames)."""
        length = sheet.pixels.shape[2]
        scores = np.empty((len(self.bias), self.choices, length), np.float32)
        for low, rows, bank in self._banks:
            band = sheet.pixels[low : low + self.filters.shape[1] + self.choices - 1]
            found = (bank @ band.reshape(-1, length)).reshape(len(rows), self.choices, length)
            found += self.bias[rows, None, None].astype(np.float32)
            found[..., sheet.empty] = -np.inf
            scores[rows] = found
        return scores

    def beliefs(self, scores: Array) -> Array:
        """The best score of each part with all that hangs from it. It overwrites `scores`."""
        springs.pass_messages(scores, *self._springs)
        return scores

    def trace(self, belief: Array, root_times: Array) -> tuple[Array, Array]:
        """Every part's times and choices, given the roots' (roots, placements) times."""
        time = np.zeros((len(self.bias), root_times.shape[1]), np.int64)
        time[self.roots] = root_times
        return time, springs.trace(belief, *self._springs, time)

    def sheet(self, images: Sequence[Array]) -> Sheet:
        """A sheet for `locate`. An image too short for some model gets more of its last frame."""
        least = int(np.ptp(self.lags, axis=1).max()) + 1
        long = [
            x[np.minimum(np.arange(least), len(x) - 1)] if len(x) < least else x for x in images
        ]
        return Sheet(long, self.taps, self.gap)

    def locate(self, sheet: Sheet) -> tuple[Array, Array, Array]:
        """Each model's best placement in each image: (models, images) scores, and the parts'
        (parts, images) times on the sheet and choices.
        """
        belief = self.beliefs(self.scores(sheet))
        running = belief[self.roots].max(axis=1)
        spans = zip(sheet.starts.tolist(), (sheet.starts + sheet.lengths).tolist(), strict=True)
        at = np.column_stack([a + running[:, a:b].argmax(axis=1) for a, b in spans])
        best = np.take_along_axis(running, at, 1).reshape(self.count, -1, len(sheet.starts))
        return best.sum(axis=1), *self.trace(belief, at)

    def strain(self, time: Array, choice: Array) -> Array:
        """(parts, placements, 2): how far each spring is from rest; 0 for roots."""
        places = np.stack([time, choice], axis=2)
        strain = places - places[self.parents] - self.offset[:, None]
        strain[self.roots] = 0
        return strain

    def tension(self, time: Array, choice: Array) -> Array:
        """(parts, placements): what each part's spring costs; 0 for roots."""
        stiffness = (self.stiffness * (self.parents >= 0)[:, None]).astype(np.float32)
        cost = np.zeros(time.shape, np.float32)
        for axis, place in enumerate(x.astype(np.float32) for x in (time, choice)):
            strain = place - place[self.parents] - self.offset[:, axis, None].astype(np.float32)
            cost += stiffness[:, axis, None] * strain * strain
        return cost
