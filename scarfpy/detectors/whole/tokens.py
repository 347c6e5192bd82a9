"""The base of the kinds that judge one spoken word at a time."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.word_hmm import WordHmms
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.whole.base import (
    LONGEST_WORD,
    WordDetector,
    check_one_word,
    transcripts,
    word_state,
)
from scarfpy.detectors.whole.flat_start import flat_start, log_bands, plain_cepstra, word_spans

_MARGIN = 5  # frames on each side of a word that is cut from a string
_CUTTER_TOKENS = 20  # of each word, when the cutter is not needed for training
_WORD_PENALTY = 30.0
_BLOCK = 20


class Token(NamedTuple):
    """One word's log mel energies, which begin at row `first` of the utterance `id`."""

    bands: Array
    id: str
    first: int = 0


def speech_span(image: Array) -> tuple[int, int]:
    """The first and last loud rows of a token's floored image."""
    level = image.mean(axis=1)
    loud = np.flatnonzero(level >= level.min() + 0.3 * np.ptp(level))
    return int(loud[0]), int(loud[-1])


def _cut(bands: Array, words: Stream, id: str) -> Iterator[Token]:
    for start, end in zip(words.start.tolist(), words.end.tolist(), strict=True):
        first = max(start - 1 - _MARGIN, 0)
        yield Token(bands[first : min(end + _MARGIN, first + LONGEST_WORD)], id, first)


def _a_few_of_each(examples: Sequence[Example]) -> list[int]:
    rows: dict[tuple[str, ...], list[int]] = {}
    for i, text in enumerate(transcripts(examples)):
        rows.setdefault(text, []).append(i)
    return [i for own in rows.values() for i in own[:: -(-len(own) // _CUTTER_TOKENS)]]


class TokenDetector(WordDetector):
    """Implement `fit_tokens` and `classify`.

    Strings are cut into tokens by the flat start's HMMs, both to fit and to recognise.
    """

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self._cutter = WordHmms.from_state(state["cutter"])

    @classmethod
    @abstractmethod
    def fit_tokens(
        cls, tokens: Sequence[Token], labels: Array, state: State, options: Any
    ) -> State:
        """More entries for the state. A label is an index into `state["words"]`."""

    @abstractmethod
    def classify(self, tokens: Sequence[Token]) -> Array:
        """Each token's likeliest word, as an index."""

    @classmethod
    def fit(cls, training: Training, options: Any) -> State:
        examples, state = training.examples, word_state(training.examples)
        texts, bands = transcripts(examples), [log_bands(e, state["high"]) for e in examples]
        if state["connected"]:
            cutter, labels = flat_start(examples, bands)
            spans = (word_spans(cutter, *pair) for pair in zip(labels, texts, strict=True))
            cuts = zip(bands, spans, (example.id for example in examples), strict=True)
            tokens = [token for cut in cuts for token in _cut(*cut)]
        else:
            tokens = [Token(b, e.id) for b, e, t in zip(bands, examples, texts, strict=True) if t]
            for token in tokens:
                check_one_word(token.id, len(token.bands), "check its transcript")
            few = _a_few_of_each(examples)
            cutter, _ = flat_start([examples[i] for i in few], [bands[i] for i in few])
        index = {word: i for i, word in enumerate(state["words"])}
        said = np.array([index[word] for text in texts for word in text])
        return {**state, "cutter": cutter.state(), **cls.fit_tokens(tokens, said, state, options)}

    def tokens(self, recording: Recording) -> tuple[list[Token], Array, Array]:
        """The recording's words, and the first and last frame of each."""
        bands = log_bands(recording, self.state["high"])
        self.check_length(recording, len(bands))
        count = None if self.connected else 1
        found = self._cutter.decode(plain_cepstra(bands), count=count, penalty=_WORD_PENALTY)
        if self.connected:
            return list(_cut(bands, found, recording.id)), found.start, found.end
        span = (found.start, found.end) if len(found) else (np.array([1]), np.array([len(bands)]))
        return [Token(bands, recording.id)], *span

    def words_in(self, recording: Recording) -> Stream:
        tokens, start, end = self.tokens(recording)
        blocks = (tokens[i : i + _BLOCK] for i in range(0, len(tokens), _BLOCK))
        words = [self.words[i] for block in blocks for i in self.classify(block)]
        return Stream.from_spans(words, start, end)
