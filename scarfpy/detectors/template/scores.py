"""From a segment's nearest templates to its score and meta-features.

Each function takes one row a segment and one column a neighbour. A missing neighbour has infinite
cost, and so zero weight.
"""

import numpy as np

from scarfpy.data.types import Array

N_BEST = 5
EPSILON = 0.1
_SATURATION = 50


def knn_score(costs: Array, frames: Array, length_exponent: float) -> Array:
    """A mean of the `N_BEST` least costs that leans to the least. Infinite if there is none."""
    best = np.maximum(np.sort(costs, axis=1)[:, :N_BEST].astype(np.float64), 1e-6)
    found = np.isfinite(best).sum(1)
    with np.errstate(divide="ignore"):
        mean = np.sqrt(np.maximum(found, 1) / (best**-2).sum(1))
    return mean * frames**-length_exponent


def blend(word_score: Array, phone_score: Array, share: Array) -> Array:
    """Trust whole-word templates by the `share` of the neighbour list that they fill."""
    return np.where(share > 0, word_score, 0) * share + phone_score * (1 - share)


def neighbour_weights(totals: Array, frames: Array) -> Array:
    """Weights that sum to 1 over a row (0 if it is empty), from the costs over `frames` frames."""
    least = totals.min(1, keepdims=True)
    weights = np.exp(-0.5 * (totals - np.where(np.isfinite(least), least, 0)) / frames[:, None])
    return weights / np.maximum(weights.sum(1, keepdims=True), 1)


def property_score(support: Array, having: Array, lacking: Array) -> Array:
    """The log ratio of a property's weight among the neighbours to what a true hypothesis gets.

    `having` and `lacking` count the class's templates. A property that none has scores 0.
    """
    having = having * _SATURATION / (having + _SATURATION)
    lacking = np.minimum(lacking * _SATURATION / (lacking + _SATURATION), _SATURATION - having)
    expected = having / np.maximum(having + lacking, 1e-9)
    return np.log((support + EPSILON) / (expected + EPSILON))


def speaker_entropy(weights: Array, speaker: Array, n_speakers: int) -> Array:
    """The entropy of the neighbours' speakers, as a share of the most that `n_speakers` allow."""
    size = int(speaker.max(initial=0)) + 1
    cells = np.arange(len(weights))[:, None] * size + speaker
    shares = np.bincount(cells.ravel(), weights.ravel(), len(weights) * size).reshape(-1, size)
    entropy = -(shares * np.log(np.maximum(shares, 1e-30))).sum(1)
    return entropy / np.log(max(n_speakers, 2))


def warp_score(weights: Array, lengths: Array, frames: Array) -> Array:
    """Minus the absolute log ratio of the neighbours' mean length to the segment's."""
    mean = (weights * lengths).sum(1)
    return -np.abs(np.log(np.where(mean > 0, mean, frames) / frames))
