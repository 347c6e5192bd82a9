"""The network: convolutions over time and frequency, then residual blocks over time.

It gives one output for every `stride` frames, which makes training that much cheaper. To score
every frame, it is run at several shifts and the results are interleaved. With an even stride every
second shift is enough, and the frames between get the mean of their neighbours.
"""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from scarfpy.data.types import Array
from scarfpy.detectors.common.rows import Scores
from scarfpy.detectors.tdnn.material import BANDS

STRIDE = 4
_CHANNELS = 32
_PIECE = 3000  # frames scored at once, so that long audio needs no more memory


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
        return x + self.shrink(self.expand(self.norm(y).flatten(0, 1)).relu_()).view_as(x)


class Network(nn.Module):
    """Maps (batch, frames, BANDS) to logits of phone states and of tied states."""

    def __init__(self, sizes: tuple[int, int], width: int, layers: int, stride: int) -> None:
        super().__init__()
        self.sizes, self.stride = sizes, stride
        self.reach = stride * (2 * layers + 3)
        """No frame further away than this affects a frame's scores."""
        self.first = nn.Conv2d(1, _CHANNELS, (2 * stride - 1, 5), (stride, 2), (stride - 1, 2))
        self.second = nn.Conv2d(_CHANNELS, _CHANNELS, 3, (1, 2), 1)
        for convolution in (self.first, self.second):
            nn.init.kaiming_normal_(convolution.weight)
            nn.init.zeros_(convolution.bias)
            convolution.to(memory_format=torch.channels_last)
        self.project = nn.Linear(_CHANNELS * BANDS // 4, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(layers)))
        self.norm = nn.LayerNorm(width)
        self.output = nn.Linear(width, sum(sizes))

    def embed(self, x: Tensor) -> Tensor:
        """(batch, frames / stride, width)."""
        x = self.second(self.first(x.unsqueeze(3).permute(0, 3, 1, 2)).relu_()).relu_()
        return self.project(x.permute(0, 2, 3, 1).flatten(2))

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        return self.output(self.norm(self.blocks(self.embed(x)))).split(self.sizes, -1)

    def log_posteriors(self, features: Scores, rows: slice = slice(None)) -> list[Array]:
        """One utterance's (frames, phone states) and (frames, tied states), or some `rows`."""
        begin, stop, _ = rows.indices(len(features))
        heads = [np.empty((max(stop - begin, 0), size), np.float32) for size in self.sizes]
        for first in range(begin, stop, _PIECE):
            last = min(first + _PIECE, stop)
            low = max(first - self.reach, 0) // self.stride * self.stride
            found = self._score(features, low, min(last + self.reach, len(features)))
            for head, values in zip(heads, found, strict=True):
                head[first - begin : last - begin] = values[first - low : last - low].numpy()
        return heads

    @torch.no_grad()
    def _score(self, features: Scores, low: int, high: int) -> Iterator[Tensor]:
        stride, step = self.stride, 2 - self.stride % 2
        length = -(-(high - low) // stride) * stride
        padded = torch.zeros(length + stride, features.shape[1])
        found = features[low : low + len(padded)]
        padded.numpy()[: len(found)] = found
        for logits in self(torch.stack([padded[i : i + length] for i in range(0, stride, step)])):
            values = logits.log_softmax(-1).transpose(0, 1).flatten(0, 1)
            if step == 2:
                between = (values + torch.cat([values[1:], values[-1:]])).mul_(0.5).log_softmax(-1)
                values = torch.stack([values, between], 1).flatten(0, 1)
            yield values

    def arrays(self) -> dict[str, Array]:
        return {name: value.numpy().copy() for name, value in self.state_dict().items()}

    def load(self, arrays: Mapping[str, Array]) -> Self:
        """Take a copy of these weights; a ValueError if they are not of its shape."""
        shapes = {name: tuple(value.shape) for name, value in self.state_dict().items()}
        if shapes != {name: value.shape for name, value in arrays.items()}:
            raise ValueError("the weights do not fit the network")
        self.load_state_dict({name: torch.tensor(value) for name, value in arrays.items()})
        return self


def new_network(
    sizes: tuple[int, int], width: int, layers: int, seed: int = 0, stride: int = STRIDE
) -> Network:
    """Random weights, drawn without disturbing the caller's random numbers."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return Network(sizes, width, layers, stride)
