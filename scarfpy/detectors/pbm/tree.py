"""Max-sum over a tree of parts.

Each part has an array of scores with one entry for each of its states, -inf where it may not be.
A state is named by its flat index in that array. For `running`, `Gaussian` and `Lags`, the axes
are (image, time, ...): many images are decoded at once, and no edge leads from one to another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from scarfpy._ext.parts import distance_transform
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

Shape = tuple[int, ...]

SIGMAS = 4
"""A Gaussian edge with correlated axes forbids time lags further than this from its mean."""


class Edge(Protocol):
    """A score on the states of a child and its parent."""

    def message(self, belief: Array, shape: Shape) -> tuple[Array, Array]:
        """For each parent state, the best of `belief` plus the edge, and the child's state.

        Both must broadcast to `shape`, the parent's.
        """


def _best_of_rest(belief: Array, axes: int) -> tuple[Array, Array]:
    """The maximum over all but the first `axes` axes, and its flat index."""
    size, shape = math.prod(belief.shape[axes:]), belief.shape[:axes]
    rows = belief.reshape(-1, size)
    states = rows.argmax(axis=1) + size * np.arange(len(rows))
    return rows.ravel()[states].reshape(shape), states.reshape(shape)


class Attach(NamedTuple):
    """The child begins where the parent ends.

    `places` has, for each parent state, a flat index into the child's first `axes` axes, or -1 to
    forbid that state. The child's other axes are free.
    """

    places: Array
    axes: int

    def message(self, belief: Array, shape: Shape) -> tuple[Array, Array]:
        best, states = _best_of_rest(belief, self.axes)
        return np.append(best, -np.inf)[self.places], np.append(states, 0)[self.places]


class Lags(NamedTuple):
    """The child comes `first + k` rows after the parent, which scores `weights[k]`."""

    first: int
    weights: Array

    def message(self, belief: Array, shape: Shape) -> tuple[Array, Array]:
        best, states = _best_of_rest(belief, 2)
        weights = np.ascontiguousarray(self.weights, np.float64)
        column = np.ascontiguousarray(best[..., None], np.float64)
        value, back = distance_transform(column, 1, self.first, weights, np.zeros(len(weights)), 1)
        spread = shape[:2] + (1,) * (len(shape) - 2)
        return value.reshape(spread), states.ravel()[back].reshape(spread)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The log density of the child's (time, column) less the parent's.

    With a diagonal covariance, one distance transform along each axis is exact and linear in the
    states. Otherwise it is p(lag) p(column | lag), with one transform for each lag within `SIGMAS`.
    """

    mean: Array
    covariance: Array

    def __post_init__(self) -> None:
        (tt, tf), (_, ff) = self.covariance
        if not (np.isfinite([*self.mean, tt, ff]).all() and tt > 0 and tt * ff > tf * tf):
            raise ScarfError("an edge needs a finite mean and a positive definite covariance")

    def score(self, lag: Array, rise: Array) -> Array:
        (tt, tf), (_, ff) = self.covariance
        t, f, determinant = lag - self.mean[0], rise - self.mean[1], tt * ff - tf * tf
        distance = (ff * t * t - 2 * tf * t * f + tt * f * f) / determinant
        return -distance / 2 - math.log(2 * math.pi * math.sqrt(determinant))

    def message(self, belief: Array, shape: Shape) -> tuple[Array, Array]:
        (tt, tf), (_, ff) = self.covariance
        belief, rows = np.ascontiguousarray(belief, np.float64), belief.shape[1]
        reach = max(SIGMAS * math.sqrt(tt), 0.5)
        first = min(max(math.ceil(self.mean[0] - reach), -rows), rows)
        lags = np.arange(first, max(min(math.floor(self.mean[0] + reach), rows), first) + 1)
        if tf == 0:
            return self._separable(belief, shape)
        shifts = self.mean[1] + tf / tt * (lags - self.mean[0])
        curvature = 0.5 / (ff - tf * tf / tt)
        weights = self.score(lags, shifts)
        return distance_transform(belief, shape[2], first, weights, shifts, curvature)

    def _separable(self, belief: Array, shape: Shape) -> tuple[Array, Array]:
        mean, curvature = np.array(self.mean, np.float64), 0.5 / np.diag(self.covariance)
        peak = self.score(mean[:1], mean[1:])
        value, across = distance_transform(belief, shape[2], 0, peak, mean[1:], curvature[1])
        turned = np.ascontiguousarray(value.swapaxes(1, 2))
        value, along = distance_transform(turned, shape[1], 0, np.zeros(1), mean[:1], curvature[0])
        return value.swapaxes(1, 2), across.swapaxes(1, 2).ravel()[along].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Tree:
    """Part i hangs from `parents[i]` by `edges[i]`. The root has -1 and None."""

    parents: Sequence[int]
    edges: Sequence[Edge | None]

    @cached_property
    def order(self) -> list[int]:
        """The parts, each after its parent."""
        order = [i for i, parent in enumerate(self.parents) if parent == -1][:1]
        for part in order:
            order += [i for i, parent in enumerate(self.parents) if parent == part]
        if not order or [len(order)] * 2 != [len(self.parents), len(self.edges)]:
            raise ScarfError("parts must form one tree, with one root and an edge for each part")
        return order

    def join(self, other: "Tree", part: int, link: Edge) -> "Tree":
        """One tree: these parts, then the other's, whose root hangs from `part` by `link`."""
        moved = [part if parent == -1 else parent + len(self.parents) for parent in other.parents]
        edges = [link if edge is None else edge for edge in other.edges]
        return Tree([*self.parents, *moved], [*self.edges, *edges])

    def decode(self, scores: Sequence[Array]) -> "Decoding":
        """Pass messages from the leaves to the root."""
        beliefs, back = list(scores), {}
        for part in reversed(self.order):
            parent, edge = self.parents[part], self.edges[part]
            if edge is not None:
                shape = scores[parent].shape
                message, states = edge.message(beliefs[part], shape)
                beliefs[parent] = beliefs[parent] + message
                back[part] = np.broadcast_to(states, shape)
        return Decoding(self, scores, beliefs[self.order[0]], back)


class Placement(NamedTuple):
    """Scores of the whole tree, and for each part its states and its own scores there.

    Where `score` is -inf nothing fits, and the rest means nothing.
    """

    score: Array
    states: list[Array]
    parts: list[Array]


class Decoding(NamedTuple):
    """`belief` is the best score of the whole tree for each state of the root."""

    tree: Tree
    scores: Sequence[Array]
    belief: Array
    back: dict[int, Array]

    def best(self, axes: int = 0) -> Placement:
        """The best placement of all, or one for each index into the root's first `axes` axes."""
        score, root = _best_of_rest(self.belief, axes)
        states = [root] * len(self.scores)
        for part in self.tree.order[1:]:
            back, above = self.back[part], states[self.tree.parents[part]]
            states[part] = back.ravel()[above] if back.flags.c_contiguous else back.flat[above]
        return Placement(
            score, states, [s.ravel()[x] for s, x in zip(self.scores, states, strict=True)]
        )

    def running(self) -> Placement:
        """The best placement for each image and each time of the root."""
        return self.best(2)
