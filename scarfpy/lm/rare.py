"""A stand-in list of terms, from which a model can learn how far to trust a real one."""

from collections.abc import Iterable, Sequence

import numpy as np

from scarfpy.data.ngram import LOG_PROB, NgramModel
from scarfpy.data.terms import Terms
from scarfpy.data.words import NON_WORDS


def rare_terms(
    transcripts: Iterable[Sequence[str]],
    lm: NgramModel,
    *,
    common: int = 5000,
    distractors: int = 10,
    seed: int = 0,
) -> Terms:
    """The transcripts' words that are not among the `common` likeliest of a general LM, and for
    each of them so many `distractors`: other rare words of the LM, drawn at random.
    """
    order = np.argsort(-lm.tables[0].view(np.float32)[: len(lm.words), LOG_PROB], kind="stable")
    ranked = [w.lower() for w in NON_WORDS.strip(lm.words[i] for i in order) if w[0] != "<"]
    said = {word.lower() for words in transcripts for word in NON_WORDS.strip(words)}
    rare = said.difference(ranked[:common])
    others = [word for word in ranked[common:] if word not in said]
    drawn = np.random.default_rng(seed).permutation(len(others))[: distractors * len(rare)]
    return Terms(sorted([*rare, *(others[i] for i in drawn)]))
