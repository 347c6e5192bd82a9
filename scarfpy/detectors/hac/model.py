"""Counting words in any stretch of speech: arc scores, a stream, and the read-out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from scarfpy.checks.frames import check_times
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.spans import changes, is_word, look_up, runs_as_stream
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.hac import histograms
from scarfpy.detectors.hac.histograms import NO_PAIR, Vocabulary, fit_vocabulary
from scarfpy.detectors.hac.patches import Coder, fit_coder
from scarfpy.errors import ScarfError
from scarfpy.frontends.registry import features
from scarfpy.progress import progress

WINDOW, STEP = 40, 5
"""The sliding window of the word stream, in frames."""
_APART = 30  # frames between the words of a read-out
_LEAST_COUNT = 0.15


@dataclass(frozen=True)
class HacOptions(Options):
    reassign: bool = option(True, "Use reassigned spectrograms, not plain ones.")
    channels: int = option(24, "Mel channels.", low=1, high=128)
    lengths: tuple[int, ...] = option((10, 20), "Frames that patches span.", low=1, high=100)
    patches: int = option(48, "Patches of each length.", low=1, high=1000)
    sparsity: float = option(0.0, "Penalty on the activations of patches.", low=0, high=1e6)
    steps: int = option(6, "Updates that find the activations.", low=1)
    codes: int = option(100, "Size of each length's codebook.", low=2, high=1000)
    lags: tuple[int, ...] = option((5, 10, 15, 20), "Frames between codes.", low=1, high=100)
    words: int = option(100, "How many of the commonest words get a model.", low=1)
    aligned: bool = option(True, "Learn from word alignments where there are any.")
    spot: float | None = option(
        None, "Count above which a word enters the stream; none: no stream.", low=0, run=True
    )
    code_streams: bool = option(False, "Write a stream of codes for each length.", run=True)
    unit: Literal["word"] | None = option(None, "word: fit one model for `detector recognize`.")

    def __post_init__(self) -> None:
        if not self.lengths or not self.lags or len(set(self.lengths)) < len(self.lengths):
            raise ScarfError("the hac detector needs a lag, and one or more distinct lengths")


def _spectrogram(recording: Recording, options: HacOptions) -> Array:
    plain = not options.reassign
    return features(recording.audio, "reassigned", channels=options.channels, plain=plain)


def _bags(example: Example, bins: Array, aligned: bool) -> list[tuple[Array, Sequence[str]]]:
    """The utterance with its words, or else each word alone and then the pauses."""
    if not (aligned and example.has("words")):
        return [(bins, spoken_words(example.text))]
    words, rest, bags = example.words, np.ones(len(bins), bool), []
    check_times(example.id, words, len(bins))
    for word, start, end in zip(words.units, words.start, words.end, strict=True):
        span = slice(max(start - 1, 0), max(end, 0))
        bags.append((bins[span], spoken_words([word])))
        rest[span] = False
    return [*bags, (bins[rest], ())]


class WordCounter(Detector):
    Options = HacOptions
    fit_needs = ("audio", "text")
    run_needs = ("audio",)

    def __init__(self, options: HacOptions, state: State) -> None:
        super().__init__(options, state)
        self.words: list[str] = state["words"]
        self.coders = [Coder(**coder) for coder in state["coders"]]
        self.vocabulary = Vocabulary(**state["vocabulary"])

    @classmethod
    def fit(cls, training: Training, options: HacOptions) -> State:
        examples = training.examples
        spectrograms = [_spectrogram(e, options) for e in progress(examples, "spectrograms")]
        names = ("patches", "codes", "sparsity", "steps", "seed")
        settings = {name: getattr(options, name) for name in names}
        coders = [fit_coder(spectrograms, length, **settings) for length in options.lengths]
        bags = []
        for example, matrix in zip(progress(examples, "coding"), spectrograms, strict=True):
            bins = histograms.pairs([c.codes(matrix) for c in coders], options.codes, options.lags)
            bags += _bags(example, bins, options.aligned)
        heard = Counter(word for _, said in bags for word in said)
        words = {word: i for i, (word, _) in enumerate(heard.most_common(options.words))}
        if not words or all((bag == NO_PAIR).all() for bag, _ in bags):
            raise ScarfError("hac found no words, or no audio longer than a lag; give more data")
        counts = np.zeros((len(bags), len(words) + 1), np.float32)  # the last is any other word
        for row, (_, said) in zip(counts, bags, strict=True):
            np.add.at(row, [words.get(word, -1) for word in said], 1)
        cut = options.aligned and all(example.has("words") for example in examples)
        vocabulary = fit_vocabulary(
            [bag for bag, _ in bags],
            counts if len(heard) > len(words) else counts[:, :-1],
            steps=0 if cut else 20,
        )
        return {
            "words": list(words),
            "coders": [vars(coder) for coder in coders],
            "vocabulary": vars(vocabulary),
        }

    def listen(self, recording: Recording) -> tuple[list[Array], Array]:
        """Each length's codes, and the (frames, blocks) histogram bins of their pairs."""
        spectrogram = _spectrogram(recording, self.options)
        codes = [coder.codes(spectrogram) for coder in self.coders]
        return codes, histograms.pairs(codes, self.options.codes, self.options.lags)

    def count(self, bins: Array) -> Array:
        """How often each of `words` seems to occur in these frames."""
        return self.vocabulary.read(bins)[: len(self.words)]

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        for recording in recordings:
            codes, bins = self.listen(recording)
            streams, annotations = {}, {}
            if self.options.spot is not None:
                streams[""] = self._spot(bins, self.options.spot)
            if self.options.code_streams:
                names = [f"c{code}" for code in range(self.options.codes)]
                for length, row in zip(self.options.lengths, codes, strict=True):
                    streams[f"codes{length}"] = runs_as_stream(names, row, changes(row))
            if recording.has("lattice"):
                segments = recording.segments
                check_times(recording.id, segments, len(bins))
                annotations = self._annotate(bins, segments)
            elif not streams:
                raise ScarfError("hac has nothing to write; give lattices, or set spot=0.25")
            yield Evidence(streams, annotations)

    def _annotate(self, bins: Array, segments: Segments) -> dict[str, Array]:
        index = {word: i for i, word in enumerate(self.words)}
        word = look_up(segments, index)
        known = np.flatnonzero(word >= 0)
        limits = np.column_stack([segments.start - 1, segments.end])[known].clip(0)
        spans, span = np.unique(limits, axis=0, return_inverse=True)
        found = np.array([self.count(bins[a:b]) for a, b in spans])
        rivals = found.reshape(len(spans), len(index))[span.ravel()]
        values = np.zeros((3, len(word)))
        own = np.arange(len(known)), word[known]
        values[0, known], rivals[own] = rivals[own], 0
        values[1, known] = values[0, known] - rivals.max(axis=1)
        values[2, known] = self.count(bins)[word[known]]
        unknown = (word < 0) & is_word(segments)
        return {"": values[0], "margin": values[1], "utt": values[2], "oov": unknown}

    def _tracks(self, bins: Array) -> tuple[Array, Array]:
        """The sliding window's centres, and its (windows, words) counts between rows of zeros."""
        centres = np.arange(0, len(bins), STEP)
        counts = [self.count(bins[max(c - WINDOW // 2, 0) : c + WINDOW // 2]) for c in centres]
        return centres, np.pad(counts, ((1, 1), (0, 0)))

    def read_out(self, bins: Array) -> Stream:
        """The strongest word at each peak of the counts: unlike the stream, one word at a time."""
        from scipy.signal import find_peaks

        centres, tracks = self._tracks(bins)
        least = _LEAST_COUNT if self.options.spot is None else self.options.spot
        rows = find_peaks(tracks.max(axis=1), height=least, distance=_APART // STEP)[0]
        middle = centres[rows - 1] + 1
        start, end = (np.clip(middle + d, 1, len(bins)) for d in (1 - _APART // 2, _APART // 2))
        return Stream([self.words[i] for i in tracks[rows].argmax(axis=1)], middle, start, end)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Stream]:
        for recording in recordings:
            yield folds[0].read_out(folds[0].listen(recording)[1])

    def _spot(self, bins: Array, threshold: float) -> Stream:
        from scipy.signal import find_peaks

        centres, tracks = self._tracks(bins)
        events = [
            (word, centres[peak - 1] + 1)
            for word, track in zip(self.words, tracks.T, strict=True)
            for peak in find_peaks(track, height=threshold, distance=WINDOW // STEP)[0]
        ]
        return Stream([word for word, _ in events], [time for _, time in events])

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        """A word spells itself; codes spell nothing."""
        return None if stream or not lexicon else Lexicon((word, [word]) for word in lexicon)
