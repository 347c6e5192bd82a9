"""Minimising a loss plus L1 and L2 penalties, one resumable iteration at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scarfpy._ext import rprop as kernels
from scarfpy.data.types import Array

FIRST_STEP = 0.05  # in score, on an arc with a typical value of the feature


class Problem(NamedTuple):
    """`loss` gives a value and its gradient. The other fields have one entry a weight."""

    loss: Callable[[Array], tuple[float, Array]]
    spread: Array
    l1: Array
    l2: Array
    free: Array

    def penalised(self, weights: Array) -> tuple[float, Array]:
        """The value has both penalties, and the gradient only the smooth one."""
        value, gradient = self.loss(weights)
        penalty = kernels.penalise(weights, gradient, self.l1, self.l2, self.free.view(np.uint8))
        return value + penalty, gradient


class State(NamedTuple):
    """The weights to try next, and what Rprop remembers."""

    weights: Array
    step: Array
    direction: Array

    @classmethod
    def start(cls, weights: Array, spread: Array) -> "State":
        return cls(weights, FIRST_STEP / spread, np.zeros(len(weights)))


Observer = Callable[[Array, float, Array, State], bool]
"""Gets the weights just tried, their loss and gradient, and the next state. True stops."""


def rprop_step(problem: Problem, state: State, gradient: Array) -> State:
    free = problem.free.view(np.uint8)
    return State(*kernels.update(*state, gradient, problem.l1, problem.spread, free))


def rprop(problem: Problem, state: State, observe: Observer) -> None:
    while True:
        value, gradient = problem.penalised(state.weights)
        tried, state = state.weights, rprop_step(problem, state, gradient)
        if observe(tried, value, gradient, state):
            return


def lbfgs(problem: Problem, state: State, observe: Observer) -> None:
    """SciPy's L-BFGS-B, on weights scaled by their spread. Resuming forgets its curvature.

    A weight under L1 is the difference of two variables that are at least zero.
    """
    from scipy.optimize import Bounds, minimize

    free = np.flatnonzero(problem.free)
    split = np.flatnonzero(problem.free & (problem.l1 > 0))
    place = np.concatenate([free, split])
    sign = np.concatenate([np.ones(len(free)), -np.ones(len(split))])
    factor, l1 = sign / problem.spread[place], problem.l1[place] / problem.spread[place]
    fixed = np.where(problem.free, 0, state.weights)
    smooth = problem._replace(l1=np.zeros(len(fixed)))
    latest: list[Array] = []

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        weights = fixed + np.bincount(place, x * factor, len(fixed))
        value, gradient = smooth.penalised(weights)
        latest[:] = weights, gradient
        return value + float((l1 * x).sum()), gradient[place] * factor + l1

    def tell(value: float) -> bool:
        return observe(latest[0], value, latest[1], state._replace(weights=latest[0]))

    def callback(intermediate_result):  # type: ignore[no-untyped-def]  # SciPy reads this name
        if tell(float(intermediate_result.fun)):
            raise StopIteration

    lower = np.where(l1 > 0, 0, -np.inf)
    start = np.maximum(state.weights[place] / factor, lower)
    if not tell(value_and_gradient(start)[0]) and len(start):
        options = {"maxiter": 10**9, "maxfun": 10**9, "maxcor": 20, "ftol": 1e-12}
        minimize(
            value_and_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, np.inf),
            callback=callback,
            options=options,
        )


OPTIMISERS = {"rprop": rprop, "lbfgs": lbfgs}
