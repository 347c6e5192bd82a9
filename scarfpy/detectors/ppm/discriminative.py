"""A kernel classifier for each troublesome word, telling its right arcs from its wrong ones."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from scarfpy.data.alignment import align
from scarfpy.data.lattice import Segments
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.measures import correct_segments, equal_error_rate
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Example
from scarfpy.detectors.ppm.events import Events, smooth

BINS = 10
MIN_ARCS = 30
MAX_ARCS = 2000
MAX_EER = 33
_WIDTHS = (0.5, 1, 2)
_PENALTIES = (0.1, 1, 10)


def arc_counts(events: Events, segments: Segments, rows: Array) -> Array:
    """The input of a classifier for these segments, a byte for each cell."""
    length = (segments.end[rows] - segments.start[rows] + 1).clip(1)
    counts = events.counts(segments.start[rows] - 1, length, BINS)
    return counts.toarray().clip(0, 255).astype(np.uint8)


def _points(counts: Array) -> Array:
    """Blurred, so that an event one bin away is nearer than a missing one."""
    return smooth(counts.astype(np.float32), BINS)


def _distances(a: Array, b: Array) -> Array:
    return np.maximum(np.vecdot(a, a)[:, None] + np.vecdot(b, b) - 2 * a @ b.T, 0)


def _kernel(distances: Array, width: float) -> Array:
    # The floor keeps products clear of subnormal numbers, which are slow.
    return np.exp(np.maximum(distances / np.float32(-2 * width**2), -20))


def _solve(kernel: Array, labels: Array, penalty: float) -> Array:
    from scipy.linalg import cho_factor, cho_solve

    matrix = kernel.copy()
    matrix[np.diag_indices(len(matrix))] += penalty
    return cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), labels)


def fit_classifier(counts: Array, correct: Array, half: Array) -> State:
    """Regularised least squares, tuned by fitting on each `half` and judging on the other."""
    order, size = np.argsort(~half, kind="stable"), int(half.sum())
    counts, correct = counts[order], correct[order]
    points, labels = _points(counts), np.where(correct, 1, -1).astype(np.float32)
    distances = _distances(points, points)
    median = float(np.sqrt(np.median(distances[::4]))) or 1.0
    a, b, trials = slice(size), slice(size, None), []
    for width in median * np.array(_WIDTHS):
        kernel = _kernel(distances, width)
        for penalty in _PENALTIES:
            held_out = [
                kernel[judged, seen] @ _solve(kernel[seen, seen], labels[seen], penalty)
                for judged, seen in ((a, b), (b, a))
            ]
            trials.append((equal_error_rate(np.concatenate(held_out), correct), width, penalty))
    eer, width, penalty = min(trials)
    weights = _solve(_kernel(distances, width), labels, penalty)
    return {"counts": counts, "weights": weights, "width": width, "eer": eer}


class Classifier:
    """The model in a state from `fit_classifier`."""

    def __init__(self, state: State) -> None:
        self._points = _points(state["counts"])
        self._width, self._weights = state["width"], state["weights"]

    def score(self, counts: Array) -> Array:
        """About 1 for an arc that is surely right, and -1 for one that is surely wrong."""
        return _kernel(_distances(_points(counts), self._points), self._width) @ self._weights


def troublesome_words(examples: Sequence[Example], count: int) -> list[str]:
    """The words that the first pass most often inserts, deletes or confuses."""
    errors: Counter[str] = Counter()
    for example in examples:
        said, heard = (spoken_words(s.units) for s in (example.words, example.baseline))
        for i, j in align(said, heard):
            pair = (None if i is None else said[i], None if j is None else heard[j])
            errors.update(word for word in pair if word and pair[0] != pair[1])
    return [word for word, _ in errors.most_common(count)]


def fit_classifiers(
    examples: Sequence[Example], events: Sequence[Events], n_words: int, seed: int
) -> dict[str, State]:
    """The classifiers that do well enough, by word."""
    words, parts = set(troublesome_words(examples, n_words)), defaultdict(list)
    for number, (example, found) in enumerate(zip(examples, events, strict=True)):
        segments = example.segments
        rows = np.flatnonzero(np.array([word in words for word in segments.words])[segments.word])
        counts = arc_counts(found, segments, rows)
        correct = correct_segments(segments, example.words)[rows]
        for word in np.unique(segments.word[rows]):
            own = segments.word[rows] == word
            parts[segments.words[word]].append((counts[own], correct[own], [number] * own.sum()))
    classifiers, rng = {}, np.random.default_rng(seed)
    for name in sorted(parts):
        counts, correct, utterance = map(np.concatenate, zip(*parts[name], strict=True))
        kept = rng.permutation(len(correct))[:MAX_ARCS]
        counts, correct, utterance = counts[kept], correct[kept], utterance[kept]
        # An utterance's arcs are near copies, so they stay together. Examples are in order of
        # speaker, so the halves share at most one.
        half = utterance < np.median(utterance)
        if min(correct.sum(), (~correct).sum()) >= MIN_ARCS and half.any():
            classifier = fit_classifier(counts, correct, half)
            if classifier["eer"] < MAX_EER:
                classifiers[name] = classifier
    return classifiers
