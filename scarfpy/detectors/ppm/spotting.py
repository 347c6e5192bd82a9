"""Finding words with no lattice, by sliding their models over an utterance."""

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.ppm.events import Events, peaks
from scarfpy.detectors.ppm.generative import BINS, Processes, log_length_density, log_ratios
from scarfpy.frontends.framing import pieces

_LEAST_SCORE = 0.0
_PIECE = 10_000  # frames scored at a time
_GRID_STEP = 0.15
_GRID = np.unique(np.round(np.exp(np.arange(1, 5.4, _GRID_STEP))).astype(np.int64))
"""The lengths that the sliding score sums over."""


class Spotter:
    """Spots the frequent words."""

    def __init__(self, processes: Processes) -> None:
        self._words, self._background = processes.frequent, processes.background
        models = [model for word in self._words if (model := processes.model(word))]
        self._rates = np.array([rates for rates, _ in models]).reshape(
            -1, len(self._background) * BINS
        )
        priors = [
            log_length_density(sample, _GRID) + np.log(np.gradient(_GRID)) for _, sample in models
        ]
        self._priors = np.reshape(priors, (-1, len(_GRID))).T
        self._reach = [int(np.median(sample)) for _, sample in models]

    def scores(self, events: Events, rows: slice | None = None) -> Array:
        """(frame, word): the log of the sum over T of exp(r) P(T), for windows centred there."""
        frames = np.arange(events.n_frames)[rows or slice(None)]
        total = np.zeros((len(frames), len(self._words)))
        for length, prior in zip(_GRID, self._priors, strict=True):
            words = np.flatnonzero(prior > self._priors.max(0) - 4)
            if len(words):
                lengths = np.full(len(frames), length)
                counts = events.counts(frames - length // 2, lengths, BINS)
                ratios = log_ratios(self._rates[words], self._background, counts, lengths)
                total[:, words] += np.exp(np.clip(ratios + prior[words], -500, 500))
        return np.log(total)

    def _peaks(self, events: Events, threshold: float) -> tuple[Array, Array, Array]:
        """Frames, words and scores, less the peaks within a word's length of a higher one."""
        from scipy.ndimage import maximum_filter1d

        found = []
        for _, wider, kept in pieces(events.n_frames, _PIECE, 2 * max(self._reach, default=0)):
            scores = self.scores(events, wider)
            for word, reach in enumerate(self._reach):
                track = scores[:, word]
                track[track < maximum_filter1d(track, 2 * reach + 1)] = threshold
            row, word_of = peaks(scores, threshold)
            own = (kept.start <= row) & (row < kept.stop)
            found.append([row[own] + wider.start, word_of[own], scores[row, word_of][own]])
        frame, word_of, score = map(np.concatenate, zip(*found, strict=True))
        return frame, word_of, score

    def spot(self, events: Events, threshold: float) -> Stream:
        """Each word's peaks above `threshold`."""
        frame, word_of, _ = self._peaks(events, threshold)
        return Stream([self._words[w] for w in word_of], frame + 1)

    def read_out(self, events: Events, threshold: float | None, *, one: bool = False) -> Stream:
        """The peaks, each with its word's usual span, less those that a higher one overlaps by
        half. With `one`, the highest of all.
        """
        least = -1e4 if one else _LEAST_SCORE if threshold is None else threshold
        frame, word_of, score = self._peaks(events, least)
        half = np.array(self._reach, np.int64)[word_of] // 2
        start, end = np.maximum(frame - half, 0), np.minimum(frame + half, events.n_frames - 1)
        taken, kept = np.zeros(events.n_frames, bool), []
        for i in np.argsort(-score)[: 1 if one else None].tolist():
            if taken[start[i] : end[i] + 1].mean() < 0.5:
                taken[start[i] : end[i] + 1] = True
                kept.append(i)
        words = [self._words[w] for w in word_of[kept]]
        return Stream(words, frame[kept] + 1, start[kept] + 1, end[kept] + 1)
