"""Classifiers of isolated tokens: patch models, masked pixels, and the readings of schematics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.hmm import Hmm
from scarfpy.detectors.pbm.learning import Geometry, fit_patch_model
from scarfpy.detectors.pbm.patches import Images
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import moments
from scarfpy.frontends.wideband import local_contrast, pool, spectrogram

WORD = Geometry(parts=8, rows=14, bins=8)
"""Suits whole words in a `token_image`: patches of 140 ms by 2 kHz."""

_BATCH = 64  # tokens decoded together


def token_image(samples: Array, rate: int) -> Array:
    """A token's top 40 dB in cells of 10 ms by 250 Hz, as local contrast with no channel left."""
    image = local_contrast(pool(spectrogram(samples, rate, floor=0.01), 5, 4), 0.01, 250)
    image -= image.mean(axis=0)
    return image / max(image.std(), 1e-6)


def _classes(labels: Sequence[str], count: int) -> Array:
    if len(labels) != count or len(set(labels)) < 2:
        raise ScarfError("a classifier needs a label for each token, and two classes or more")
    return np.unique(labels)


def least_squares(vectors: Array, labels: Sequence[str]) -> Any:
    """Regularised least squares, with the penalty of least leave-one-out error. Call `.predict`."""
    from sklearn.linear_model import RidgeClassifierCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    _classes(labels, len(vectors))
    ridge = RidgeClassifierCV(np.logspace(-1, 4, 11))
    return make_pipeline(StandardScaler(), ridge).fit(np.asarray(vectors, np.float64), labels)


class Threshold:
    """Two classes told apart by one number, at the cut that makes the fewest training errors."""

    def __init__(self, values: Array, labels: Sequence[str]) -> None:
        classes, names = _classes(labels, len(values)), np.asarray(labels)
        if len(classes) != 2:
            raise ScarfError(f"a threshold separates two classes, not {len(classes)}")
        self.classes = classes[np.argsort([np.median(values[names == c]) for c in classes])]
        levels = np.unique(values)
        cuts = np.append((levels[1:] + levels[:-1]) / 2, levels[-1])
        errors = ((values > cuts[:, None]) != (names == self.classes[1])).sum(axis=1)
        tied = cuts[errors == errors.min()]
        self.cut = tied[(len(tied) - 1) // 2]

    def predict(self, values: Array) -> Array:
        return self.classes[(values > self.cut).astype(int)]


class PatchClassifier:
    """One patch model for each class. The background is all the training images together."""

    def __init__(
        self, images: Sequence[Array], labels: Sequence[str], shape: Geometry = WORD
    ) -> None:
        self.classes, self._background = _classes(labels, len(images)), moments(images)
        tokens = list(zip(map(self._standardise, images), labels, strict=True))
        self.models = [
            fit_patch_model([image for image, label in tokens if label == name], shape)
            for name in self.classes
        ]

    def _standardise(self, image: Array) -> Array:
        return (image - self._background[0]) / self._background[1]

    def scores(self, images: Sequence[Array]) -> Array:
        """(tokens, classes, parts + 1): each part's score, then the deformation. They sum to the
        model's score. A token too short for a model has its ends repeated.
        """
        least = max(model.reach for model in self.models)
        pads = [max(least - len(image) + 1, 0) // 2 for image in images]
        tokens = [np.pad(x, ((n, n), (0, 0)), "edge") for x, n in zip(images, pads, strict=True)]
        scores = np.empty((len(tokens), len(self.models), len(self.models[0].mean) + 1))
        order = np.argsort([len(token) for token in tokens])
        for rows in np.split(order, range(_BATCH, len(order), _BATCH)):
            batch = Images([self._standardise(tokens[row]) for row in rows])
            for i, model in enumerate(self.models):
                fit = model.locate(batch)
                scores[rows, i] = np.column_stack([fit.parts, fit.deformation])
        return scores

    def predict(self, images: Sequence[Array]) -> Array:
        """The class of the best model."""
        return self.classes[self.scores(images).sum(axis=2).argmax(axis=1)]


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


class MaskedClassifier:
    """Least squares on the `share` of pixels where the class means differ most, after warping
    every image to one reference: the token of median length.
    """

    def __init__(self, images: Sequence[Array], labels: Sequence[str], share: float) -> None:
        classes = _classes(labels, len(images))
        self.reference = sorted(images, key=len)[len(images) // 2]
        warped = np.stack([warp(image, self.reference) for image in images])
        gap = np.ptp([warped[np.asarray(labels) == name].mean(axis=0) for name in classes], axis=0)
        self.mask = gap >= np.sort(gap, axis=None)[-np.clip(round(share * gap.size), 1, gap.size)]
        self._linear = least_squares(warped[:, self.mask], labels)

    def predict(self, images: Sequence[Array]) -> Array:
        return self._linear.predict([warp(image, self.reference)[self.mask] for image in images])
