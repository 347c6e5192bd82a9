"""Merging the bands frame by frame, and fusing the classes that a band cannot tell apart.

`groups[k, c]` names the class of band k that has absorbed class c, by one of its members.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import logsumexp

from scarfpy.data.types import Array
from scarfpy.detectors.common.network import log_softmax
from scarfpy.detectors.multiband.analysis import confusions, mutual_information

FLOOR = 1e-8


def merge_product(scaled: Array) -> Array:
    """From (frames, bands, classes) log likelihoods."""
    return scaled.sum(axis=1)


def merge_sum(scaled: Array) -> Array:
    return logsumexp(scaled, axis=1) - np.float32(np.log(scaled.shape[1]))


def class_means(posteriors: Array, labels: Array) -> Array:
    """(classes, bands, classes): the mean (frames, bands, classes) posteriors under each label.

    One made-up frame of even posteriors keeps the means of rare classes away from 0.
    """
    count = posteriors.shape[2]
    totals = [posteriors[labels == label].sum(axis=0) + 1 / count for label in range(count)]
    return (totals / np.sum(totals, axis=2, keepdims=True)).astype(np.float32)


def unfused(bands: int, classes: int) -> Array:
    return np.tile(np.arange(classes), (bands, 1))


def fuse(posteriors: Array, groups: Array) -> Array:
    """Add up the entries of each group, along the last axis. Absorbed entries become 0."""
    identity = np.eye(groups.shape[1], dtype=posteriors.dtype)
    return np.stack([posteriors[:, k] @ identity[group] for k, group in enumerate(groups)], axis=1)


def closeness(posteriors: Array, means: Array) -> Array:
    """Minus each frame's divergence from each mean, up to a term that is the same for all means."""
    logs = np.log(np.maximum(means, FLOOR)).reshape(len(means), -1)
    return posteriors.reshape(len(posteriors), logs.shape[1]) @ logs.T


def nearest_mean(posteriors: Array, means: Array, groups: Array) -> Array:
    """Log posteriors of the classes, in proportion to exp(-divergence)."""
    return log_softmax(closeness(fuse(posteriors, groups), fuse(means, groups)))


def fusion_change(posteriors: Array, means: Array, band: int, pair: Sequence[int]) -> Array:
    """What fusing two classes of a band adds to `closeness`: only their two terms change."""
    both = np.maximum(means[:, band, pair], FLOOR)
    return posteriors[:, band, pair] @ np.log(both.sum(axis=1) / both.T)


def _pairs(group: Array) -> list[list[int]]:
    return [list(pair) for pair in combinations(np.unique(group).tolist(), 2)]


def reduce_globally(posteriors: Array, labels: Array, means: Array, most: int) -> Array:
    """Fuse, each time, the pair that classifies these frames best; keep the best step's groups."""
    groups = unfused(*posteriors.shape[1:])
    best = np.count_nonzero(closeness(posteriors, means).argmax(axis=1) == labels), groups.copy()
    for _ in range(most):
        frames, centres = fuse(posteriors, groups), fuse(means, groups)
        scores, trials = closeness(frames, centres), []
        for band, group in enumerate(groups):
            for pair in _pairs(group):
                chosen = (scores + fusion_change(frames, centres, band, pair)).argmax(axis=1)
                trials.append((np.count_nonzero(chosen == labels), band, pair))
        if not trials:
            break
        right, band, (kept, absorbed) = max(trials)
        groups[band, groups[band] == absorbed] = kept
        if right >= best[0]:
            best = right, groups.copy()
    return best[1]


def reduce_locally(posteriors: Array, labels: Array, most: int) -> Array:
    """Fuse, each time, the pair whose band's confusion matrix loses the least information."""
    count = posteriors.shape[2]
    groups, identity = unfused(*posteriors.shape[1:]), np.eye(count)
    tables = [confusions(labels, guesses, count) for guesses in posteriors.argmax(axis=2).T]

    def information(band: int, group: Array) -> float:
        return mutual_information(identity[group].T @ tables[band] @ identity[group])

    def least_loss(band: int) -> tuple[float, int, list[int]]:
        group = groups[band]
        now = information(band, group)
        losses = [
            (now - information(band, np.where(group == b, a, group)), band, [a, b])
            for a, b in _pairs(group)
        ]
        return min(losses, default=(np.inf, band, [0, 0]))

    offers = [least_loss(band) for band in range(len(groups))]
    for _ in range(min(most, groups.size - len(groups))):
        _, band, (kept, absorbed) = min(offers)
        groups[band, groups[band] == absorbed] = kept
        offers[band] = least_loss(band)
    return groups
