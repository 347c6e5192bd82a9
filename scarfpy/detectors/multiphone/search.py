"""Decoding frame scores into units, under a trigram of units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext import unit_loop
from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.types import Array
from scarfpy.detectors.common.rows import checked_scores
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.errors import ScarfError

_DISCOUNT = 0.9


class Trigram(NamedTuple):
    """Log probabilities. After units a and b, the context is c = a * n_units + b.

    Its listed followers are `first[c]:first[c + 1]`; any other u has `backoff[c] + bigram[b, u]`.
    """

    bigram: Array
    backoff: Array
    first: Array
    follower: Array
    trigram: Array

    @classmethod
    def estimate(cls, units: Array, count: int) -> "Trigram":
        """Interpolated Kneser-Ney, from one long string of units numbered below `count`."""
        units = np.asarray(units, np.int64)
        keys = (units[:-2] * count + units[1:-1]) * count + units[2:]
        seen, counts = np.unique(keys, return_counts=True)
        context, follower = np.divmod(seen, count)
        pairs = np.bincount(seen % count**2, minlength=count**2).reshape(count, count)
        unigram = np.count_nonzero(pairs, axis=0) + 0.5
        kept, totals = np.maximum(pairs - _DISCOUNT, 0), np.maximum(pairs.sum(axis=1), 1)[:, None]
        bigram = kept / totals
        bigram += (1 - bigram.sum(axis=1, keepdims=True)) * unigram / unigram.sum()
        own = (counts - _DISCOUNT) / np.bincount(context, counts)[context] if len(seen) else counts
        backoff = 1 - np.bincount(context, own, count**2)
        trigram = own + backoff[context] * bigram[context % count, follower]
        first = np.searchsorted(context, np.arange(count**2 + 1)).astype(np.int64)
        return cls(
            np.log(bigram), np.log(backoff), first, follower.astype(np.int32), np.log(trigram)
        )


class UnitLoop:
    """Finds a string of `units`, of which the first must be silence.

    Each pays `penalty` and gains `weight` times its log probability.
    """

    def __init__(
        self,
        states: PhoneStates,
        units: Sequence[Pronunciation],
        lm: Trigram,
        *,
        weight: float,
        penalty: float,
        beam: float,
    ) -> None:
        chains = []
        for unit in units:
            if not (expanded := states.expand(unit)):
                raise ScarfError(
                    f"the phone model lacks a phone of the unit {' '.join(unit)}; fit both on "
                    "alignments in one phone set"
                )
            chains.append(np.concatenate(expanded))
        if len(lm.bigram) != len(units):
            raise ValueError("the trigram is of other units")
        self._width, self._beam = states.n_states, beam
        self._network = (
            np.concatenate(chains).astype(np.int32),
            np.cumsum([0, *map(len, chains)], dtype=np.int64),
            (weight * lm.bigram - penalty).astype(np.float32),
            (weight * lm.backoff).astype(np.float32),
            lm.first,
            lm.follower,
            (weight * lm.trigram - penalty).astype(np.float32),
        )

    def decode(self, scores: Array, id: str = "(unnamed)") -> tuple[list[int], Array, Array]:
        """The units, with the first and last frame of each, up to the last frame that ends one."""
        scores = checked_scores(scores, self._width, id)
        units, before, width = unit_loop.search(scores, *self._network, self._beam)
        ended, path = np.flatnonzero(units[::width] >= 0), []
        record = ended[-1] * width if len(ended) else -1
        while record >= 0:
            path.append(record)
            record = before[record]
        records = np.array(path[::-1], int)
        end = records // width + 1
        return units[records].tolist(), np.append(0, end)[:-1] + 1, end
