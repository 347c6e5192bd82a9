"""Training the network from scratch, and adapting it to one speaker."""

import logging

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from scarfpy.data.types import Array
from scarfpy.detectors.tdnn.augment import CHUNK, draw_batch
from scarfpy.detectors.tdnn.network import STRIDE, Network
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


class _Lesson:
    """Frames with their tied states, and the gradient of the loss on random batches of them."""

    def __init__(self, network: Network, tied: TiedStates, features: Array, labels: Array) -> None:
        self.network, self.features = network, features
        self.targets = tied.root[labels], labels

    def steps(self, passes: float, batch: int) -> int:
        return round(passes * len(self.features) / (batch * CHUNK))

    def backward(self, batch: Array, rows: Array, sequence: SequenceLoss | None) -> float:
        """Returns the cross-entropy of the phone states."""
        targets = [torch.from_numpy(target[rows[:, ::STRIDE]]) for target in self.targets]
        heads = self.network(torch.from_numpy(batch))
        plain, tied = (
            cross_entropy(logits.flatten(0, 1), target.flatten())
            for logits, target in zip(heads, targets, strict=True)
        )
        loss = plain + tied
        if sequence is not None:
            direction = sequence.gradient(heads[1], targets[1])
            loss = _FRAME_WEIGHT * loss + (direction * heads[1]).sum(-1).mean()
        if not loss.isfinite():
            raise ScarfError("training the tdnn diverged; check the alignments, or change the seed")
        loss.backward()
        return plain.item()


def train_network(
    network: Network, tied: TiedStates, features: Array, labels: Array, epochs: int, seed: int
) -> None:
    """Row t of `features` is in tied state `labels[t]`."""
    lesson, random = _Lesson(network, tied, features, labels), np.random.default_rng(seed)
    sequence, optimiser = SequenceLoss(labels, tied.n_states), Soap(network.parameters(), _DECAY)
    steps, losses = max(lesson.steps(epochs, _BATCH), 1), []
    for step in progress(range(steps), "tdnn"):
        late = step >= _SEQUENCE_FROM * steps
        losses.append(
            lesson.backward(*draw_batch(features, _BATCH, random), sequence if late else None)
        )
        optimiser.step(_RATE * min((step + 1) / 30, 1, (1 - step / steps) / 0.7))
        if 10 * (step + 1) // steps > 10 * step // steps:
            log.info("tdnn: step %d of %d, cross-entropy %.3f", step + 1, steps, np.mean(losses))
            losses.clear()


def adapt_network(
    network: Network, tied: TiedStates, features: Array, labels: Array, passes: float, seed: int
) -> None:
    """Move every weight a little. Too few frames leave the network as it is.

    The labels may be wrong. The masks keep the network from simply learning them by heart.
    """
    lesson, random = _Lesson(network, tied, features, labels), np.random.default_rng(seed)
    steps = lesson.steps(passes, _ADAPT_BATCH)
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    for step in range(steps if steps >= _WARM_UP else 0):
        optimiser.param_groups[0]["lr"] = _ADAPT_RATE * min((step + 1) / _WARM_UP, 1 - step / steps)
        lesson.backward(*draw_batch(features, _ADAPT_BATCH, random, _ADAPT_STRENGTH), None)
        optimiser.step()
        optimiser.zero_grad()
