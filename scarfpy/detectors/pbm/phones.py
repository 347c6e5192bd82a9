"""A model for each phone, placed around every frame of continuous speech."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import frame_labels
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Example, Recording
from scarfpy.detectors.grader import Grader, fit_grader
from scarfpy.detectors.pbm.drawing import Grid, tree_marks
from scarfpy.detectors.pbm.joining import fit_scales, link_scores
from scarfpy.detectors.pbm.learning import Learner, Shape
from scarfpy.detectors.pbm.parts import Parts, Sheet
from scarfpy.frontends.framing import pieces
from scarfpy.frontends.registry import speaker_features
from scarfpy.progress import progress

GRID = Grid(40, 7600)
CONTEXT = 3
"""Frames on each side of a phone in which its parts may lie."""

_SLACK = 3
_LONGEST = 30  # frames; only the middle of a longer token, usually a pause, is learned from
_PIECE = 1000  # frames decoded at a time
_AXES = 96  # principal axes of the responses that the net reads
_OFFSETS = (-8, -4, 0, 4, 8)
_SAMPLE = 40_000  # frames from which the axes and the scales are found


def phone_tokens(
    images: Sequence[Array], alignments: Sequence[Stream], states: PhoneStates
) -> list[list[tuple[Array, int]]]:
    """For each phone, its aligned tokens: (the image with its context, the duration)."""
    tokens: list[list[tuple[Array, int]]] = [[] for _ in states.phones]
    for image, alignment in zip(images, alignments, strict=True):
        padded = np.pad(image, ((CONTEXT, CONTEXT), (0, 0)), "edge")
        spans = zip(alignment.units, alignment.start.tolist(), alignment.end.tolist(), strict=True)
        for unit, start, end in spans:
            first, stop = max(start - 1, 0), min(end, len(image))
            if (phone := states.find(unit)) >= 0 and first < stop:
                spare = max(stop - first - _LONGEST, 0) // 2
                rows = padded[first + spare : stop - spare + 2 * CONTEXT]
                tokens[phone].append((rows, stop - first))
    return tokens


def fit_parts(
    images: Sequence[Array], tokens: Sequence[Sequence[tuple[Array, int]]], options: Any
) -> Parts:
    """Parts start in rows that cover the bands, at even steps through each token."""
    height = min(options.bins, GRID.bands - 2 * options.drift)
    learner = Learner(images, Shape(options.frames, height, options.drift, _SLACK))
    count = min(-(-GRID.bands // height), options.parts)
    slot, row = np.divmod(np.arange(options.parts), count)
    shares, lowest = (slot + 0.5) / (slot[-1] + 1), learner.shape.rows(GRID.bands, count)[row]
    random, models = np.random.default_rng(options.seed), []
    for own in tokens:
        chosen = [own[i][0] for i in random.permutation(len(own))[: options.tokens]]
        lengths = np.array([len(token) - 2 * CONTEXT for token in chosen])
        start = learner.start(chosen, CONTEXT - 0.5 + shares[:, None] * lengths, lowest)
        models.append(learner.refine(start, chosen))
    return Parts.stack(models)


def _around(parts: Parts, image: Array, first: int, stop: int) -> tuple[Array, Array, Array]:
    """Each model's best placement around each of the rows `first:stop`: the parts' (parts, rows)
    times, choices and scores. A placement is centred on the mean time of its parts.
    """
    pad = 2 * int(np.abs(parts.lags).max()) + 3 * parts.slack + len(parts.taps)
    rows = np.clip(np.arange(first - pad, stop + pad), 0, len(image) - 1)
    scores = parts.scores(Sheet([image[rows]], parts.taps))
    roots = pad + np.arange(stop - first) - np.rint(parts.lags.mean(axis=1, keepdims=True))
    time, choice = parts.trace(parts.beliefs(scores.copy()), roots)
    cells = (np.arange(len(scores))[:, None] * parts.choices + choice) * len(rows) + time
    return time + (first - pad), choice, scores.take(cells)


def responses(parts: Parts, image: Array) -> Array:
    """(frames, models, parts + 1): each part's score, and then what the springs add."""
    found = np.empty((parts.count, parts.size + 1, len(image)), np.float32)
    for rows, _, _ in pieces(len(image), _PIECE, 0):
        time, choice, scores = _around(parts, image, rows.start, rows.stop)
        shape = parts.count, parts.size, -1
        found[:, :-1, rows] = scores.reshape(shape)
        found[:, -1, rows] = -parts.tension(time, choice).reshape(shape).sum(axis=1)
    return found.transpose(2, 0, 1)


def _axes(found: Array) -> tuple[Array, Array]:
    """The mean of the responses, and a projection on their principal axes, half whitened."""
    rows = found.reshape(len(found), -1)
    mean, deviation = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    plain = (rows - mean) / deviation
    values, vectors = np.linalg.eigh((plain.T @ plain).astype(np.float64) / len(rows))
    values, vectors = np.maximum(values[::-1][:_AXES], 1e-6), vectors[:, ::-1][:, :_AXES]
    axes = vectors / values**0.25 / np.sqrt(np.sqrt(values).mean())
    return mean, (axes / deviation[:, None]).astype(np.float32)


def _project(found: Array, mean: Array, axes: Array) -> Array:
    return (found.reshape(len(found), -1) - mean) @ axes


class PhoneParts:
    """All the phones' trees, and the net that reads their parts' scores."""

    def __init__(self, state: State) -> None:
        self.parts, self._projection = Parts(**state["parts"]), state["projection"]
        self.grader = Grader(state["grader"])

    @staticmethod
    def images(recordings: Sequence[Recording]) -> list[Array]:
        """One speaker's log mel energies, with each band standardised."""
        return speaker_features([recording.audio for recording in recordings], "logmel")

    @staticmethod
    def fit(
        examples: Sequence[Example], images: Sequence[Array], states: PhoneStates, options: Any
    ) -> State:
        tokens = phone_tokens(images, [example.phones for example in examples], states)
        # A phone without a token borrows from all the others, so that every fold has every model.
        tokens = [own or [token for others in tokens for token in others] for own in tokens]
        parts = fit_parts(images, tokens, options)
        links = link_scores([np.array([duration for _, duration in own]) for own in tokens])
        del tokens

        every = -(-sum(map(len, images)) // _SAMPLE)
        some = [responses(parts, image[:_SAMPLE]) for image in images[::every]]
        pairs = zip(examples[::every], images[::every], strict=True)
        said = np.concatenate([frame_labels(e, states, len(x))[:_SAMPLE] for e, x in pairs])
        scales, projection = fit_scales(some, said // states.per_phone), _axes(np.concatenate(some))
        del some
        inputs = [_project(responses(parts, x), *projection) for x in progress(images, "parts")]
        grader = fit_grader(
            examples,
            inputs,
            states,
            tying=images,
            states=options.states,
            offsets=_OFFSETS,
            hidden=options.hidden,
            epochs=options.epochs,
            seed=options.seed,
        )
        return {
            "parts": parts.state(),
            "links": links,
            "scales": scales,
            "projection": projection,
            "grader": grader,
        }

    def responses(self, image: Array) -> Array:
        return responses(self.parts, image)

    def log_posteriors(self, found: Array) -> Array:
        """Of the grader's states."""
        return self.grader.network.log_posteriors(_project(found, *self._projection))

    def marks(self, image: Array, phone: int, label: str, rows: slice, first: int) -> list[Mark]:
        """The phone's parts, at the one of these rows where its model fits best."""
        parts = self.parts
        time, choice, scores = _around(parts, image, rows.start, rows.stop)
        totals = (scores - parts.tension(time, choice)).reshape(parts.count, parts.size, -1)
        best = totals[phone].sum(axis=0).argmax()
        return tree_marks(parts, phone, time[:, best], choice[:, best], GRID, label, first)
