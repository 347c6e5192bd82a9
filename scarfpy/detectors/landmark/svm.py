"""Binary SVMs with a Gaussian kernel, stored as centres and their weights."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array

_BLOCK = 256  # rows scored at once, so that the kernel values stay in the processor's cache
_TUNING_FRAMES = 4000
_EXACT_FRAMES = 8000


class Svm(NamedTuple):
    centres: Array
    weights: Array
    bias: float
    gamma: float

    def score(self, frames: Array) -> Array:
        """The decision function: positive for the target, with the margins at 1 and -1."""
        right = _centre_terms(self.centres, self.gamma)
        blocks = (_frame_terms(frames[i : i + _BLOCK]) for i in range(0, len(frames), _BLOCK))
        return np.concatenate([_exp(block @ right) @ self.weights for block in blocks]) + self.bias


def _frame_terms(frames: Array) -> Array:
    squares = np.einsum("ij,ij->i", frames, frames)[:, None]
    return np.hstack([frames, squares, np.ones_like(squares)], dtype=np.float32)


def _centre_terms(centres: Array, gamma: float) -> Array:
    """With `_frame_terms`, this makes `-gamma |x - c|^2` one matrix product."""
    squares = np.square(centres).sum(axis=1)
    return gamma * np.vstack([2 * centres.T, -np.ones_like(squares), -squares], dtype=np.float32)


def _exp(exponents: Array) -> Array:
    return np.exp(np.maximum(exponents, -40, out=exponents), out=exponents)  # no slow subnormals


def _kernel(frames: Array, centres: Array, gamma: float) -> Array:
    return _exp(_frame_terms(frames) @ _centre_terms(centres, gamma))


def fit_linear(rows: Array, target: Array, cost: float) -> Array:
    """The w that minimises `|w|^2 / 2 + cost * sum(max(0, 1 - y w.x)^2)`.

    Newton's method (Keerthi and DeCoste, 2005) solves a least-squares problem on the rows inside
    the margin. Few rows enter or leave at each step, so their Gram matrix is only amended.
    """
    sign, size = np.where(target, 1, -1).astype(rows.dtype), rows.shape[1]
    gram, inside = np.eye(size) / (2 * cost), np.zeros(len(rows), bool)
    weights, slack = np.zeros(size), np.ones(len(rows))

    def loss(weights: Array, slack: Array) -> float:
        return float(weights @ weights / 2 + cost * np.square(np.maximum(slack, 0)).sum())

    for _ in range(50):
        entering, leaving = rows[(slack > 0) & ~inside], rows[(slack <= 0) & inside]
        gram += entering.T @ entering - leaving.T @ leaving
        inside, before = slack > 0, loss(weights, slack)
        goal = np.linalg.solve(gram, (sign * inside) @ rows)
        goal_slack = 1 - sign * (rows @ goal.astype(rows.dtype))
        steps = [
            (weights + share * (goal - weights), slack + share * (goal_slack - slack))
            for share in (1, 0.5, 0.2, 0.05, 0.01, 0)
        ]
        weights, slack = min(steps, key=lambda step: loss(*step))
        if loss(weights, slack) > (1 - 1e-4) * before:
            break
    return weights


def fit_svm(frames: Array, target: Array, gamma: float, cost: float, centres: int) -> Svm:
    """Fit on shuffled frames. `gamma` is divided by their dimension.

    The first `centres` frames span the solution (Nystroem's method). With 0, the fit is exact,
    with the plain hinge loss, on fewer frames.
    """
    gamma /= frames.shape[1]
    if not centres:
        frames, target = frames[:_EXACT_FRAMES], target[:_EXACT_FRAMES]
    if target.all() or not target.any():
        return Svm(frames[:1], np.zeros(1, np.float32), 1.0 if target.any() else -1.0, gamma)
    if not centres:
        from sklearn.svm import SVC

        svc = SVC(C=cost, gamma=gamma).fit(frames, target)
        vectors, weights = (a.astype(np.float32) for a in (svc.support_vectors_, svc.dual_coef_[0]))
        return Svm(vectors, weights, float(svc.intercept_[0]), gamma)
    basis = frames[:centres]
    values, vectors = np.linalg.eigh(_kernel(basis, basis, gamma).astype(np.float64))
    kept = values > 1e-6 * values[-1]  # the rest are lost in single precision
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
    rows = np.ones((len(frames), whiten.shape[1] + 1), np.float32)
    rows[:, :-1] = _kernel(frames, basis, gamma) @ whiten
    solution = fit_linear(rows, target, cost)
    return Svm(basis, (whiten @ solution[:-1]).astype(np.float32), float(solution[-1]), gamma)


def tune(
    frames: Array,
    target: Array,
    held_out: Array,
    gammas: Sequence[float],
    costs: Sequence[float],
    centres: int,
) -> tuple[float, float]:
    """The gamma and cost that misjudge fewest `held_out` frames, fitted on a few of the others."""
    grid = list(itertools.product(gammas, costs))
    fitting, judged = (np.flatnonzero(side)[:_TUNING_FRAMES] for side in (~held_out, held_out))
    if len(grid) == 1 or not (len(fitting) and len(judged)):
        return grid[0]

    def errors(setting: tuple[float, float]) -> int:
        svm = fit_svm(frames[fitting], target[fitting], *setting, centres)
        return int(np.count_nonzero((svm.score(frames[judged]) > 0) != target[judged]))

    return min(grid, key=errors)
