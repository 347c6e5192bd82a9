"""Finding the words of transcripts in their audio, with no model or dictionary to begin from.

Words are first spread evenly over their utterance. Single Gaussians are fitted to that, and
aligning and refitting then alternate.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.spans import changes, runs_as_stream
from scarfpy.detectors.common.states import SILENCE
from scarfpy.detectors.common.word_hmm import WordHmms, fit_word_hmms
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.whole.base import transcripts
from scarfpy.errors import UtteranceError
from scarfpy.frontends.framing import add_deltas, normalise
from scarfpy.frontends.mel import cepstra, floored, mel
from scarfpy.frontends.registry import features

RANGE_DB = 25
"""Whole words are heard down to this far below their loudest frame."""
STATES = 8


def log_bands(recording: Recording, high: float) -> Array:
    """Log mel energies up to `high` Hz, in bands as wide as 26 are over a telephone channel."""
    bands = round(26 * float((mel(high) - mel(60)) / (mel(3800) - mel(60))))
    return features(recording.audio, "logmel", bands=bands, high=high)


def plain_cepstra(bands: Array) -> Array:
    """What the flat start's HMMs read."""
    return normalise([add_deltas(cepstra(floored(bands, RANGE_DB)))])[0]


def flat_start(examples: Sequence[Example], bands: Sequence[Array]) -> tuple[WordHmms, list[Array]]:
    """HMMs, and each frame's state. An utterance too short for its words has -1 throughout."""
    texts, frames = transcripts(examples), [plain_cepstra(matrix) for matrix in bands]
    passes = 3 if max(map(len, texts)) == 1 else 6
    hmms = fit_word_hmms(frames, texts, states=STATES, mixtures=1, passes=passes)
    labels = hmms.align(frames, texts)
    for example, text, row in zip(examples, texts, labels, strict=True):
        if row[0] < 0 and len(text) > 1:
            reason = f"its audio is too short for {len(text)} words; check its transcript"
            raise UtteranceError(example.id, reason)
    return hmms, labels


def word_spans(hmms: WordHmms, labels: Array, text: Sequence[str]) -> Stream:
    """The words of a row of `flat_start`'s states."""
    if labels[0] < 0:
        return Stream.from_spans(text, [1] * len(text), [len(labels)] * len(text))
    word = np.where(labels == len(hmms.stay) - 1, -1, labels // hmms.states)
    return runs_as_stream(hmms.words, word, changes(word) | (np.diff(labels, prepend=0) < 0))


def with_units(training: Training, high: float, each: int) -> Training:
    """The examples with word and phone alignments, where the "phones" are `each` parts of every
    word, and the dictionary of those.
    """
    bands = [log_bands(example, high) for example in training.examples]
    hmms, labels = flat_start(training.examples, bands)
    lexicon = unit_lexicon(hmms.words, each)
    units, examples = [unit for word in hmms.words for unit in lexicon[word][0]], []
    texts = transcripts(training.examples)
    for example, text, row in zip(training.examples, texts, labels, strict=True):
        words = word_spans(hmms, row, text)
        if row[0] < 0:  # one word, in fewer frames than it has states
            first = hmms.words.index(text[0]) * STATES
            row = first + np.arange(len(row)) * STATES // len(row)
        unit = row // STATES * each + row % STATES * each // STATES
        phones = runs_as_stream([*units, SILENCE], unit, changes(unit))
        examples.append(example.replace(words=words, phones=phones))
    return replace(training, examples=examples, lexicon=lexicon, phones=(SILENCE, *units))


def unit_lexicon(words: Sequence[str], each: int) -> Lexicon:
    return Lexicon((word, [f"{word}.{k + 1}" for k in range(each)]) for word in words)
