"""Whole-word templates on Hilbert, convex or coherent modulators: a score for common words' arcs.

Each word has a maximum-entropy model that tells its patch of modulators from those of other words,
as in the 2010 JHU workshop report (Nguyen, Zweig et al.).
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.detectors.common.spans import annotate_in_windows, is_word, look_up
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import integral
from scarfpy.frontends.registry import speaker_features
from scarfpy.progress import progress

_MOST = 2000  # examples of a word, and of its rivals, that one model is fitted on


@dataclass(frozen=True)
class ModulationOptions(Options):
    method: Literal["hilbert", "convex", "coherent"] = option("hilbert", "The demodulator.")
    slices: int = option(10, "Equal parts into which a word is cut.", low=1, high=100)
    examples: int = option(30, "Fewest examples for which a word gets a model.", low=2)
    l2: float = option(30.0, "Penalty on the squared weights.", low=1e-6)
    threshold: float = option(-5.0, "Scores under this give way to a flag.", run=True)


def patches(matrix: Array, start: Array, end: Array, slices: int) -> Array:
    """A row for each span of frames: the mean of each channel in each slice, and their squares."""
    first = np.clip(start - 1, 0, len(matrix) - 1)
    length = np.clip(end, first + 1, len(matrix)) - first
    edges = first[:, None] + length[:, None] * np.linspace(0, 1, slices + 1)
    means = np.diff(integral(matrix, edges), axis=1) * (slices / length)[:, None, None]
    means = means.reshape(len(first), slices * matrix.shape[1])
    return np.hstack([means, means**2 - 1], dtype=np.float32)


def _fit_template(own: Array, rivals: Array, l2: float) -> Array:
    """Weights, then the bias. The classes count equally, so a score is a log likelihood ratio."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=1 / l2, class_weight={1: 1, 0: len(own) / len(rivals)}, tol=1e-3)
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        model.fit(np.vstack([own, rivals]), np.repeat([1, 0], [len(own), len(rivals)]))
    return np.append(model.coef_, model.intercept_)


class Modulation(Detector):
    Options = ModulationOptions
    fit_needs = ("audio", "words")
    run_needs = ("audio", "lattice")

    @classmethod
    def fit(cls, training: Training, options: ModulationOptions) -> State:
        rows = []
        said: list[str] = []
        for group in progress(training.speakers.values(), "demodulating"):
            matrices = speaker_features([example.audio for example in group], options.method)
            for example, matrix in zip(group, matrices, strict=True):
                words = example.words
                check_times(example.id, words, len(matrix))
                rows.append(patches(matrix, words.start, words.end, options.slices))
                said += map(strip_variant, words.units)
        modelled = sorted(
            word
            for word, count in Counter(said).items()
            if options.examples <= count < len(said) and word not in NON_WORDS
        )
        if not modelled:
            raise ScarfError(
                f"modulation needs a word with {options.examples} examples, and another word; "
                "give more data, or lower the option examples"
            )
        data, labels, random = np.vstack(rows), np.array(said), np.random.default_rng(options.seed)
        templates = []
        for word in progress(modelled, "templates"):
            sides = (np.flatnonzero(side) for side in (labels == word, labels != word))
            own, rivals = (data[random.permutation(side)[:_MOST]] for side in sides)
            templates.append(_fit_template(own, rivals, options.l2))
        return {"words": modelled, "templates": np.array(templates, np.float32)}

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        return self.detect_jointly([self], recordings, lexicon)

    @classmethod
    def detect_jointly(
        cls, folds: Sequence["Modulation"], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        """A word's template is the mean over the folds that have one."""
        options, found = folds[0].options, dict[str, list[Array]]()
        for fold in folds:
            for word, template in zip(fold.state["words"], fold.state["templates"], strict=True):
                found.setdefault(word, []).append(template)
        index = {word: i for i, word in enumerate(found)}
        templates = np.array([np.mean(each, axis=0) for each in found.values()])
        matrices = speaker_features([r.audio for r in recordings], options.method)
        for recording, matrix in zip(recordings, matrices, strict=True):
            annotate = partial(_annotate, index, templates, options, matrix)
            values = annotate_in_windows(recording.id, recording.segments, len(matrix), annotate)
            yield Evidence(annotations=values)


def _annotate(
    index: dict[str, int],
    templates: Array,
    options: ModulationOptions,
    matrix: Array,
    rows: slice,
    segments: Segments,
) -> dict[str, Array]:
    word = look_up(segments, index)
    known, score = word >= 0, np.zeros(len(word))
    data = patches(matrix[rows], segments.start[known], segments.end[known], options.slices)
    chosen = templates[word[known]]
    score[known] = np.einsum("ij,ij->i", data, chosen[:, :-1]) + chosen[:, -1]
    low = known & (score < options.threshold)
    return {"": np.where(low, 0, score), "low": low, "oov": ~known & is_word(segments)}


DETECTOR = Modulation
