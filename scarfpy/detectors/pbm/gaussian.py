"""The phone models of version 1, which stored detectors hold: Gaussian patches of a wideband
spectrogram, tied by a tree of Gaussian offsets.

Images are (rows, bins), with each bin standardised so that the background is N(0, 1). A patch
scores its log-likelihood ratio against that, which makes models that look at different pixels
comparable. A patch at (t, f) covers the rows from `t - rows // 2` and the bins from f.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scarfpy.data.marks import Mark
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.network import Network
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording
from scarfpy.detectors.pbm.drawing import FIRST_FRAME
from scarfpy.detectors.pbm.tree import Gaussian, Tree
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import normalise
from scarfpy.frontends.registry import features
from scarfpy.frontends.wideband import BIN_HERTZ, CELL_HERTZ, local_contrast

_CONTRAST = 0.7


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

    def patch_scores(self, images: Images) -> list[Array]:
        """Each part's (image, time, choice) scores. Patches lie wholly inside their image."""
        (count, length, height), (_, rows, bins) = images.pixels.shape, self.mean.shape
        if self.lowest.min() < 0 or self.lowest.max() + self.choices + bins - 1 > height:
            raise ScarfError(f"the model's patches do not fit an image of {height} bins")
        times = np.arange(length)
        outside = (times < rows // 2) | (times - rows // 2 + rows > images.lengths[:, None])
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

    def running(self, images: Images) -> Fit:
        """The best placement for each image and each time of the root."""
        decoding = self.tree.decode(self.patch_scores(images))
        placement = decoding._replace(belief=decoding.belief + self._root_prior).running()
        row, choice = np.divmod(np.stack(placement.states, axis=-1), self.choices)
        time, parts = row % images.pixels.shape[1], np.stack(placement.parts, axis=-1)
        return Fit(placement.score, time, choice + self.lowest, parts)


def centred(models: Sequence[PatchModel], image: Array, first: int, stop: int) -> Iterator[Fit]:
    """Each model's best placement around each of the rows `first:stop`: its running score.

    That is stamped at the mean time of the parts, not the root's. The image's first and last rows
    are repeated as far as needed, so every score is finite.
    """
    pad = max(model.reach for model in models)
    images = Images([image[np.clip(np.arange(first - pad, stop + pad), 0, len(image) - 1)]])
    for model in models:
        rows = slice(start := pad - round(model.lags.mean()), start + stop - first)
        score, time, bin, parts = (values[0, rows] for values in model.running(images))
        yield Fit(score, time + (first - pad), bin, parts)


class GaussianParts:
    """All the phones' trees, and the linear classifier that reads their parts' scores."""

    grader = None

    def __init__(self, state: State) -> None:
        self.models = [PatchModel(**model) for model in state["models"]]
        self._classifier, self._moments = Network(**state["classifier"]), state["moments"]

    @staticmethod
    def images(recordings: Sequence[Recording]) -> list[Array]:
        """One speaker's spectrograms, with each bin standardised."""
        plain = (features(recording.audio, "wideband") for recording in recordings)
        return normalise([local_contrast(x, FRAME_SHIFT, CELL_HERTZ, _CONTRAST) for x in plain])

    def responses(self, image: Array) -> Array:
        """(frames, models, parts + 1): each part's score and then the deformation."""
        fits = centred(self.models, image, 0, len(image))
        found = [np.column_stack([fit.parts, fit.deformation]) for fit in fits]
        return np.stack(found, axis=1, dtype=np.float32)

    def log_posteriors(self, found: Array) -> Array:
        mean, deviation = self._moments
        return self._classifier.log_posteriors((found.reshape(len(found), -1) - mean) / deviation)

    def marks(self, image: Array, phone: int, label: str, rows: slice, first: int) -> list[Mark]:
        """The phone's parts, at the one of these rows where its model fits best."""
        model = self.models[phone]
        (fit,) = centred([model], image, rows.start, rows.stop)
        (_, length, bins), best = model.mean.shape, fit.score.argmax()
        times = (fit.time[best] - length // 2 + (length - 1) / 2) * FRAME_SHIFT + FIRST_FRAME
        hertz = (fit.bin[best] + bins / 2) * CELL_HERTZ - BIN_HERTZ / 2
        size = length * FRAME_SHIFT, bins * CELL_HERTZ
        return [
            Mark(label, time, height, *size)
            if up < 0
            else Mark("", time, height, *size, first + up)
            for time, height, up in np.rec.fromarrays([times, hertz, model.parents]).tolist()
        ]
