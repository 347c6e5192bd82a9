"""The patch model: Gaussian patches of a spectrogram, tied by a tree of Gaussian offsets.

Images are (rows, bins), with each bin standardised so that the background is N(0, 1). A patch
scores its log-likelihood ratio against that, which makes models that look at different pixels
comparable. A patch at (t, f) covers the rows from `t - rows // 2` and the bins from f.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.pbm.tree import Decoding, Gaussian, Placement, Tree
from scarfpy.errors import ScarfError


class Images:
    """Images of one height, padded to one length so that they can be decoded together."""

    def __init__(self, images: Sequence[Array]) -> None:
        self.lengths = np.array([len(image) for image in images])
        self.pixels = np.zeros((len(images), self.lengths.max(), images[0].shape[1]), np.float32)
        for padded, image in zip(self.pixels, images, strict=True):
            padded[: len(image)] = image
        bins = self.pixels.reshape(-1, self.pixels.shape[2]).T
        # Each bin and then its square, so that a band of both is one block of rows.
        self.powers = np.stack([bins, bins * bins], axis=1).reshape(-1, bins.shape[1])


class Fit(NamedTuple):
    """A model's best placements. The last axis of `time`, `bin` and `parts` is the part."""

    score: Array
    time: Array
    bin: Array
    parts: Array

    @property
    def deformation(self) -> Array:
        """What the offsets between the parts, and the root's frequency, add to the score."""
        return self.score - self.parts.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class PatchModel:
    """Part i is the patch `mean[i]`, `variance[i]`, at one of `choices` bins from `lowest[i]` up.

    Its (time, bin) less that of `parents[i]` is Gaussian with `offset[i]` and `covariance[i]`. For
    the root, those describe its own bin; nothing constrains its time.
    """

    mean: Array
    variance: Array
    lowest: Array
    choices: int
    parents: Array
    offset: Array
    covariance: Array

    def state(self) -> dict[str, Any]:
        """Rebuild the model with `PatchModel(**state)`."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def tree(self) -> Tree:
        # Each part counts its bins from its own lowest.
        means = self.offset - np.outer(self.lowest - self.lowest[self.parents], [0, 1])
        rows = zip(self.parents, means, self.covariance, strict=True)
        edges = [None if parent < 0 else Gaussian(mean, spread) for parent, mean, spread in rows]
        return Tree(self.parents.tolist(), edges)

    @cached_property
    def lags(self) -> Array:
        """Each part's mean time less the root's."""
        lags = np.zeros(len(self.parents))
        for part in self.tree.order[1:]:
            lags[part] = lags[self.parents[part]] + self.offset[part, 0]
        return lags

    @cached_property
    def reach(self) -> int:
        """Rows in which the model surely fits, with every offset rounded to a whole row."""
        return int(np.ptp(self.lags)) + self.mean.shape[0] + self.mean.shape[1]

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        """For each part, what each (row, choice) makes of its band's powers; and a constant."""
        count, rows, bins = self.mean.shape
        terms = np.stack([self.mean / self.variance, 0.5 - 0.5 / self.variance], axis=3)
        filters = np.zeros((count, rows, self.choices, bins + self.choices - 1, 2), np.float32)
        for choice in range(self.choices):
            filters[:, :, choice, choice : choice + bins] = terms
        constant = -(np.log(self.variance) + self.mean**2 / self.variance).sum(axis=(1, 2)) / 2
        return filters.reshape(count, rows * self.choices, -1), constant

    @cached_property
    def _root_prior(self) -> Array:
        root = self.tree.order[0]
        error = self.lowest[root] + np.arange(self.choices) - self.offset[root, 1]
        variance = self.covariance[root, 1, 1]
        return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2

    def patch_scores(self, images: Images, spans: Array | None = None) -> list[Array]:
        """Each part's (image, time, choice) scores. Patches lie wholly inside their image.

        `spans` confines the parts' times to a (first, stop) for each image.
        """
        (count, length, height), (_, rows, bins) = images.pixels.shape, self.mean.shape
        if self.lowest.min() < 0 or self.lowest.max() + self.choices + bins - 1 > height:
            raise ScarfError(f"the model's patches do not fit an image of {height} bins")
        times = np.arange(length)
        outside = (times < rows // 2) | (times - rows // 2 + rows > images.lengths[:, None])
        if spans is not None:
            outside |= (times < spans[:, :1]) | (times >= spans[:, 1:])
        scores, starts = [], max(count * length - rows + 1, 0)
        for filters, constant, low in zip(*self._filters, self.lowest, strict=True):
            band = images.powers[2 * low : 2 * low + filters.shape[1]]
            by_row = (filters @ band).reshape(rows, self.choices, -1)
            total = sum(by_row[row, :, row : row + starts] for row in range(rows)) + constant
            score = np.empty((count * length, self.choices))
            score[rows // 2 : rows // 2 + starts] = total.T
            score[outside.ravel()] = -np.inf
            scores.append(score.reshape(count, length, self.choices))
        return scores

    def locate(self, images: Images, spans: Array | None = None) -> Fit:
        """The best placement in each image; its score is -inf if there is none."""
        return self._fit(self._decode(images, spans).best(1), images)

    def running(self, images: Images) -> Fit:
        """The best placement for each image and each time of the root."""
        return self._fit(self._decode(images, None).running(), images)

    def _decode(self, images: Images, spans: Array | None) -> Decoding:
        decoding = self.tree.decode(self.patch_scores(images, spans))
        return decoding._replace(belief=decoding.belief + self._root_prior)

    def _fit(self, placement: Placement, images: Images) -> Fit:
        row, choice = np.divmod(np.stack(placement.states, axis=-1), self.choices)
        time, parts = row % images.pixels.shape[1], np.stack(placement.parts, axis=-1)
        return Fit(placement.score, time, choice + self.lowest, parts)
