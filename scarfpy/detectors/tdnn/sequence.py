"""Lattice-free MMI (Povey et al., 2016), with a bigram over tied states as the denominator.

Cross-entropy spends effort on confusions that no word sequence could produce. This objective sets
the labels against every state sequence, weighted by how likely it is in the training alignments.
"""

import numpy as np
import torch
from torch import Tensor

from scarfpy.data.types import Array
from scarfpy.detectors.common.states import log_prior

SCALE = 0.5
"""Of the log scores. Below 1, more rivals count, as they do in a lattice."""
_FLOOR = 1e-12  # under each emission: subnormal numbers would slow the products
_SMOOTHING = 2  # counts that each state's successors get from the prior


class SequenceLoss:
    def __init__(self, labels: Array, n_states: int, stride: int = 1) -> None:
        prior = log_prior([labels], n_states)
        counts = np.tile(_SMOOTHING * np.exp(prior), (n_states, 1))
        np.add.at(counts, (labels[:-stride], labels[stride:]), 1)
        self.log_prior = torch.from_numpy(prior)
        self.bigram = torch.from_numpy(counts / counts.sum(axis=1, keepdims=True))

    def gradient(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Of -log P(labels) / SCALE, for (batch, time, states) logits and (batch, time) labels."""
        scores = SCALE * (logits.detach() - self.log_prior)
        emissions = scores.transpose(0, 1).softmax(-1).add_(_FLOOR)
        posteriors, mass = torch.empty_like(emissions), self.log_prior.exp()
        for t, emission in enumerate(emissions):
            mass = mass * emission
            posteriors[t] = mass = mass / mass.sum(-1, keepdim=True)
            mass = mass @ self.bigram
        mass, backwards = torch.ones_like(mass), self.bigram.T.contiguous()
        for t in range(len(emissions) - 1, 0, -1):
            mass = (mass * emissions[t]) @ backwards
            mass /= mass.sum(-1, keepdim=True)
            posteriors[t - 1] *= mass
        posteriors /= posteriors.sum(-1, keepdim=True)
        return posteriors.transpose(0, 1).scatter_add(
            2, labels[..., None], -torch.ones(*labels.shape, 1)
        )
