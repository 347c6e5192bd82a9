"""A parts-based model for each whole word."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording
from scarfpy.detectors.pbm.drawing import Grid, tree_marks
from scarfpy.detectors.pbm.learning import Learner, Shape
from scarfpy.detectors.pbm.marked import marked_start, read_marks
from scarfpy.detectors.pbm.parts import Parts
from scarfpy.detectors.pbm.training import train
from scarfpy.detectors.whole.base import WordOptions
from scarfpy.detectors.whole.flat_start import RANGE_DB
from scarfpy.detectors.whole.tokens import Token, TokenDetector, speech_span
from scarfpy.errors import ScarfError
from scarfpy.frontends.mel import floored

POOL = 2
"""Frames in a row of the image."""
_SLACK = 4
_STEP = 4  # bands between the parts of one slot
_MOST_TOKENS = 300  # of a word, for its first model


@dataclass(frozen=True)
class WordPbmOptions(WordOptions):
    slots: int = option(6, "Times in a word at which parts start, in every band.", low=1, high=30)
    frames: int = option(5, "Length of a patch, in cells of 20 ms.", low=1, high=15)
    bins: int = option(6, "Height of a patch, in mel bands.", low=1, high=35)
    drift: int = option(1, "Bands by which a patch may move up or down.", low=0, high=8)
    epochs: int = option(6, "Passes of discriminative training; 0: none.", low=0)
    tree: bool = option(True, "Tie the parts by springs; false lets each lie anywhere.", run=True)
    marks: Path | None = option(None, "`ID SECONDS HERTZ` lines: parts marked on a few tokens.")
    cue: Literal["vot", "f2", "diphthong", "mask"] | None = option(
        None, "Classify by this one cue, in place of patches."
    )
    share: float = option(0.2, "Share of the pixels that cue=mask keeps.", low=0, high=1)

    def __post_init__(self) -> None:
        if self.cue and (self.connected or self.marks):
            raise ScarfError(f"cue={self.cue} reads single words, and takes no marks; leave it out")


def word_image(bands: Array) -> Array:
    """A token's log mel energies with a floor, less their level, tilt and bow, in rows of 20 ms.

    Those three are mostly the microphone. The rest of the mean spectrum is mostly the word.
    """
    image = floored(bands, RANGE_DB)
    image = np.pad(image, ((0, -len(image) % POOL), (0, 0)), "edge")
    image = image.reshape(-1, POOL, image.shape[1]).mean(axis=1)
    shapes = np.cos(
        np.pi * np.outer(np.arange(3), np.arange(image.shape[1]) + 0.5) / image.shape[1]
    )
    image = image - image.mean(axis=0) @ shapes.T / np.square(shapes).sum(axis=1) @ shapes
    return (image / max(image.std(), 1e-3)).astype(np.float32)


def _grid_start(learner: Learner, images: Sequence[Array], slots: int) -> Parts:
    """A part in every band, at each of some even steps through the loud stretch of each token."""
    bands = images[0].shape[1]
    rows = learner.shape.rows(bands, round(learner.shape.highest(bands) / _STEP) + 1)
    first, last = np.array([speech_span(image) for image in images]).T
    shares = (np.linspace(0, 1, slots) if slots > 1 else np.array([0.5])).repeat(len(rows))
    return learner.start(images, first + shares[:, None] * (last - first), np.tile(rows, slots))


class WordPbm(TokenDetector):
    Options = WordPbmOptions
    version = 2

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        parts = Parts(**state["parts"])
        self.parts = parts if options.tree else parts.without_tree()

    @classmethod
    def fit_tokens(
        cls, tokens: Sequence[Token], labels: Array, state: State, options: WordPbmOptions
    ) -> State:
        images = [word_image(token.bands) for token in tokens]
        learner = Learner(images, Shape(options.frames, options.bins, options.drift, _SLACK))
        own, models = np.arange(len(state["words"]))[:, None] == labels, []
        marks = options.marks and read_marks(options.marks, tokens, state["connected"])
        for word, rows in zip(state["words"], map(np.flatnonzero, own), strict=True):
            some = [images[i] for i in rows[:: -(-len(rows) // _MOST_TOKENS)]]
            if marks:
                ids = {i: tokens[i].id for i in rows.tolist()}
                pairs = [(images[i], marks[id]) for i, id in ids.items() if id in marks]
                start = marked_start(learner, word, pairs, cls._grid(state, images[0]))
            else:
                start = _grid_start(learner, some, options.slots)
            models.append(learner.refine(start, some))
        parts = Parts.stack(models)
        if options.epochs:
            free = parts if options.tree else parts.without_tree()
            trained = train(free, images, own, options.epochs, options.seed)
            parts = replace(trained, parents=parts.parents)
        return {"parts": parts.state()}

    @staticmethod
    def _grid(state: State, image: Array) -> Grid:
        return Grid(image.shape[1], state["high"], POOL)

    def classify(self, tokens: Sequence[Token]) -> Array:
        sheet = self.parts.sheet([word_image(token.bands) for token in tokens])
        return self.parts.locate(sheet)[0].argmax(axis=0)

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """The parts of each word that it hears."""
        marks: list[Mark] = []
        for token in self.tokens(recording)[0]:
            image = word_image(token.bands)
            scores, time, choice = self.parts.locate(self.parts.sheet([image]))
            best, grid = int(scores.argmax()), self._grid(self.state, image)
            places = np.minimum(time[:, 0], len(image) - 1) + token.first / POOL, choice[:, 0]
            marks += tree_marks(self.parts, best, *places, grid, self.words[best], len(marks))
        return marks
