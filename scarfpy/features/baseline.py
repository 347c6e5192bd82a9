"""`baseline`: agreement with a recogniser's 1-best."""

from dataclasses import dataclass

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import strip_variant
from scarfpy.features.protocol import Features, Observations


def agreement(evidence: Observations, one_best: Stream | None, name: str) -> Array:
    """By arc: +1 if it spans just one word and that is its own, 0 for a non-word that spans none,
    else -1.
    """
    lattice = evidence.utterance.lattice
    first, last = evidence.events(one_best, name)
    labels = [strip_variant(unit) for unit in one_best.units] if one_best else []
    real = evidence.non_words.mask(labels)
    words_before = np.concatenate([[0], np.cumsum(real)])
    first, count = words_before[first], words_before[last] - words_before[first]
    ids = {word: i for i, word in enumerate(lattice.words)}
    said = np.append(np.array([ids.get(label, -1) for label in labels], int)[real], -1)
    values = np.where((count == 1) & (said[first] == lattice.word), 1.0, -1.0)
    values[(count == 0) & ~evidence.is_word[lattice.word]] = 0
    return values


def baseline(evidence: Observations) -> Features:
    return Features({"baseline": agreement(evidence, evidence.utterance.baseline, "the baseline")})


@dataclass(frozen=True)
class Agreement:
    """`S.agreement`: the baseline rule on a stream of words."""

    stream: str

    def __call__(self, evidence: Observations) -> Features:
        words = evidence.utterance.streams.get(self.stream)
        values = agreement(evidence, words, f"the stream '{self.stream}'")
        return Features({f"{self.stream}.agreement": values})
