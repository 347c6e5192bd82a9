"""The space in which frames are compared, and how strictly each input frame is matched."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.framing import is_wide, stack_frames

_POOL_FRAMES = 50_000


def _spliced(features: Array) -> Array:
    return stack_frames(features, (0,) if is_wide(features) else (-4, -2, 0, 2, 4))


def fit_projection(
    features: Sequence[Array], labels: Sequence[Array], n_states: int, dimensions: int
) -> Array:
    """Linear discriminants of spliced frames, scaled to unit variance within a state.

    The scatter is summed an utterance at a time, so the spliced corpus is never in memory.
    """
    from scipy.linalg import eigh

    width = _spliced(features[0]).shape[1]
    scatter, sums = np.zeros((width, width)), np.zeros((n_states, width))
    counts = np.zeros(n_states)
    for matrix, states in zip(features, labels, strict=True):
        frames, member = _spliced(matrix), states == np.arange(n_states)[:, None]
        scatter += frames.T @ frames
        sums += member.astype(np.float32) @ frames
        counts += member.sum(1)
    between = sums.T @ (sums / np.maximum(counts, 1)[:, None]) / counts.sum()
    within = scatter / counts.sum() - between + 1e-3 * np.eye(width)
    # Features have zero mean for each speaker, so `between` needs no centring.
    return eigh(between, within)[1][:, ::-1][:, :dimensions].astype(np.float32)


def project(features: Array, projection: Array) -> Array:
    return _spliced(features) @ projection


class Pool(NamedTuple):
    """Diagonal Gaussians that cover the space, and lend each input frame its variances."""

    priors: Array
    means: Array
    variances: Array

    @classmethod
    def fit(cls, frames: Array, size: int) -> "Pool":
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        sample = frames[:: -(-len(frames) // _POOL_FRAMES)].astype(np.float64)
        mixture = GaussianMixture(
            max(min(size, len(sample) // 100), 1),
            covariance_type="diag",
            reg_covar=0.05,
            max_iter=15,
            init_params="k-means++",
            random_state=0,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixture.fit(sample)
        return cls(mixture.weights_, mixture.means_, mixture.covariances_)

    def precision(self, frames: Array, power: float) -> Array:
        """One over each frame's variances: the pool's, weighted by likelihood to this `power`."""
        inverse = 1 / self.variances
        constant = (self.means**2 * inverse + np.log(self.variances)).sum(1)
        squares = frames**2 @ inverse.T - 2 * frames @ (self.means * inverse).T + constant
        logs = np.log(self.priors) - 0.5 * power * squares
        weights = np.exp(np.maximum(logs - logs.max(1, keepdims=True), -50))
        return (weights.sum(1, keepdims=True) / (weights @ self.variances)).astype(np.float32)
