"""Training all the words' filters and springs against each other.

This is a CRF over one label, with the parts' places hidden and taken at their best: a word's score
is linear in its filters and stiffnesses once its parts are placed. A few speakers are soon learned
by heart, so each token is warped anew at every pass, and loses a stretch of its bands.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.pbm.parts import Parts
from scarfpy.progress import progress

MARGIN = 3.0
"""Nats by which the right word should win."""

_SCALE = 0.03  # parts overlap, so the sum of their log-likelihood ratios is far too sure
_RATES = (3e-3, 3e-3, 3e-2, 3e-2)  # of the filters, biases, log stiffnesses and offsets
_BATCHES = 20  # updates in a pass, however many tokens there are: more steps only overfit
_SHEET = 20  # tokens decoded together
_TEMPO, _WARP, _LOST = 0.25, 1.0, 0.3  # a log ratio, bands, and a share of the bands


def _resampler(places: Array, count: int) -> Array:
    return np.maximum(1 - np.abs(places[:, None] - np.arange(count)), 0).astype(np.float32)


def vary(image: Array, random: np.random.Generator) -> Array:
    """The token at another tempo, from another vocal tract, with some bands blanked."""
    (frames, bands), (tempo, warp) = image.shape, random.uniform(-1, 1, 2)
    times = np.linspace(0, frames - 1, max(round(frames * np.exp(_TEMPO * tempo)), 1))
    band = np.arange(bands)
    moved = np.clip(band + _WARP * warp * np.minimum(band / 8, 1), 0, bands - 1)
    varied = _resampler(times, frames) @ image @ _resampler(moved, bands).T
    width = random.integers(round(_LOST * bands) + 1)
    low = random.integers(bands) - width // 2
    varied[:, max(low, 0) : low + width] = 0
    return varied


def _softmax(scores: Array) -> Array:
    shares = np.exp(np.maximum(scores - scores.max(axis=0), -50))
    return shares / shares.sum(axis=0)


def gradient(parts: Parts, images: Sequence[Array], own: Array) -> list[Array]:
    """Of the log probability of the (models, images) that `own` marks, the others having the
    `MARGIN`: by the filters, biases, log stiffnesses and offsets.
    """
    sheet = parts.sheet(images)
    scores, time, choice = parts.locate(sheet)
    pull = _softmax(np.where(own, scores, -np.inf)) - _softmax(scores - MARGIN * own)
    pull = pull.astype(np.float32).repeat(parts.size, axis=0)[:, None]
    patches = sheet.patches(time, parts.lowest[:, None] + choice, parts.filters.shape[1])
    strain = parts.strain(time, choice)
    return [
        (pull @ patches).reshape(parts.filters.shape),
        pull.sum(axis=(1, 2)),
        -(pull @ strain**2)[:, 0] * parts.stiffness,
        2 * (pull @ strain)[:, 0] * parts.stiffness,
    ]


def train(parts: Parts, images: Sequence[Array], own: Array, epochs: int, seed: int) -> Parts:
    """Adam, with one step size for each kind of weight, and a rate that falls to zero."""
    random, batches = np.random.default_rng(seed), min(_BATCHES, -(-len(images) // _SHEET))
    parts = replace(
        parts,
        filters=parts.filters * np.float32(_SCALE),
        bias=parts.bias * _SCALE,
        stiffness=parts.stiffness * _SCALE,
    )
    weights = [parts.filters, parts.bias, np.log(parts.stiffness), parts.offset]
    means, squares, step = [np.zeros_like(w) for w in weights], [0.0] * len(weights), 0
    for _ in progress(range(epochs), "training the parts"):
        for batch in np.array_split(random.permutation(len(images)), batches):
            sheets = np.array_split(batch, -(-len(batch) // _SHEET))
            found = [
                gradient(parts, [vary(images[i], random) for i in rows], own[:, rows])
                for rows in sheets
            ]
            step += 1
            left = 1 - step / (epochs * batches + 1)
            for i, slope in enumerate(sum(each) / len(batch) for each in zip(*found, strict=True)):
                means[i] = 0.9 * means[i] + 0.1 * slope
                squares[i] = 0.99 * squares[i] + 0.01 * float(np.mean(np.square(slope)))
                size = (squares[i] / (1 - 0.99**step)) ** 0.5 + 1e-8
                weights[i] = weights[i] + _RATES[i] * left / (1 - 0.9**step) / size * means[i]
            filters, bias, logs, offset = weights
            parts = replace(
                parts, filters=filters, bias=bias, stiffness=np.exp(logs), offset=offset
            )
    return parts
