"""Random stretches of training frames, each made to sound like another speaker and channel."""

import numpy as np

from scarfpy.data.types import Array

CHUNK = 240
"""Frames in a stretch."""
_TEMPOS = 4  # in each stretch
_KNOTS = 5  # of the frequency warp


def draw_batch(
    features: Array,
    count: int,
    random: np.random.Generator,
    strength: float = 1.0,
    rows: Array | None = None,
) -> tuple[Array, Array]:
    """(count, CHUNK, bands) distorted features, and the row of `features` that each came from.

    The features are normalised log energies, of all utterances end to end. `strength` scales the
    changes of tempo, frequency and level. With `rows`, only those are used, as if end to end.
    """
    rows = np.arange(len(features)) if rows is None else rows

    def uniform(*shape: int) -> Array:
        return strength * random.uniform(-1, 1, shape)

    tempo = np.exp(0.2 * uniform(count, 1) + 0.1 * uniform(count, _TEMPOS))
    places = tempo.repeat(CHUNK // _TEMPOS, 1).cumsum(1)
    places += random.integers(len(rows), size=(count, 1))
    before, part = places.astype(np.int64), (places % 1).astype(np.float32)[..., None]
    batch = (1 - part) * features[rows[before % len(rows)]]
    batch += part * features[rows[(before + 1) % len(rows)]]

    bands = np.arange(features.shape[1])
    knots = 2 * uniform(count, 1) + 0.9 * uniform(count, _KNOTS)
    knots[:, 0] *= 0.3  # a longer vocal tract moves the lowest bands least
    shifts = knots @ _tents(_KNOTS, np.linspace(0, _KNOTS - 1, len(bands)))
    batch = batch @ _tents(len(bands), np.clip(bands + shifts, 0, bands[-1]))

    ripples = strength * np.cos(np.pi * np.arange(6)[:, None] * (bands + 0.5) / len(bands))
    batch *= np.exp(random.normal(0, 0.07, (count, 1, 3)) @ ripples[:3]).astype(np.float32)
    batch += (random.normal(0, 0.12, (count, 1, 6)) @ ripples).astype(np.float32)
    batch *= _unmasked(random, count, len(bands), masks=2, widest=8)[:, None]
    batch *= _unmasked(random, count, CHUNK, masks=4, widest=12)[..., None]
    return batch, rows[np.rint(places).astype(np.int64) % len(rows)]


def _tents(size: int, places: Array) -> Array:
    """(..., size, places) weights that interpolate linearly between `size` values."""
    distance = np.abs(np.arange(size)[:, None] - places[..., None, :])
    return np.maximum(1 - distance, 0).astype(np.float32)


def _unmasked(random: np.random.Generator, count: int, size: int, masks: int, widest: int) -> Array:
    """The masks of SpecAugment (Park et al., 2019)."""
    width = random.uniform(0, widest, (count, masks, 1))
    offset = np.arange(size) - random.uniform(-width, size)
    return np.logical_and.reduce((offset < 0) | (offset >= width), axis=1)
