"""A frame classifier: fitted by scikit-learn, then stored and run as plain float32 arrays."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import pieces, stack_frames
from scarfpy.progress import progress

log = logging.getLogger(__name__)

_CHUNK = 8192  # frames stacked at a time, to bound memory
_FEWEST_UPDATES = 100  # an epoch of a small set takes smaller batches, to make this many


@dataclass(frozen=True, eq=False)
class Network:
    """An MLP with a softmax output that reads the frames at `offsets` around each frame.

    Store it as `network.state()`, and rebuild it with `Network(**state)`.
    """

    weights: Sequence[Array]
    biases: Sequence[Array]
    offsets: Sequence[int] = (0,)
    activation: Literal["relu", "logistic"] = "relu"

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def log_posteriors(self, features: Array) -> Array:
        """(frames, classes) for one utterance's (frames, dimensions)."""
        found = np.empty((len(features), len(self.biases[-1])), np.float32)
        for own, wider, kept in pieces(len(features), _CHUNK, max(map(abs, self.offsets))):
            inputs = stack_frames(np.asarray(features[wider], np.float32), self.offsets)
            found[own] = self._forward(inputs[kept])
        return found

    def _forward(self, values: Array) -> Array:
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if depth and self.activation == "relu":
                np.maximum(values, 0, out=values)
            elif depth:
                values = sigmoid(values)
            values = values @ weight
            values += bias
        return log_softmax(values)

    def evaluate(self, features: Sequence[Array], labels: Sequence[Array]) -> tuple[float, float]:
        """Cross-entropy in nats a frame, and frame error in percent. Label -1 is ignored."""
        loss = errors = count = 0.0
        for matrix, row in zip(features, labels, strict=True):
            values, wanted = self.log_posteriors(matrix)[row >= 0], row[row >= 0]
            loss -= float(values[np.arange(len(wanted)), wanted].sum())
            errors += int(np.count_nonzero(values.argmax(axis=1) != wanted))
            count += len(wanted)
        return loss / max(count, 1), 100 * errors / max(count, 1)


def sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def log_softmax(values: Array) -> Array:
    shifted = values - values.max(axis=1, keepdims=True)
    # Clipping keeps exp from making subnormal numbers, which are slow.
    return shifted - np.log(np.exp(np.maximum(shifted, -60)).sum(axis=1, keepdims=True))


class Windows:
    """Utterances' frames end to end. `rows` lists those with a label, which -1 is not."""

    def __init__(
        self, features: Sequence[Array], labels: Sequence[Array], offsets: Sequence[int]
    ) -> None:
        self.labels = np.concatenate([np.zeros(0, np.int32), *labels])
        self.rows = np.flatnonzero(self.labels >= 0)
        sizes = [len(matrix) for matrix in features]
        if len(self.rows) == 0:
            raise ScarfError("there are no labelled frames to fit on; give more data")
        if sizes != [len(row) for row in labels]:
            raise ScarfError("each utterance needs one label for each of its frames")
        self._frames = np.concatenate(list(features), dtype=np.float32)
        self._offsets, edges = np.asarray(offsets), offsets_of(sizes, np.int64)
        self._first, self._last = edges[:-1].repeat(sizes), edges[1:].repeat(sizes) - 1
        self.width = len(offsets) * self._frames.shape[1]

    def inputs(self, rows: Array) -> Array:
        """The frames around each of these, side by side. An utterance's edge frames repeat."""
        rows = rows[:, None]
        around = np.clip(rows + self._offsets, self._first[rows], self._last[rows])
        return self._frames[around].reshape(len(rows), self.width)


def fit_network(
    features: Sequence[Array],
    labels: Sequence[Array],
    n_classes: int,
    *,
    offsets: Sequence[int] = (0,),
    hidden: Sequence[int] = (512,),
    activation: Literal["relu", "logistic"] = "relu",
    epochs: int = 4,
    learning_rate: float = 2e-3,
    noise: float = 0.0,
    held_out: tuple[Sequence[Array], Sequence[Array]] | None = None,
    seed: int = 0,
) -> Network:
    """Fit by Adam on cross-entropy, given each utterance's normalised features and frame labels.

    Frames labelled -1 serve only as context. `noise` is the standard deviation of noise added to
    the inputs. The result is the mean of the weights over the last epoch, which does the work of
    a falling learning rate. With `held_out` features and labels, it is that of the best epoch,
    and training stops once their loss rises.
    """
    from sklearn.neural_network import MLPClassifier

    if n_classes < 2:
        raise ScarfError("there are no labelled frames of two classes to fit on; give more data")
    windows = Windows(features, labels, offsets)
    usable = windows.rows
    random = np.random.default_rng(seed)
    batch = min(max(len(usable) // _FEWEST_UPDATES, 16), 512, len(usable))
    chunks = max(len(usable) // min(_CHUNK, 16 * batch), 1)
    classifier = MLPClassifier(
        tuple(hidden),
        activation=activation,
        alpha=0.0,  # decay would shrink idle weights into subnormal numbers
        batch_size=batch,
        learning_rate_init=learning_rate,
        shuffle=False,
        random_state=seed,
    )
    best: tuple[float, Network] | None = None
    for epoch in range(1, max(epochs, 1) + 1):
        mean: list[Array] = []
        parts = np.array_split(random.permutation(usable), chunks)
        for step, rows in enumerate(progress(parts, f"epoch {epoch}")):
            inputs = windows.inputs(rows)
            if noise:  # uniform, which is several times cheaper to draw than Gaussian
                inputs += (random.random(inputs.shape, np.float32) - 0.5) * (noise * 12**0.5)
            classifier.set_params(batch_size=-(-len(rows) // max(len(rows) // batch, 1)))
            classifier.partial_fit(inputs, windows.labels[rows], classes=np.arange(n_classes))
            current = [*classifier.coefs_, *classifier.intercepts_]
            # Later weights count for more: step k has weight k + 1.
            rate = 2 / (step + 2)
            mean = [m + rate * (c - m) for m, c in zip(mean or current, current, strict=True)]
        network = _as_network(mean, offsets, activation)
        if held_out is not None:
            loss, error = network.evaluate(*held_out)
            log.info("epoch %d: held-out loss %.3f, frame error %.1f%%", epoch, loss, error)
            if best is not None and loss > best[0]:
                return best[1]
            best = loss, network
    return network


def _as_network(
    parameters: list[Array], offsets: Sequence[int], activation: Literal["relu", "logistic"]
) -> Network:
    arrays = [np.array(values, np.float32) for values in parameters]
    weights, biases = arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]
    if len(biases[-1]) == 1:  # two classes: scikit-learn keeps the second one's logit alone
        weights[-1], biases[-1] = np.pad(weights[-1], ((0, 0), (1, 0))), np.pad(biases[-1], (1, 0))
    return Network(weights, biases, [int(offset) for offset in offsets], activation)
