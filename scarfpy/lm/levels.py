"""An LM as plain lists of n-grams, one for each order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.ngram import build_tables
from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.data.types import Array

UNK, BOS, EOS = MARKERS = "<unk>", "<s>", "</s>"
"""The first three words of every LM that is made here."""

UNK_ID, BOS_ID, EOS_ID = range(3)
IMPOSSIBLE = -99
"""What ARPA files write for log 0."""


class Level(NamedTuple):
    """Rows of word ids, with their probabilities and back-off weights (not logs)."""

    ngrams: Array
    probs: Array
    backoffs: Array


def to_model(words: Sequence[str], levels: Sequence[Level]) -> NgramModel:
    """The first level has a row for each word, in order."""
    arrays = [
        (np.ascontiguousarray(ngrams, np.int32), _log10(probs), _log10(backoffs))
        for ngrams, probs, backoffs in levels
    ]
    tables, spellings, counts = build_tables([word.encode() for word in words], arrays)
    return NgramModel(tuple(tables), Spellings(*spellings), tuple(counts))


def _log10(values: Array) -> Array:
    return np.log10(np.maximum(values, 10.0**IMPOSSIBLE)).astype(np.float32)
