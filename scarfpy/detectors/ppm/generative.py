"""Words as Poisson processes in normalised time, against a background of constant rates.

With n events in a cell (a phone and one of D bins), the word's rate L there, and the phone's
background rate M per frame, a window of T frames has the log likelihood ratio

    r = sum over cells of [n log(L / (M T)) - L / D] + T sum of M

Most words have too few examples to count rates from. So a word starts from what its phones
usually set off, each in its share of the word, and its own examples then take over.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Example
from scarfpy.detectors.ppm.events import Events, smooth

BINS = 20
MIN_EXAMPLES = 20
"""Of a word, for its own density of lengths and a place in the stream."""
_PRIOR_EXAMPLES = 10
"""How many examples the pronunciation counts for."""
_BACKGROUND_SHARE = 0.05
_SPREAD = 0.3
"""Of a word's log length about the sum of its phones' means."""


def fit_processes(
    examples: Sequence[Example], events: Sequence[Events], states: PhoneStates
) -> State:
    """Count the events in the background, in each phone and in each word."""
    size = len(states.phones)
    fired, frames, tokens = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    lengths: dict[str, list[int]] = defaultdict(list)
    cells: dict[str, list[int]] = defaultdict(list)
    for example, found in zip(examples, events, strict=True):
        labels = states.labels(example.phones, found.n_frames) // states.per_phone
        known = labels[found.frame] >= 0
        np.add.at(fired, (labels[found.frame][known], found.phone[known]), 1)
        frames += np.bincount(labels[labels >= 0], minlength=size)
        np.add.at(tokens, [i for i in map(states.find, example.phones.units) if i >= 0], 1)
        length = (example.words.end - example.words.start + 1).clip(1)
        window, cell = found.locate(example.words.start - 1, length, BINS)
        for i, word in enumerate(map(strip_variant, example.words.units)):
            if word not in NON_WORDS:
                lengths[word].append(int(length[i]))
                cells[word] += cell[window == i].tolist()
    background = (fired.sum(0) + 1) / (frames.sum() + 1)
    return {
        "background": background,
        # Each phone has one more token, ten frames long, at the background's rates.
        "phone_rates": (fired + 10 * background) / (frames[:, None] + 10),
        "phone_frames": (frames + 10) / (tokens + 1),
        "words": {word: [lengths[word], cells[word]] for word in sorted(lengths)},
    }


def log_ratios(rates: Array, background: Array, counts: Array, length: Array) -> Array:
    """r for each window (a row of `counts`, which may be sparse) and word (a row of `rates`)."""
    bins = rates.shape[1] // len(background)
    evidence = counts @ np.log(rates / np.repeat(background, bins)).T
    by_window = length * background.sum() - counts.sum(axis=1) * np.log(length)
    return evidence - rates.sum(1) / bins + by_window[:, None]


class Processes:
    """The models in a state from `fit_processes`."""

    def __init__(
        self, state: State, states: PhoneStates, lexicon: Lexicon, least: int = MIN_EXAMPLES
    ) -> None:
        self._state, self._states, self._lexicon = state, states, lexicon
        self.model = lru_cache(4096)(self._model)
        self.background: Array = state["background"]
        self.frequent = [w for w, seen in state["words"].items() if len(seen[0]) >= least]

    def _spelled(self, pronunciation: Pronunciation) -> tuple[Array, float]:
        """The events in each cell, and the frames, that a pronunciation's phones lead to expect."""
        phones = [self._states.find(phone) for phone in pronunciation]
        frames = self._state["phone_frames"][phones]
        share = frames / frames.sum()
        centre = np.cumsum(share) - share / 2
        # A phone's place is least sure in the middle of the word.
        variance = (0.3 * share) ** 2 + 0.08 * centre * (1 - centre) / len(phones) + 0.5 / BINS**2
        offset = (np.arange(BINS) + 0.5) / BINS - centre[:, None]
        place = np.exp(-0.5 * offset**2 / variance[:, None])
        place *= (frames / place.sum(1))[:, None]
        return (self._state["phone_rates"][phones].T @ place).ravel(), float(frames.sum())

    def _model(self, word: str) -> tuple[Array, Array] | None:
        """A word's rates and a sample of its lengths; None if nothing is known of it."""
        spelled = [
            self._spelled(p) for p in self._lexicon.get(word, ()) if p and self._states.expand(p)
        ]
        lengths, cells = self._state["words"].get(word, ([], []))
        if not spelled and len(lengths) < MIN_EXAMPLES:
            return None
        counts = np.bincount(cells, minlength=len(self.background) * BINS).astype(np.float64)
        counts, examples = smooth(counts, BINS), len(lengths)
        if spelled:
            counts += _PRIOR_EXAMPLES * np.mean([expected for expected, _ in spelled], axis=0)
            examples += _PRIOR_EXAMPLES
        if len(lengths) < MIN_EXAMPLES:
            typical = np.mean([frames for _, frames in spelled])
            lengths = [*lengths, *(typical * np.exp(_SPREAD * np.array([-1, 0, 0, 1])))]
        floor = np.repeat(self.background, BINS) * np.mean(lengths)
        rates = (1 - _BACKGROUND_SHARE) * BINS * counts / examples + _BACKGROUND_SHARE * floor
        return rates, np.array(lengths, np.float64)

    def _pause_ratios(self, events: Events, first: Array, length: Array) -> Array:
        """r for pauses, whose rates are constant in real time."""
        rates = self._state["phone_rates"][0]
        evidence = events.counts(first, length, 1) @ np.log(rates / self.background)
        return evidence + length * (self.background.sum() - rates.sum())

    def score(self, events: Events, segments: Segments) -> tuple[Array, Array]:
        """Each segment's r and log P(T).

        A word of which nothing is known gets the lattice's median r per frame and median log P(T).
        """
        first, length = segments.start - 1, (segments.end - segments.start + 1).clip(0)
        counts = events.counts(first, length, BINS).toarray()
        ratio, density = self._pause_ratios(events, first, length), np.zeros(len(first))
        scored, unknown = np.zeros((2, len(first)), bool)
        length = length.clip(1)
        for i, word in enumerate(segments.words):
            if word in NON_WORDS:
                continue
            rows, model = np.flatnonzero(segments.word == i), self.model(word)
            (unknown if model is None else scored)[rows] = True
            if model is not None:
                rates, sample = model
                found = log_ratios(rates[None], self.background, counts[rows], length[rows])
                ratio[rows] = found[:, 0]
                density[rows] = log_length_density(sample, length[rows])
        if scored.any():
            ratio[unknown] = np.median(ratio[scored] / length[scored]) * length[unknown]
            density[unknown] = np.median(density[scored])
        return ratio, density


def log_length_density(sample: Array, length: Array) -> Array:
    """log P(T): a kernel density estimate over log lengths, per frame."""
    width = 1.06 * max(float(np.log(sample).std()), _SPREAD) * len(sample) ** -0.2
    counts = np.bincount(sample.round().astype(np.int64).clip(1))
    seen = np.flatnonzero(counts)
    z = (np.log(length)[:, None] - np.log(seen)) / width
    density = np.exp(-0.5 * np.minimum(z**2, 100)) @ counts[seen]
    density /= len(sample) * width * np.sqrt(2 * np.pi)
    return np.log((density + 1e-3) / length)
