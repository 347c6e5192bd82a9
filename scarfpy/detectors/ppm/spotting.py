"""Finding words with no lattice, by sliding their models over an utterance."""

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.ppm.events import Events, peaks
from scarfpy.detectors.ppm.generative import BINS, Processes, log_length_density, log_ratios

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

    def scores(self, events: Events) -> Array:
        """(frame, word): the log of the sum over T of exp(r) P(T), for windows centred there."""
        frames = np.arange(events.n_frames)
        total = np.zeros((len(frames), len(self._words)))
        for length, prior in zip(_GRID, self._priors, strict=True):
            words = np.flatnonzero(prior > self._priors.max(0) - 4)
            if len(words):
                lengths = np.full(len(frames), length)
                counts = events.counts(frames - length // 2, lengths, BINS)
                ratios = log_ratios(self._rates[words], self._background, counts, lengths)
                total[:, words] += np.exp(np.clip(ratios + prior[words], -500, 500))
        return np.log(total)

    def spot(self, events: Events, threshold: float) -> Stream:
        """The peaks above `threshold`, less those within a word's length of a higher one."""
        from scipy.ndimage import maximum_filter1d

        scores = self.scores(events)
        for word, reach in enumerate(self._reach):
            track = scores[:, word]
            track[track < maximum_filter1d(track, 2 * reach + 1)] = threshold
        frame, word_of = peaks(scores, threshold)
        return Stream([self._words[w] for w in word_of], frame + 1)
