"""A bigram of the training text, stored with the network so that it can recognise on its own."""

import re
from collections.abc import Iterable
from typing import Any

from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.data.words import spoken_words
from scarfpy.detectors.core.protocol import State
from scarfpy.lm.estimate import train_lm

_PUNCTUATION = re.compile(
    r"""^[-"(\[\u201c\u00ab\u00bf\u00a1]+|[-")\].,;:!?\u201d\u00bb\u2026]+$"""
)


def bigram_state(sentences: Iterable[Iterable[str]]) -> dict[str, Any] | None:
    bare = ([_PUNCTUATION.sub("", word) for word in spoken_words(s)] for s in sentences)
    usable = [words for sentence in bare if (words := [*filter(None, sentence)])]
    if not usable:
        return None
    lm = train_lm(usable, 2)
    return {"tables": lm.tables, "spellings": lm.spellings, "counts": lm.counts}


def bigram_of(state: State) -> NgramModel:
    return NgramModel(
        tuple(state["tables"]), Spellings(*state["spellings"]), tuple(state["counts"])
    )
