"""The tdnn's network, with a projection of the encoder's frames added to its first layer."""

import torch
from torch import Tensor, nn

from scarfpy.data.types import Array
from scarfpy.detectors.tdnn.material import BANDS
from scarfpy.detectors.tdnn.network import Network
from scarfpy.detectors.tdnn.options import TdnnOptions
from scarfpy.errors import ScarfError

_STRIDE = 4  # two of the encoder's frames


class _Network(Network):
    def __init__(
        self, sizes: tuple[int, int], options: TdnnOptions, mean: Array, spread: Array
    ) -> None:
        super().__init__(sizes, options.width, options.layers, _STRIDE)
        self.register_buffer("mean", torch.tensor(mean))
        self.register_buffer("spread", torch.tensor(spread))
        self.earlier, self.later = (nn.Linear(len(mean), options.width, False) for _ in range(2))

    def embed(self, x: Tensor) -> Tensor:
        if x.shape[2] != BANDS + len(self.mean):
            raise ScarfError(
                f"the detector was fitted on encoder frames of {len(self.mean)} values, but these "
                f"have {x.shape[2] - BANDS}; use the same encoder"
            )
        frames = ((x[:, ::2, BANDS:] - self.mean) / self.spread).nan_to_num_()
        spectrum = super().embed(x[..., :BANDS].contiguous())
        return spectrum + self.earlier(frames[:, ::2]) + self.later(frames[:, 1::2])


def new_network(
    sizes: tuple[int, int], options: TdnnOptions, mean: Array, spread: Array
) -> Network:
    """Random weights, drawn without disturbing the caller's random numbers."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(options.seed)
        return _Network(sizes, options, mean, spread)
