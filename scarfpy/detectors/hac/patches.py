"""Time-frequency patches by sparse non-negative matrix factorisation, and their quantiser.

Matrices have a row for each frame: `windows ≈ activations @ patches`, in Kullback-Leibler
divergence, with a penalty on the sum of the activations (Van Segbroeck and Van hamme, 2009).
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.types import Array
from scarfpy.frontends.framing import deltas, pieces

TAPS = 5
"""The most frames that a patch reads. They are smoothed, so a longer patch skips some."""
_TINY = 1e-9  # keeps quotients finite, and factors from becoming subnormal, which is slow
_CHUNK, _PIECE = 128, 12_800
_PATCH_FRAMES, _CODE_FRAMES = 3000, 10000  # how many are drawn to learn from
_LEARNING_STEPS = 25


def level(spectrogram: Array) -> Array:
    """Take away each channel's floor, which is steady noise, and most of its gain."""
    above = np.maximum(spectrogram - np.quantile(spectrogram, 0.2, axis=0), 0, dtype=np.float32)
    above /= above.mean(axis=0) + 0.3 * above.mean() + _TINY
    return above


def streams(above: Array) -> Array:
    """A levelled spectrogram, beside the rises and falls of its first two derivatives."""
    slope = deltas(above)
    changes = np.hstack([8 * slope, 15 * deltas(slope)])  # unscaled, they would count for little
    return np.hstack([above, np.maximum(changes, 0), np.maximum(-changes, 0)])


def windows(frames: Array, centres: Array, length: int) -> Array:
    """A row for each centre, of the frames that a patch of this length reads."""
    taps = min(TAPS, length)
    offsets = (np.arange(taps) * length + length // 2) // taps - length // 2
    rows = np.clip(centres[:, None] + offsets, 0, len(frames) - 1)
    return frames[rows].reshape(len(rows), taps * frames.shape[1])


def _quotient(data: Array, activations: Array, patches: Array) -> Array:
    model = activations @ patches
    return np.divide(data, model, out=model)


def update_activations(data: Array, activations: Array, patches: Array, sparsity: float) -> Array:
    gain = _quotient(data, activations, patches) @ patches.T / (patches.sum(axis=1) + sparsity)
    return np.maximum(activations * gain, _TINY)


def update_patches(data: Array, activations: Array, patches: Array) -> Array:
    """A step that keeps patches at unit length; else they could grow to dodge the penalty."""
    up, down = activations.T @ _quotient(data, activations, patches), activations.sum(0)[:, None]
    along_up, along_down = ((patches * part).sum(axis=1, keepdims=True) for part in (up, down))
    patches = np.maximum(patches * (up + patches * along_down) / (down + patches * along_up), _TINY)
    return patches / np.linalg.norm(patches, axis=1, keepdims=True)


def activate(data: Array, patches: Array, sparsity: float, steps: int) -> Array:
    """The activations of fixed patches."""
    activations = np.ones((len(data), len(patches)), np.float32)
    for _ in range(steps):
        activations = update_activations(data, activations, patches, sparsity)
    return activations


def learn_patches(data: Array, count: int, sparsity: float, random: np.random.Generator) -> Array:
    """Each patch starts from a row of the data, the strong rows being likelier."""
    strength = data.sum(axis=1, dtype=np.float64) + _TINY
    patches = data[random.choice(len(data), count, p=strength / strength.sum())]
    patches = patches + (0.2 * data.mean() + _TINY) * (
        0.5 + random.random(patches.shape, np.float32)
    )
    patches /= np.linalg.norm(patches, axis=1, keepdims=True)
    activations = activate(data, patches, sparsity, 5)
    for _ in range(_LEARNING_STEPS):
        activations = update_activations(data, activations, patches, sparsity)
        patches = update_patches(data, activations, patches)
    return patches


def _direction(activations: Array) -> Array:
    """What is quantised: nearly a unit vector, so that codes are not spent on loudness."""
    roots = np.sqrt(activations)
    return roots / (np.linalg.norm(roots, axis=1, keepdims=True) + 0.3)


@dataclass(frozen=True, eq=False)
class Coder:
    """Gives each frame the code that is nearest to its patch activations."""

    length: int
    sparsity: float
    steps: int
    patches: Array
    codebook: Array

    def codes(self, spectrogram: Array) -> Array:
        """The code of the window that is centred on each frame."""
        levelled, found = level(spectrogram), []
        sizes = np.square(self.codebook).sum(axis=1)
        for _, wider, kept in pieces(len(levelled), _PIECE, self.length + 4):
            frames, centres = streams(levelled[wider]), np.arange(kept.start, kept.stop)
            for part in np.split(centres, range(_CHUNK, len(centres), _CHUNK)):
                data = windows(frames, part, self.length)
                active = activate(data, self.patches, self.sparsity, self.steps)
                found.append((2 * _direction(active) @ self.codebook.T - sizes).argmax(axis=1))
        return np.concatenate(found)


def fit_coder(
    spectrograms: Sequence[Array],
    length: int,
    *,
    patches: int,
    codes: int,
    sparsity: float,
    steps: int,
    seed: int,
) -> Coder:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    random = np.random.default_rng(seed)
    share, drawn = _CODE_FRAMES / sum(map(len, spectrograms)), []
    for matrix in spectrograms:
        centres = random.permutation(len(matrix))[: int(np.ceil(share * len(matrix)))]
        drawn.append(windows(streams(level(matrix)), centres, length))
    data = np.vstack(drawn)
    basis = learn_patches(
        data[random.permutation(len(data))[:_PATCH_FRAMES]], patches, sparsity, random
    )
    means = KMeans(min(codes, len(data)), n_init=1, max_iter=15, random_state=seed)
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):  # repeated rows
        means.fit(_direction(activate(data, basis, sparsity, steps)))
    return Coder(length, sparsity, steps, basis, means.cluster_centers_)
