"""Training the network, and adapting it to one speaker."""

import logging
import math
from collections.abc import Callable

import numpy as np
import torch

from scarfpy.data.types import Array
from scarfpy.detectors.common.states import log_prior
from scarfpy.detectors.tdnn.augment import CHUNK, draw_batch
from scarfpy.detectors.tdnn.checkpoint import Checkpoint
from scarfpy.detectors.tdnn.network import Network
from scarfpy.detectors.tdnn.sequence import SequenceLoss
from scarfpy.detectors.tdnn.soap import Soap
from scarfpy.detectors.tdnn.tree import TiedStates
from scarfpy.errors import ScarfError
from scarfpy.progress import progress

log = logging.getLogger(__name__)

_BATCH, _RATE, _DECAY = 24, 3e-3, 0.2
_SEQUENCE_FROM = 0.5  # the share of training that has cross-entropy alone
_FRAME_WEIGHT = 0.2  # of cross-entropy beside the sequence objective
_ADAPT_BATCH, _ADAPT_RATE, _ADAPT_STRENGTH = 8, 5e-4, 0.5
_WARM_UP = 5
_NEAR = 20  # frames of a pause, at each end, that are always learned from

Draw = Callable[..., tuple[Array, Array]]
"""A function like `draw_batch`."""


def useful_rows(labels: Array, tied: TiedStates) -> Array:
    """The frames that have a label, less three quarters of the middle of each long pause."""
    from scipy.ndimage import maximum_filter1d

    is_speech = np.append(tied.root >= tied.plain.per_phone, False)
    useful = maximum_filter1d(is_speech[labels], 2 * _NEAR + 1)
    useful |= np.resize(np.arange(4 * _NEAR) < _NEAR, len(labels))
    return np.flatnonzero(useful & (labels >= 0))


class Lesson:
    """Frames with their tied states (or -1), and the loss's gradient on random batches of them."""

    def __init__(
        self,
        network: Network,
        tied: TiedStates,
        features: Array,
        labels: Array,
        draw: Draw = draw_batch,
        *,
        trim: bool = True,
    ) -> None:
        self.network, self.tied, self.features = network, tied, features
        self._draw, self._trim = draw, trim
        self.relabel(labels)

    def relabel(self, labels: Array) -> None:
        self.labels = labels
        self.rows = useful_rows(labels, self.tied) if self._trim else np.flatnonzero(labels >= 0)

    def steps(self, passes: float, batch: int) -> int:
        return round(passes * len(self.rows) / (batch * CHUNK))

    def priors(self) -> tuple[Array, Array]:
        """The log priors of the phone states and of the tied states, as the network meets them."""
        labels, tied = self.labels[self.rows], self.tied
        return log_prior([tied.root[labels]], tied.plain.n_states), log_prior(
            [labels], tied.n_states
        )

    def backward(
        self,
        count: int,
        random: np.random.Generator,
        strength: float = 1.0,
        sequence: SequenceLoss | None = None,
    ) -> float:
        """Returns the cross-entropy of the phone states."""
        batch, rows = self._draw(self.features, count, random, strength, self.rows)
        labels = self.labels[rows[:, :: self.network.stride]].astype(np.int64)
        targets = [torch.from_numpy(t)[..., None] for t in (self.tied.root[labels], labels)]
        heads = self.network(torch.from_numpy(batch))
        gradients = [logits.detach().softmax(-1) for logits in heads]
        loss = -gradients[0].gather(2, targets[0]).add_(1e-30).log_().mean().item()
        if not math.isfinite(loss):
            raise ScarfError("training the tdnn diverged; check the audio, or change the seed")
        weight = 1.0 if sequence is None else _FRAME_WEIGHT
        for gradient, target in zip(gradients, targets, strict=True):
            gradient.scatter_add_(2, target, -torch.ones(target.shape)).mul_(weight / labels.size)
        if sequence is not None:
            gradients[1].add_(
                sequence.gradient(heads[1], targets[1][..., 0]), alpha=1 / labels.size
            )
        torch.autograd.backward(heads, gradients)
        return loss


def train_network(
    lesson: Lesson,
    epochs: int,
    seed: int,
    realign: Callable[[], Array] | None = None,
    checkpoint: Checkpoint | None = None,
) -> None:
    """`realign` gives new labels by the network as it stands, before sequence training begins."""
    network, checkpoint = lesson.network, checkpoint or Checkpoint()
    optimiser = Soap(network.parameters(), _DECAY)
    steps, done = max(lesson.steps(epochs, _BATCH), 1), 0
    if saved := checkpoint.load():
        done = saved["done"]
        log.info("tdnn: resuming after step %d of %d", done, steps)
        network.load(saved["network"])
        lesson.relabel(saved["labels"])
        optimiser.restore(saved["optimiser"])
    turn, sequence, losses = math.ceil(_SEQUENCE_FROM * steps), None, []
    for step in progress(range(done, steps), "tdnn"):
        if step == turn and realign is not None:
            lesson.relabel(realign())
        if step >= turn and sequence is None:
            labels = lesson.labels[lesson.rows]
            sequence = SequenceLoss(labels, lesson.tied.n_states, network.stride)
        losses.append(lesson.backward(_BATCH, np.random.default_rng([seed, step]), 1.0, sequence))
        optimiser.step(_RATE * min((step + 1) / 30, 1, (1 - step / steps) / 0.7))
        if 10 * (step + 1) // steps > 10 * step // steps:
            log.info("tdnn: step %d of %d, cross-entropy %.3f", step + 1, steps, np.mean(losses))
            losses.clear()
        if checkpoint.is_due or step + 1 == steps:
            state = {"network": network.arrays(), "optimiser": optimiser.state()}
            checkpoint.save({**state, "labels": lesson.labels, "done": step + 1})


def adapt_network(lesson: Lesson, passes: float, seed: int) -> None:
    """Move every weight a little. Too few frames leave the network as it is.

    The labels may be wrong. The masks keep the network from simply learning them by heart.
    """
    random, steps = np.random.default_rng(seed), lesson.steps(passes, _ADAPT_BATCH)
    optimiser = torch.optim.Adam(lesson.network.parameters(), fused=True)
    for step in range(steps if steps >= _WARM_UP else 0):
        optimiser.param_groups[0]["lr"] = _ADAPT_RATE * min((step + 1) / _WARM_UP, 1 - step / steps)
        lesson.backward(_ADAPT_BATCH, random, _ADAPT_STRENGTH)
        optimiser.step()
        optimiser.zero_grad()
