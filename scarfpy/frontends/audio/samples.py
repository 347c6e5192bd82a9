"""Mixing channels and changing the rate, a block at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

_RATES = range(1000, 768_001)
_LOUDEST = 1e6  # far above full scale, and low enough that powers fit float32
_CANCELLED = 0.25  # the power of the channels' sum over the sum of their powers; 1 if unrelated


class Mixer:
    """Averages channels, turning over those that would cancel the loudest. `name` is for errors."""

    def __init__(self, name: str, channel: int | None = None) -> None:
        self._name, self._channel = name, channel
        self._power = self._turned = 0.0

    def __call__(self, block: Array) -> Array:
        if not np.all(np.abs(block) <= _LOUDEST):
            raise ScarfError(
                f"{self._name}: some samples are NaN or huge; scale the audio to -1..1"
            )
        if block.ndim == 1:
            return block
        if self._channel is not None:
            if self._channel >= block.shape[1]:
                raise ScarfError(
                    f"{self._name} has {block.shape[1]} channel(s), counted from 0, so no channel "
                    f"{self._channel}; correct the line that names it"
                )
            return block[:, self._channel]
        if block.shape[1] > 1 and len(block) > 1:
            centred = block - block.mean(axis=0, dtype=np.float64)
            products = centred.T @ centred
            self._power += products.trace()
            if products.sum() < _CANCELLED * products.trace():
                self._turned += products.trace()
                block = np.where(products[products.diagonal().argmax()] < 0, -block, block)
        return np.asarray(block.mean(axis=1, dtype=np.float32))

    @property
    def notes(self) -> list[str]:
        if self._turned <= 0.05 * self._power:
            return []
        return [
            "its channels have opposite polarity and would cancel; turning one over to mix them"
        ]


def resample(samples: Array, rate: int, new_rate: int) -> Array:
    """Polyphase resampling, which adds no delay."""
    up, down = _ratio(rate, new_rate)
    if up == down or len(samples) == 0:
        return samples
    from scipy.signal import resample_poly

    return np.asarray(resample_poly(samples, up, down), np.float32)


def resample_blocks(blocks: Iterable[Array], rate: int, new_rate: int) -> Iterator[Array]:
    """What `resample` gives for the blocks end to end, holding only one or two of them."""
    up, down = _ratio(rate, new_rate)
    if up == down:
        yield from blocks
        return
    # More than the filter reaches, and a whole number of the periods in which the two grids meet.
    margin = down * math.ceil(12 * max(up, down) / up / down)
    held, done = np.zeros(0, np.float32), 0
    for block in blocks:
        if (ready := (len(held) - margin) // down * down) > margin + done:
            yield resample(held, rate, new_rate)[done * up // down : ready * up // down]
            held, done = held[ready - margin :], margin
        held = np.concatenate([held, block])
    yield resample(held, rate, new_rate)[done * up // down :]


def _ratio(rate: int, new_rate: int) -> tuple[int, int]:
    if rate not in _RATES or new_rate not in _RATES:
        raise ScarfError(f"cannot resample {rate} Hz to {new_rate} Hz; use 1 to 768 kHz")
    common = math.gcd(int(rate), int(new_rate))
    return int(new_rate) // common, int(rate) // common
