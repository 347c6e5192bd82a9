"""Learning one unit's model from its own tokens.

A part's filter is the linear discriminant between its patches and the background: their means'
difference, whitened by the background's covariance. Neighbouring cells rise and fall together, and
without the whitening a patch would count loudness many times over and its shape hardly at all.
Placing the parts and refitting alternate, and each refit chooses the tree anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.pbm.parts import Parts, Sheet
from scarfpy.errors import ScarfError

_LEAST_SPREAD = 0.3  # added to the variance of an offset, in cells
_RIDGE = 0.1
_BACKGROUND_FRAMES = 30_000


@dataclass(frozen=True)
class Shape:
    """Patches of `frames` by `height` cells that move `drift` bands up or down, and `slack`
    frames against their parents.
    """

    frames: int
    height: int
    drift: int
    slack: int

    @property
    def taps(self) -> Array:
        return np.arange(self.frames) - self.frames // 2

    def highest(self, bands: int) -> int:
        """The greatest `lowest` band that a part can have."""
        if bands < self.height + 2 * self.drift:
            raise ScarfError(
                f"{bands} bands have no room for a patch of {self.height} that drifts by "
                f"{self.drift}; make the patches smaller"
            )
        return bands - self.height - 2 * self.drift

    def rows(self, bands: int, count: int) -> Array:
        """The lowest bands of `count` parts that are spread evenly over the image's height."""
        return np.linspace(0, self.highest(bands), count).round().astype(np.int64)


def best_tree(weights: Array, root: int) -> Array:
    """Each part's parent in the spanning tree of greatest total weight; -1 for the root."""
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    costs = np.triu(weights.max() + 1 - weights, 1)  # SciPy takes 0 to mean no edge
    _, parents = breadth_first_order(minimum_spanning_tree(costs), root, directed=False)
    return np.maximum(parents, -1)


class Learner:
    """Fits models against the background of these images."""

    def __init__(self, images: Sequence[Array], shape: Shape) -> None:
        every = -(-sum(map(len, images)) // _BACKGROUND_FRAMES)
        self.shape, self._sheet = shape, Sheet(images[::every], shape.taps)
        self._known: dict[int, tuple[Array, Array]] = {}

    def _background(self, lowest: int) -> tuple[Array, Array]:
        """The mean and the precision of all patches in the middle of this band."""
        if lowest not in self._known:
            times = np.arange(self._sheet.pixels.shape[2])
            patches = self._sheet.patches(times, lowest + self.shape.drift, self.shape.height)
            mean = patches.mean(axis=0)
            covariance = (patches - mean).T @ (patches - mean) / len(patches)
            self._known[lowest] = mean, np.linalg.inv(covariance + _RIDGE * np.eye(len(mean)))
        return self._known[lowest]

    def start(
        self, images: Sequence[Array], time: Array, lowest: Array, choice: Array | None = None
    ) -> Parts:
        """A model from (parts, images) frames and choices; by default, the middle choice."""
        sheet = Sheet(images, self.shape.taps)
        time = sheet.starts + np.clip(np.rint(time).astype(np.int64), 0, sheet.lengths - 1)
        middle = np.full_like(time, self.shape.drift)
        return self._estimate(sheet, time, middle if choice is None else choice, lowest)

    def refine(self, model: Parts, images: Sequence[Array], passes: int = 2) -> Parts:
        for _ in range(passes):
            sheet = model.sheet(images)
            model = self._estimate(sheet, *model.locate(sheet)[1:], model.lowest)
        return model

    def _estimate(self, sheet: Sheet, time: Array, choice: Array, lowest: Array) -> Parts:
        shape, each = self.shape, np.arange(len(lowest))
        means = sheet.patches(time, lowest[:, None] + choice, shape.height).mean(axis=1)
        usual, precision = map(np.array, zip(*map(self._background, lowest.tolist()), strict=True))
        filters = (precision @ (means - usual)[..., None])[..., 0]
        bias = -((means + usual) * filters).sum(axis=1) / 2

        places = np.stack([time, choice], axis=2)
        offsets = places[:, None] - places  # (child, parent, image, axis)
        mean, variance = offsets.mean(axis=2), offsets.var(axis=2) + _LEAST_SPREAD
        # The most likely tree; among equals, the one that ties neighbours.
        apart = np.abs(mean[..., 0]) + np.abs(lowest[:, None] - lowest) / 4
        root = int(np.abs(mean[..., 0]).sum(axis=1).argmin())
        parents, order = best_tree(-np.log(variance).sum(axis=2) - 0.01 * apart, root), [root]
        for part in order:
            order += np.flatnonzero(parents == part).tolist()
        offset, stiffness = mean[each, parents], 0.5 / variance[each, parents]
        offset[root] = 0
        return Parts(
            filters[order].reshape(len(order), shape.height, -1).astype(np.float32),
            bias[order],
            lowest[order],
            np.append(np.argsort(order), -1)[parents[order]],
            offset[order],
            stiffness[order],
            shape.taps,
            len(order),
            2 * shape.drift + 1,
            shape.slack,
        )
