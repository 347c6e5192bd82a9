"""A deep sigmoid network, pretrained as a stack of RBMs: a phone stream and arc scores.

The deep net detector of Nguyen, Zweig et al. (2010), scaled down for a CPU.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.network import Network, Windows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import (
    FrameDetector,
    FrameOptions,
    frame_state,
    labelled_frames,
)
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.deepnet.learning import BATCH, Momentum, Rbm, backpropagate, batches
from scarfpy.errors import ScarfError
from scarfpy.frontends.registry import find_frontend, speaker_features
from scarfpy.progress import progress

log = logging.getLogger(__name__)

OFFSETS = range(-5, 6)


@dataclass(frozen=True)
class DeepNetOptions(FrameOptions):
    frontend: str = option("logmel", "Features, of which the network reads 11 frames.")
    hidden: tuple[int, ...] = option((256, 256, 256), "Units in each hidden layer.", low=1)
    pretraining: int = option(3, "Epochs for each RBM; 0 starts from random weights.", low=0)
    epochs: int = option(12, "Epochs of back-propagation.", low=1)
    frames: int = option(80_000, "Frames in an epoch, drawn afresh for each.", low=BATCH)
    learning_rate: float = option(0.25, "First rate of back-propagation.", low=0, high=10)

    def __post_init__(self) -> None:
        find_frontend(self.frontend)


def pretrain(windows: Windows, options: DeepNetOptions, random: np.random.Generator) -> list[Rbm]:
    """Each machine learns to model the activations of the one below."""
    stack: list[Rbm] = []
    for visible, hidden in zip([windows.width, *options.hidden], options.hidden, strict=False):
        machine = Rbm.start(visible, hidden, not stack, random)
        for _ in progress(range(options.pretraining), f"layer {len(stack) + 1}"):
            drawn = batches(windows, options.frames // BATCH, random)
            inputs = (reduce(lambda v, below: below.up(v), stack, x) for x, _ in drawn)
            error = machine.train(inputs, random)
            log.info("layer %d: reconstruction error %.4f", len(stack) + 1, error)
        stack.append(machine)
    return stack


def fine_tune(
    stack: list[Rbm],
    windows: Windows,
    prior: Array,
    options: DeepNetOptions,
    random: np.random.Generator,
) -> Network:
    """Put a softmax on the stack and descend, at a rate that falls evenly to zero."""
    top = len(stack[-1].hidden_bias) if stack else windows.width
    weights = [*(machine.weight for machine in stack), np.zeros((top, len(prior)), np.float32)]
    biases = [*(machine.hidden_bias for machine in stack), prior.copy()]
    descent, count = Momentum(weights + biases), options.frames // BATCH
    for epoch in progress(range(options.epochs), "tuning"):
        total = 0.0
        for step, (inputs, labels) in enumerate(batches(windows, count, random), epoch * count):
            rate = options.learning_rate * (1 - step / (options.epochs * count))
            loss, changes = backpropagate(weights, biases, inputs, labels, -rate)
            descent.step(changes)
            total += loss
        if not np.isfinite(total):
            raise ScarfError("the deep net diverged; lower learning_rate, or use narrower features")
        log.info("epoch %d: training loss %.3f", epoch + 1, total / count)
    return Network(weights, biases, list(OFFSETS), "logistic")


class DeepNet(FrameDetector):
    Options = DeepNetOptions

    @classmethod
    def fit(cls, training: Training, options: DeepNetOptions) -> State:
        states = PhoneStates(training.phones, 3)
        features, labels = labelled_frames(training, states, options.frontend)
        shared = frame_state(training, states, labels)
        windows, random = Windows(features, labels, OFFSETS), np.random.default_rng(options.seed)
        stack = pretrain(windows, options, random)
        network = fine_tune(stack, windows, shared["prior"], options, random)
        return {**shared, "network": network.state()}

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        matrices = speaker_features([r.audio for r in recordings], self.options.frontend)
        return map(Network(**self.state["network"]).log_posteriors, matrices)


DETECTOR = DeepNet
