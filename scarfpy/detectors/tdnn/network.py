"""The network: convolutions over time and frequency, then residual blocks over time.

It gives one output for every `STRIDE` frames, which makes training that much cheaper. To score
every frame, it is run at each of the `STRIDE` shifts and the results are interleaved.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from scarfpy.data.types import Array
from scarfpy.frontends.framing import pieces

BANDS = 40
STRIDE = 3
_CHANNELS = 32
_PIECE = 1000 * STRIDE  # frames scored at once, so that long audio needs no more memory


class _Block(nn.Module):
    """A filter over time for each channel, then a two-layer perceptron (Liu et al., 2022)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.filter = nn.Conv2d(width, width, (5, 1), padding=(2, 0), groups=width)
        self.norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, 2 * width)
        self.shrink = nn.Linear(2 * width, width)

    def forward(self, x: Tensor) -> Tensor:
        # A channels-last Conv2d reads (batch, time, width) in place, where Conv1d would copy it.
        y = self.filter(x.unsqueeze(2).permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(2)
        return x + self.shrink(self.expand(self.norm(y)).relu())


class Network(nn.Module):
    """Maps (batch, frames, BANDS) to logits of phone states and of tied states."""

    def __init__(self, sizes: tuple[int, int], width: int, layers: int) -> None:
        super().__init__()
        self.sizes = sizes
        self.reach = STRIDE * (2 * layers + 2)
        """No frame further away than this affects an output."""
        self.first = nn.Conv2d(1, _CHANNELS, 5, (STRIDE, 2), 2)
        self.second = nn.Conv2d(_CHANNELS, _CHANNELS, 3, (1, 2), 1)
        for convolution in (self.first, self.second):
            nn.init.kaiming_normal_(convolution.weight)
            nn.init.zeros_(convolution.bias)
            convolution.to(memory_format=torch.channels_last)
        self.project = nn.Linear(_CHANNELS * BANDS // 4, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(layers)))
        self.norm = nn.LayerNorm(width)
        self.output = nn.Linear(width, sum(sizes))

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        x = self.second(self.first(x.unsqueeze(3).permute(0, 3, 1, 2)).relu_()).relu_()
        x = self.blocks(self.project(x.permute(0, 2, 3, 1).flatten(2)))
        return self.output(self.norm(x)).split(self.sizes, -1)

    def log_posteriors(self, features: Array) -> list[Array]:
        """One utterance's (frames, phone states) and (frames, tied states)."""
        padded = torch.tensor(np.pad(features, ((0, 2 * STRIDE), (0, 0))), dtype=torch.float32)
        heads = [np.empty((len(features), size), np.float32) for size in self.sizes]
        for own, wider, kept in pieces(len(features), _PIECE, self.reach):
            low, length = wider.start, -(-(wider.stop - wider.start) // STRIDE) * STRIDE
            shifts = torch.stack([padded[low + i : low + i + length] for i in range(STRIDE)])
            with torch.no_grad():
                for head, logits in zip(heads, self(shifts), strict=True):
                    rows = logits.log_softmax(-1).transpose(0, 1).flatten(0, 1)
                    head[own] = rows[kept].numpy()
        return heads

    def arrays(self) -> dict[str, Array]:
        return {name: value.numpy().copy() for name, value in self.state_dict().items()}


def new_network(sizes: tuple[int, int], width: int, layers: int, seed: int = 0) -> Network:
    """Random weights, drawn without disturbing the caller's random numbers."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return Network(sizes, width, layers)


def load_network(
    arrays: Mapping[str, Array], sizes: tuple[int, int], width: int, layers: int
) -> Network:
    """A network with a copy of these weights; a ValueError if they are not of its shape."""
    network = new_network(sizes, width, layers)
    shapes = {name: tuple(value.shape) for name, value in network.state_dict().items()}
    if shapes != {name: value.shape for name, value in arrays.items()}:
        raise ValueError("the weights do not fit the network")
    network.load_state_dict({name: torch.tensor(value) for name, value in arrays.items()})
    return network
