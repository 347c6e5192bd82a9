"""What the search adds to a word's acoustic score: the LM, the penalties and the terms."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from scarfpy.ctc.settings import SearchSettings
from scarfpy.data.ngram import LOG_PROB, NgramModel, rarity
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array

_RARE = 4.0  # nats of `rarity`. Beyond this, the bonus of a term's word grows with it


class Language:
    """As cext/ctc/contexts.pxi reads it. `terms` are sequences of indices into `words`.

    `ahead` has the score that each word expects before its context is looked at.
    """

    def __init__(
        self,
        words: Sequence[str],
        lm: NgramModel | None,
        terms: Sequence[Sequence[int]],
        settings: SearchSettings,
    ) -> None:
        self.lm_weight, self.word_penalty = settings.lm_weight, settings.word_penalty
        self.letter_penalty = settings.letter_penalty if lm else 0.0
        self.tables, self.floor = (lm.tables, lm.floor) if lm else ((), 0.0)
        self.markers = (lm.unk, lm.bos, lm.eos) if lm else (-1, -1, -1)
        self.ids = np.full(len(words), -1, np.int32)
        unigrams = np.array([self.floor])
        bonus = np.full(len(words), float(settings.term_bonus))
        if lm:
            self.ids = lm.ids(words)
            bonus *= np.maximum(rarity(lm, self.ids) / _RARE, 1)
            self.ids[self.ids < 0] = lm.unk
            unigrams = np.append(lm.tables[0].view(np.float32)[:, LOG_PROB], self.floor)
        expected = self.lm_weight * math.log(10) * np.maximum(unigrams, -99) - self.word_penalty
        self.unknown_ahead = float(expected[self.markers[0]])
        self.ahead = expected[self.ids]
        listed = list({word for term in terms for word in term})
        self.ahead[listed] += bonus[listed]
        self.terms = _automaton(terms, bonus)


def _automaton(terms: Iterable[Sequence[int]], bonus: Array) -> tuple[Array, ...]:
    """Aho and Corasick's. A term earns its bonus when it ends. Half-matched words are advanced
    theirs, so that they stay in the beam, and pay it back when the match ends or fails.
    """
    follow: list[dict[int, int]] = [{}]
    owed, earned = [0.0], [0.0]
    for term in terms:
        node = 0
        for word in term:
            if word not in follow[node]:
                follow[node][word] = len(follow)
                follow.append({})
                owed.append(owed[node] + bonus[word])
                earned.append(0.0)
            node = follow[node][word]
        earned[node] = owed[node]
    fail, advanced = [0] * len(follow), [0.0] * len(follow)
    queue = list(follow[0].values())
    for node in queue:
        advanced[node] = owed[node] if follow[node] else advanced[fail[node]]
        if follow[node] and earned[node]:  # it is a term itself, and has been paid as one
            advanced[node] = 0.0
        earned[node] += earned[fail[node]]
        for word, child in follow[node].items():
            shorter = fail[node]
            while shorter and word not in follow[shorter]:
                shorter = fail[shorter]
            fail[child] = follow[shorter].get(word, 0)
            queue.append(child)
    edges = np.array([*(e for row in follow for e in sorted(row.items())), (0, 0)], np.int32)
    offsets = offsets_of([len(row) for row in follow])
    whole = (offsets, edges[:, 0].copy(), edges[:, 1].copy(), np.array(fail, np.int32))
    return *whole, np.array(earned, np.float64), np.array(advanced, np.float64)
