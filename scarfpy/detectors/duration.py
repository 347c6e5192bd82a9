"""Word durations, with their pause contexts and span confusions. Needs no audio.

A segment's length is counted in phones: its frames times the utterance's phones per frame. Wrong
words tend to be shorter than right ones, and to vary more (Nguyen, Zweig et al., 2010).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word, look_up
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.errors import ScarfError, UtteranceError

BINS_PER_PHONE = 10
N_BINS = 300
PAUSE_FRAMES = 10
COVER_FRAMES = 3
"""How much longer than another a segment must be to cover it."""
_SIZES = 6
"""Words of this many phones or more share one spread."""
_PRIOR_TOKENS = 5
_WORST = -8.0


@dataclass(frozen=True)
class DurationOptions(Options):
    words: int = option(100, "How many of the most frequent words get histograms.", low=0)
    min_arcs: int = option(20, "Right arcs, and wrong ones, that a histogram needs.", low=1)
    closest: bool = option(False, "Of a spoken word's arcs, count only the closest as right.")


def _spoken(stream: Stream, lexicon: Lexicon) -> tuple[list[str], Array]:
    """The words that the dictionary has, and the frames of each."""
    words = [strip_variant(unit) for unit in stream.units]
    kept = [i for i, word in enumerate(words) if word not in NON_WORDS and word in lexicon]
    return [words[i] for i in kept], (stream.end - stream.start + 1.0)[kept].clip(1)


def speaking_rate(recording: Recording, lexicon: Lexicon) -> float:
    """Phones per frame of speech in the 1-best, or in the lattice if the 1-best has no spans."""
    words, frames = _spoken(recording.baseline, lexicon)
    if not (frames > 1).any():
        table, word, start, end, _ = recording.segments
        words, frames = _spoken(Stream.from_spans([table[w] for w in word], start, end), lexicon)
    if not words:
        return 0.1
    return float(sum(np.mean([len(p) for p in lexicon[word]]) for word in words) / frames.sum())


def _lengths(recording: Recording, lexicon: Lexicon) -> Array:
    segments = recording.segments
    return (segments.end - segments.start + 1.0).clip(1) * speaking_rate(recording, lexicon)


def _bins(lengths: Array) -> Array:
    # The nudge keeps a length on a bin's edge in one bin, however its product was rounded.
    return np.minimum(lengths * BINS_PER_PHONE + 1e-6, N_BINS - 1).astype(np.int64)


def histogram(lengths: Array) -> Array:
    """The probability of each bin, smoothed over five."""
    counts = np.convolve(np.bincount(_bins(lengths), minlength=N_BINS), np.ones(5), "same")
    return counts / counts.sum()


def pause_contexts(segments: Segments) -> tuple[Array, Array]:
    """Which segments come just before a pause, and which of the others just after one."""
    pause = ~is_word(segments) & (segments.end - segments.start + 1 >= PAUSE_FRAMES)
    before = np.isin(segments.end + 1, segments.start[pause])
    return before, np.isin(segments.start - 1, segments.end[pause]) & ~before


def span_confusions(segments: Segments) -> tuple[Array, Array]:
    """Which words a longer, different word covers, and which of the others cover one."""
    short, long = np.zeros((2, len(segments.word)), bool)
    real = np.flatnonzero(is_word(segments))
    real = real[np.argsort(segments.start[real])]
    word, start, end = segments.word[real], segments.start[real], segments.end[real]
    for first in range(0, len(real), 128):
        outer = np.s_[first : first + 128, None]
        inner = slice(*np.searchsorted(start, [start[first], end[outer].max() + 1]))
        covers = (start[outer] <= start[inner]) & (end[inner] <= end[outer])
        covers &= (end[outer] - start[outer]) - (end[inner] - start[inner]) >= COVER_FRAMES
        covers &= word[outer] != word[inner]
        short[real[inner]] |= covers.any(0)
        long[real[outer[0]]] = covers.any(1)
    return short, long & ~short


def _fit_log_normal(tokens: Mapping[str, Sequence[float]], lexicon: Lexicon) -> State:
    """A word's typical length is a sum over its phones, corrected by its own tokens."""
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.linear_model import Ridge

    spelled = [Counter(lexicon[word][0]) for word in tokens]
    sizes = np.array([len(lexicon[word][0]) for word in tokens])
    logs = [np.log(lengths) for lengths in tokens.values()]
    counts, means = np.array([len(x) for x in logs]), np.array([x.mean() for x in logs])
    vectorizer = DictVectorizer(sparse=False)
    ridge = Ridge(_PRIOR_TOKENS).fit(
        vectorizer.fit_transform(spelled), np.exp(means) - sizes, sample_weight=np.sqrt(counts)
    )
    phones = dict(zip(vectorizer.feature_names_, (1 + ridge.coef_).tolist(), strict=True))
    state = {"phones": phones, "extra": float(ridge.intercept_)}
    predicted = np.array([_log_length(state, lexicon[word][0]) for word in tokens])
    offsets = (means - predicted) * counts / (counts + _PRIOR_TOKENS)
    squares = [
        ((x - centre) ** 2).sum() for x, centre in zip(logs, predicted + offsets, strict=True)
    ]
    size = np.minimum(sizes, _SIZES)
    variances = (np.bincount(size, squares, _SIZES + 1) + 0.1 * _PRIOR_TOKENS) / (
        np.bincount(size, counts, _SIZES + 1) + _PRIOR_TOKENS
    )
    return {
        **state,
        "offsets": dict(zip(tokens, offsets.tolist(), strict=True)),
        "spreads": np.sqrt(variances),
    }


def _log_length(state: State, phones: Sequence[str]) -> float:
    return float(np.log(max(state["extra"] + sum(state["phones"].get(p, 1) for p in phones), 0.2)))


class Duration(Detector):
    Options = DurationOptions
    fit_needs = ("lattice", "baseline", "words", "lexicon")
    run_needs = ("lattice", "baseline", "lexicon")

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self._rows = {word: row for row, word in enumerate(state["words"], 1)}
        # Row 0 serves the words without histograms.
        self._histograms = np.concatenate([np.zeros((1, 2, N_BINS)), state["histograms"]])

    @classmethod
    def fit(cls, training: Training, options: DurationOptions) -> State:
        tokens: dict[str, list[float]] = defaultdict(list)
        arcs: dict[tuple[str, bool], list[float]] = defaultdict(list)
        for example in training.examples:
            words, frames = _spoken(example.words, training.lexicon)
            if len(words) > 1 and (frames == 1).all():
                raise UtteranceError(example.id, "its word alignment has no spans; give a CTM")
            rate, segments = speaking_rate(example, training.lexicon), example.segments
            for word, length in zip(words, frames * rate, strict=True):
                tokens[word].append(length)
            correct = correct_segments(segments, example.words)
            # The other arcs of a spoken word are no examples of a wrong one, either.
            used = ~correct | correct_segments(segments, example.words, closest=options.closest)
            columns = segments.word, correct, _lengths(example, training.lexicon)
            for index, right, length in zip(*(c[used].tolist() for c in columns), strict=True):
                arcs[segments.words[index], right].append(length)
        if not tokens:
            raise ScarfError("the dictionary has none of the aligned words; check their case")
        frequent = sorted(tokens, key=lambda word: (-len(tokens[word]), word))[: options.words]
        pairs = {word: (arcs[word, True], arcs[word, False]) for word in frequent}
        kept = [word for word, pair in pairs.items() if min(map(len, pair)) >= options.min_arcs]
        histograms = [histogram(np.array(lengths)) for word in kept for lengths in pairs[word]]
        return {
            "words": kept,
            "histograms": np.reshape(histograms, (len(kept), 2, N_BINS)),
            **_fit_log_normal(tokens, training.lexicon),
        }

    def _log_density(self, segments: Segments, lengths: Array, lexicon: Lexicon) -> Array:
        """Of each word's log length, less the mean for right words; 0 without a pronunciation."""
        centre, spread = np.zeros((2, len(segments.words)))
        for i, word in enumerate(segments.words):
            if word not in NON_WORDS and word in lexicon:
                phones = lexicon[word][0]
                centre[i] = _log_length(self.state, phones) + self.state["offsets"].get(word, 0)
                spread[i] = self.state["spreads"][min(len(phones), _SIZES)]
        centre, spread = centre[segments.word], spread[segments.word]
        z = (np.log(lengths.clip(1e-3)) - centre) / np.where(spread > 0, spread, 1)
        return np.where(spread > 0, np.maximum((1 - z**2) / 2, _WORST), 0)

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        for recording in recordings:
            segments, lengths = recording.segments, _lengths(recording, lexicon)
            rows = look_up(segments, self._rows, 0)
            right, wrong = self._histograms[rows, :, _bins(lengths)].T
            annotations = {"": self._log_density(segments, lengths, lexicon)}
            slots = ("", "prepause_", "postpause_", "short_", "long_")
            masks = (True, *pause_contexts(segments), *span_confusions(segments))
            for slot, mask in zip(slots, masks, strict=True):
                annotations |= {f"{slot}right": right * mask, f"{slot}wrong": wrong * mask}
            yield Evidence(annotations=annotations)


DETECTOR = Duration
