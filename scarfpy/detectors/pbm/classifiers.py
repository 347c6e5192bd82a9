"""Linear classifiers of single tokens, and the warping that lines up their pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.hmm import Hmm
from scarfpy.frontends.wideband import local_contrast, pool, spectrogram


class Linear(NamedTuple):
    """`weights` is (values, classes)."""

    weights: Array
    bias: Array

    def classify(self, vectors: Array) -> Array:
        return (vectors @ self.weights + self.bias).argmax(axis=-1)


def least_squares(vectors: Array, labels: Array) -> Linear:
    """Regularised least squares, with the penalty of least leave-one-out error."""
    from sklearn.linear_model import RidgeCV

    vectors = np.asarray(vectors, np.float64)
    mean, deviation = vectors.mean(axis=0), vectors.std(axis=0) + 1e-6
    targets = np.where(labels[:, None] == np.arange(labels.max() + 1), 1.0, -1.0)
    ridge = RidgeCV(np.logspace(-1, 4, 11)).fit((vectors - mean) / deviation, targets)
    weights = ridge.coef_.T / deviation[:, None]
    return Linear(weights, ridge.intercept_ - mean @ weights)


def threshold(vectors: Array, labels: Array) -> Linear:
    """Two classes told apart by one value, at the cut that makes the fewest training errors."""
    values = vectors[:, 0]
    upper = int(np.median(values[labels == 1]) >= np.median(values[labels == 0]))
    levels = np.unique(values)
    cuts = np.append((levels[1:] + levels[:-1]) / 2, levels[-1])
    errors = ((values > cuts[:, None]) != (labels == upper)).sum(axis=1)
    tied, own = cuts[errors == errors.min()], np.eye(2)[upper]
    return Linear(own[None], -own * tied[(len(tied) - 1) // 2])


def token_image(samples: Array) -> Array:
    """A token's top 40 dB in cells of 10 ms by 250 Hz, as local contrast with no channel left."""
    image = local_contrast(pool(spectrogram(samples, floor=0.01), 5, 4), 0.01, 250)
    image -= image.mean(axis=0)
    return image / max(image.std(), 1e-6)


def warp(image: Array, reference: Array) -> Array:
    """For each row of the reference, the image's row on the best path from first row to last.

    A step stays, advances or skips a row; it skips more only if the image is too long otherwise.
    """
    rows = np.arange(len(image))
    most = max(-(-len(image) // max(len(reference) - 1, 1)), 2)
    source, step = np.nonzero(rows[:, None] + np.arange(most + 1) < len(image))
    ends = np.where(rows == 0, 0, -np.inf)
    graph = Hmm(rows, source, source + step, 0.0, ends, ends[::-1])
    path = graph.search(2 * reference @ image.T - np.square(image).sum(axis=1))
    return image[:1] if path is None else image[path.nodes]


class Mask(NamedTuple):
    """Some pixels of an image, once it is warped to the reference."""

    reference: Array
    kept: Array

    def pixels(self, image: Array) -> Array:
        return warp(image, self.reference).ravel()[self.kept]


def fit_mask(images: Sequence[Array], labels: Array, share: float) -> Mask:
    """The `share` of pixels where the class means differ most, on the token of median length."""
    reference = sorted(images, key=len)[len(images) // 2]
    warped = np.stack([warp(image, reference) for image in images])
    gap = np.ptp([warped[labels == label].mean(axis=0) for label in np.unique(labels)], axis=0)
    best = np.argsort(-gap, axis=None)[: max(round(share * gap.size), 1)]
    return Mask(reference, np.sort(best))
