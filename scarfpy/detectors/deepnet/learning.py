"""Restricted Boltzmann machines, and the back-propagation that tunes a stack of them.

scikit-learn's RBM has no Gaussian inputs, and its MLP cannot start from given weights.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.network import Windows, log_softmax, sigmoid

BATCH = 128
MOMENTUM = 0.9
GAUSSIAN_RATE, BINARY_RATE = 0.002, 0.02


def batches(
    windows: Windows, count: int, random: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """`count` batches of inputs and labels. No frame comes twice before all have come."""
    for rows in np.resize(random.permutation(windows.rows), (count, BATCH)):
        yield windows.inputs(rows), windows.labels[rows]


class Momentum:
    """Gradient descent that changes `parameters` in place."""

    def __init__(self, parameters: Sequence[Array]) -> None:
        self._pairs = [(values, np.zeros_like(values)) for values in parameters]

    def step(self, changes: Iterable[Array]) -> None:
        """`changes` are the gradients, already times minus the learning rate."""
        for (values, speed), change in zip(self._pairs, changes, strict=True):
            speed *= MOMENTUM
            speed += change
            values += speed


@dataclass(frozen=True, eq=False)
class Rbm:
    """Binary hidden units over binary visible ones, or over Gaussian ones of unit variance."""

    weight: Array
    visible_bias: Array
    hidden_bias: Array
    gaussian: bool

    @classmethod
    def start(cls, visible: int, hidden: int, gaussian: bool, random: np.random.Generator) -> "Rbm":
        weight = random.standard_normal((visible, hidden), np.float32) / np.float32(visible**0.5)
        return cls(weight, np.zeros(visible, np.float32), np.zeros(hidden, np.float32), gaussian)

    def up(self, visible: Array) -> Array:
        return sigmoid(visible @ self.weight + self.hidden_bias)

    def down(self, hidden: Array) -> Array:
        mean = hidden @ self.weight.T + self.visible_bias
        return mean if self.gaussian else sigmoid(mean)

    def train(self, batches: Iterable[Array], random: np.random.Generator) -> float:
        """One-step contrastive divergence. Returns the mean squared error of reconstruction."""
        descent, errors = Momentum([self.weight, self.visible_bias, self.hidden_bias]), []
        for visible in batches:
            hidden = self.up(visible)
            again = self.down((random.random(hidden.shape, np.float32) < hidden).astype(np.float32))
            rate = (GAUSSIAN_RATE if self.gaussian else BINARY_RATE) / len(visible)
            signed, lost = np.vstack([rate * hidden, -rate * self.up(again)]), visible - again
            products = np.vstack([visible, again]).T @ signed
            descent.step([products, rate * lost.sum(axis=0), signed.sum(axis=0)])
            errors.append(np.vdot(lost, lost) / lost.size)
        return float(np.mean(errors))


def backpropagate(
    weights: Sequence[Array],
    biases: Sequence[Array],
    inputs: Array,
    labels: Array,
    scale: float = 1.0,
) -> tuple[float, list[Array]]:
    """The mean cross-entropy, and `scale` times its gradients for the weights, then the biases."""
    layers = [inputs]
    for weight, bias in zip(weights[:-1], biases[:-1], strict=True):
        layers.append(sigmoid(layers[-1] @ weight + bias))
    scores, right = log_softmax(layers[-1] @ weights[-1] + biases[-1]), (range(len(labels)), labels)
    error = np.exp(np.maximum(scores, -30))
    error[right] -= 1
    error *= scale / len(labels)
    for_weights: list[Array] = []
    for_biases: list[Array] = []
    for depth in reversed(range(len(weights))):
        for_weights.insert(0, layers[depth].T @ error)
        for_biases.insert(0, error.sum(axis=0))
        if depth:
            error = (error @ weights[depth].T) * layers[depth] * (1 - layers[depth])
    return -float(scores[right].mean()), for_weights + for_biases
