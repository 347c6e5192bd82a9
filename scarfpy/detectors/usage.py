"""Word usage: what the first pass tends to miss, and what a speaker says elsewhere. Needs no audio.

Both annotations correct a general LM from a little text. The second is a cache model (Kuhn and
De Mori, 1990): a name or a topic word that occurs once is likely to occur again.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import NON_WORDS, spoken_words
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training

_BIAS_COUNT = 2.0
"""Added to both counts of a word, so that a rare word's bias stays near 0."""
_UNSEEN_COUNT = 1.5
"""Added to a word's count in training, to give how often it is expected."""
_CACHE_WEIGHT = 0.2
"""What one occurrence in training counts for, beside one from the same speaker."""


def _count(words: Iterable[str]) -> Counter[str]:
    return Counter(word.lower() for word in spoken_words(words))


class Usage(Detector):
    fit_needs = ("text", "baseline")
    run_needs = ("lattice", "baseline")
    ignores_case = True

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self.said: Counter[str] = Counter(state["said"])
        self.heard: Counter[str] = Counter(state["heard"])

    @classmethod
    def fit(cls, training: Training, options: Any) -> State:
        return {
            "said": _count(word for example in training.examples for word in example.text),
            "heard": _count(word for e in training.examples for word in e.baseline.units),
        }

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        counts = [_count(recording.baseline.units) for recording in recordings]
        everywhere = _count(word for recording in recordings for word in recording.baseline.units)
        for recording, own in zip(recordings, counts, strict=True):
            segments = recording.segments
            words = ["" if word in NON_WORDS else word.lower() for word in segments.words]
            said, heard, anywhere, here = (
                np.array([table[word] for word in words])[segments.word]
                for table in (self.said, self.heard, everywhere, own)
            )
            expected = _CACHE_WEIGHT * (heard + _UNSEEN_COUNT)
            yield Evidence(
                annotations={
                    "bias": np.log((said + _BIAS_COUNT) / (heard + _BIAS_COUNT)),
                    "cache": np.log1p((anywhere - here) / expected),
                }
            )


DETECTOR = Usage
