"""Training batches in which the network cannot lean on the encoder alone.

The encoder's frames cannot be warped as a spectrum can, and hold enough of each sentence to learn
it by heart. So parts of them are hidden: NaN, which the network takes for the mean.
"""

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.tdnn import augment
from scarfpy.detectors.tdnn.material import BANDS

_WITHOUT = 0.15  # the share of stretches that have the log mels alone
_HIDDEN = 0.15  # of the channels of a stretch, and again of single values
_GAPS, _GAP = 4, 8  # in each stretch, and the longest in frames of 20 ms


def draw_batch(
    features: Array,
    count: int,
    random: np.random.Generator,
    strength: float = 1.0,
    rows: Array | None = None,
) -> tuple[Array, Array]:
    """As the tdnn's. Only the even frames have the encoder's values; the network reads no more."""
    log_mels, drawn = augment.draw_batch(features[:, :BANDS], count, random, strength, rows)
    frames = features[drawn[:, ::2], BANDS:].astype(np.float32)
    _, length, width = frames.shape
    hidden = random.integers(256, size=frames.shape, dtype=np.uint8) < 256 * strength * _HIDDEN
    hidden |= random.random((count, 1, width)) < strength * _HIDDEN
    hidden |= random.random((count, 1, 1)) < strength * _WITHOUT
    offset = np.arange(length) - random.uniform(-_GAP, length, (count, _GAPS, 1))
    gaps = (offset >= 0) & (offset < random.uniform(0, _GAP, (count, _GAPS, 1)))
    hidden |= np.expand_dims(gaps.any(axis=1), -1)
    batch = np.zeros((count, 2 * length, BANDS + width), np.float32)
    batch[..., :BANDS], batch[:, ::2, BANDS:] = log_mels, np.where(hidden, np.nan, frames)
    return batch, drawn
