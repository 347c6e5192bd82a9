"""Mixtures of diagonal Gaussians, one for each state, which grow by splitting."""

import numpy as np

from scarfpy.data.types import Array

_FRAMES_EACH = 40  # the fewest frames for each Gaussian
_PRIOR = 3.0  # frames' worth of the overall variance in each Gaussian's
_FLOOR = 0.03  # of the overall variance
_SPLIT = 0.3  # standard deviations by which the halves of a Gaussian move apart
_NEVER = -1e30


class Mixtures:
    """At first every state has the Gaussian of all these frames."""

    def __init__(self, frames: Array, n_states: int) -> None:
        self._overall = frames.var(axis=0) + 1e-4
        self._weight = np.ones((1, n_states))
        self._mean = np.tile(frames.mean(axis=0), (1, n_states, 1))
        self._variance = np.tile(self._overall, (1, n_states, 1))
        self._terms = _terms(self._weight, self._mean, self._variance)

    def scores(self, frames: Array, states: Array) -> Array:
        """(frames, states): the log density of each state's best Gaussian, less a constant."""
        powers = _powers(frames)
        best = powers @ self._terms[0, states].T
        for terms in self._terms[1:]:
            np.maximum(best, powers @ terms[states].T, out=best)
        return best

    def update(self, frames: Array, labels: Array, size: int) -> None:
        """A step of EM on each state's own frames, after splitting towards `size` Gaussians."""
        more = ((0, max(size - len(self._weight), 0)), (0, 0), (0, 0))
        self._weight, self._mean = np.pad(self._weight, more[:2]), np.pad(self._mean, more)
        self._variance = np.pad(self._variance, more, constant_values=1)
        order = np.argsort(labels, kind="stable")
        states, firsts = np.unique(labels[order], return_index=True)
        for state, rows in zip(states.tolist(), np.split(order, firsts[1:]), strict=True):
            mixture = self._weight[:, state], self._mean[:, state], self._variance[:, state]
            _split(*mixture, min(size, len(rows) // _FRAMES_EACH))
            self._estimate(*mixture, _powers(frames[rows]))
        self._terms = _terms(self._weight, self._mean, self._variance)

    def _estimate(self, weight: Array, mean: Array, variance: Array, powers: Array) -> None:
        scores = _terms(weight, mean, variance) @ powers.T
        shares = np.exp(np.maximum(scores - scores.max(axis=0), -30))
        sums = (shares / shares.sum(axis=0)) @ powers
        count, (first, second) = sums[:, :1], np.split(sums[:, 1:], 2, axis=1)
        alive = count[:, 0] >= min(count.max(), 3)
        weight[:], mean[:] = alive * count[:, 0] / count.sum(), first / count
        spread = (second - first * mean + _PRIOR * self._overall) / (count + _PRIOR)
        variance[:] = np.maximum(spread, _FLOOR * self._overall)


def _split(weight: Array, mean: Array, variance: Array, size: int) -> None:
    for new in np.flatnonzero(weight == 0)[: max(size - np.count_nonzero(weight), 0)]:
        old = weight.argmax()
        # Signs that differ from split to split, or all the means would lie on one line.
        signs = np.random.default_rng(new).choice([-1, 1], mean.shape[1])
        step = _SPLIT * signs * np.sqrt(variance[old])
        weight[[old, new]], variance[new] = weight[old] / 2, variance[old]
        mean[[old, new]] = mean[old] - step, mean[old] + step


def _powers(frames: Array) -> Array:
    return np.hstack([np.ones((len(frames), 1), np.float32), frames, frames * frames])


def _terms(weight: Array, mean: Array, variance: Array) -> Array:
    """The coefficients that make a log density of `_powers`."""
    constant = (
        np.log(np.maximum(weight, 1e-30)) - (np.log(variance) + mean**2 / variance).sum(-1) / 2
    )
    constant = np.where(weight > 0, constant, _NEVER)[..., None]
    return np.concatenate([constant, mean / variance, -0.5 / variance], -1, dtype=np.float32)
