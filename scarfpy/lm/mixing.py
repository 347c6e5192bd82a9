"""Linear interpolation of back-off LMs, as one back-off LM.

Every n-gram that some LM lists gets the mixture's probability. The others back off, with weights
that make each history sum to one; that only approximates the mixture, as it does in every toolkit.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.lm.levels import BOS_ID, MARKERS, Level, to_model

_LEAST_MASS = 1e-7  # what rounding may leave of a history whose n-grams hold every word


class _Part:
    """One LM, seen through the mixture's word ids."""

    def __init__(self, lm: NgramModel, id_of: dict[str, int]) -> None:
        self.lm = lm
        self.to_mixture = np.array([id_of[word] for word in _spellings(lm)], np.int32)
        self.to_own = np.full(len(id_of), -1, np.int32)
        self.to_own[self.to_mixture] = np.arange(len(self.to_mixture))

    def ngrams(self, order: int) -> Array:
        if order > self.lm.order:
            return np.empty((0, order), np.int32)
        return self.to_mixture[self.lm.entries(order)[1]]

    def probs(self, ngrams: Array) -> Array:
        """A word that this LM lacks has no probability, and in a history it is <unk>."""
        own = self.to_own[ngrams[:, -self.lm.order :]]
        known = own[:, -1] >= 0
        own[own < 0] = self.lm.unk
        probs = np.zeros(len(own))
        probs[known] = 10 ** self.lm.log10_probs(own[known])
        return probs


def mix_lms(lms: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """One LM for the weighted mean of several, over all their words and of their highest order."""
    shares = np.array(weights, float)
    if (
        not len(lms)
        or shares.shape != (len(lms),)
        or not (0 < shares.min() <= shares.max() < np.inf)
    ):
        raise ScarfError(f"give each of the {len(lms)} LMs one positive weight, not {weights!r}")
    shares /= shares.sum()
    words = [*MARKERS, *sorted(set().union(*map(_spellings, lms)).difference(MARKERS))]
    id_of = {word: id for id, word in enumerate(words)}
    parts = [_Part(lm, id_of) for lm in lms]

    def mixed(ngrams: Array) -> Array:
        return np.sum([s * part.probs(ngrams) for s, part in zip(shares, parts, strict=True)], 0)

    unigrams = np.arange(len(words), dtype=np.int32)[:, None]
    levels = [Level(unigrams, mixed(unigrams), np.ones(len(words)))]
    levels[0].probs[BOS_ID] = 0
    if levels[0].probs[0] == 0:  # no LM has <unk>; an unknown word costs what the rarest does
        levels[0].probs[0] = levels[0].probs[levels[0].probs > 0].min()
    keys: list[Array] = []  # of each level above the first: context's row * words + word, sorted
    for order in range(2, max(lm.order for lm in lms) + 1):
        listed = np.concatenate([part.ngrams(order) for part in parts])
        context = listed[:, 0].astype(np.int64)
        for k, known in enumerate(keys, 1):  # every LM's tables hold the contexts of its n-grams
            context = np.searchsorted(known, context * len(words) + listed[:, k])
        keys.append(np.unique(context * len(words) + listed[:, -1]))
        context, word = np.divmod(keys[-1], len(words))
        ngrams = np.column_stack([levels[-1].ngrams[context], word.astype(np.int32)])
        probs, n_contexts = mixed(ngrams), len(levels[-1].probs)
        below = 10 ** to_model(words, levels).log10_probs(ngrams[:, 1:])
        left, left_below = (1 - np.bincount(context, p, n_contexts) for p in (probs, below))
        backoffs = np.maximum(left, _LEAST_MASS) / np.maximum(left_below, _LEAST_MASS)
        levels[-1] = levels[-1]._replace(backoffs=backoffs)
        levels.append(Level(ngrams, probs, np.ones(len(probs))))
    return to_model(words, levels)


def _spellings(lm: NgramModel) -> list[str]:
    """An LM's words, with its markers spelt as ours."""
    words = list(lm.words)
    for marker, id in zip(MARKERS, (lm.unk, lm.bos, lm.eos), strict=True):
        if id >= 0:
            words[id] = marker
    return words
