"""Training a patch model from tokens of one unit, none of them marked.

Parts start on the most telling places of the tokens' average. Decoding and refitting then
alternate, and each refit chooses the tree anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.pbm.patches import Images, PatchModel
from scarfpy.errors import ScarfError

_LEAST_SPREAD = 1.0  # the variance of an offset in any direction, in cells


@dataclass(frozen=True)
class Geometry:
    """`parts` patches of `rows` by `bins` cells, each within `drift` bins of where it started."""

    parts: int
    rows: int
    bins: int
    drift: int = 1
    variance_floor: float = 0.3


def first_places(tokens: Sequence[Array], shape: Geometry) -> tuple[Array, Array]:
    """Each (token, part)'s time and bin, after stretching all tokens evenly to one length.

    Each part takes the patch where the average differs most from the background. The pixels that
    it covers then count for little, which spreads the parts out.
    """
    lengths = np.array([len(token) for token in tokens])
    length = int(np.median(lengths))
    rows = (2 * np.arange(length) + 1) * lengths[:, None] // (2 * length)
    stretched = np.stack([token[row] for token, row in zip(tokens, rows, strict=True)])
    variance = np.maximum(stretched.var(axis=0), shape.variance_floor)
    worth = stretched.mean(axis=0) ** 2 + variance - 1 - np.log(variance)  # twice the divergence
    patches = np.lib.stride_tricks.sliding_window_view(worth, (shape.rows, shape.bins))
    corners = []
    for _ in range(shape.parts):
        totals = patches.sum(axis=(2, 3))
        row, bin = np.unravel_index(totals.argmax(), totals.shape)
        worth[row : row + shape.rows, bin : bin + shape.bins] *= 0.01
        corners.append((row + shape.rows // 2, bin))
    time, bins = np.array(sorted(corners)).T
    last = lengths[:, None] - shape.rows + shape.rows // 2
    return np.clip(rows[:, time], shape.rows // 2, last), np.tile(bins, (len(tokens), 1))


def pair_gaussians(places: Array) -> tuple[Array, Array, Array]:
    """For (tokens, parts, 2) places, each (child, parent)'s mean offset, its floored covariance
    and its mean log-likelihood.
    """
    offsets = places[:, :, None] - places[:, None, :]
    mean = offsets.mean(axis=0)
    scatter = np.einsum("nabi,nabj->abij", offsets - mean, offsets - mean) / len(places)
    spread, axes = np.linalg.eigh(scatter)
    floored = np.maximum(spread, _LEAST_SPREAD)
    covariance = (axes * floored[..., None, :]) @ axes.swapaxes(-1, -2)
    return mean, covariance, -(np.log(2 * np.pi * floored) + spread / floored).sum(axis=-1) / 2


def best_tree(weights: Array, root: int) -> Array:
    """Each part's parent in the spanning tree of greatest total weight; -1 for the root."""
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    costs = np.triu(weights.max() + 1 - weights, 1)  # SciPy takes 0 to mean no edge
    _, parents = breadth_first_order(minimum_spanning_tree(costs), root, directed=False)
    return np.maximum(parents, -1)


def estimate(pixels: Array, time: Array, bin: Array, lowest: Array, shape: Geometry) -> PatchModel:
    """The most likely model, given each (token, part)'s place in the tokens' `pixels`."""
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (shape.rows, shape.bins), (1, 2))
    patches = windows[np.arange(len(time))[:, None], time - shape.rows // 2, bin]
    offsets, covariances, weights = pair_gaussians(np.stack([time, bin], axis=2))
    root = int(bin.var(axis=0).argmin())
    parents, parts = best_tree(weights, root), np.arange(shape.parts)
    offset, covariance = offsets[parts, parents], covariances[parts, parents]
    offset[root] = 0, bin[:, root].mean()
    covariance[root] = np.diag([1, max(bin[:, root].var(), _LEAST_SPREAD)])
    mean, variance = patches.mean(axis=0), np.maximum(patches.var(axis=0), shape.variance_floor)
    return PatchModel(mean, variance, lowest, 2 * shape.drift + 1, parents, offset, covariance)


def fit_patch_model(tokens: Sequence[Array], shape: Geometry, *, passes: int = 5) -> PatchModel:
    """Learn from standardised images of the unit. Those shorter than a patch are left out."""
    tokens = [token for token in tokens if len(token) >= shape.rows]
    if not tokens or (highest := tokens[0].shape[1] - shape.bins - 2 * shape.drift) < 0:
        raise ScarfError(
            f"no token has room for a patch of {shape.rows} by {shape.bins} cells that drifts by "
            f"{shape.drift}; make the patches smaller"
        )
    images, (time, bin) = Images(tokens), first_places(tokens, shape)
    lowest = np.clip(bin[0] - shape.drift, 0, highest)
    for _ in range(passes):
        fit = estimate(images.pixels, time, bin, lowest, shape).locate(images)
        found = np.isfinite(fit.score)
        time[found], bin[found] = fit.time[found], fit.bin[found]
    return estimate(images.pixels, time, bin, lowest, shape)
