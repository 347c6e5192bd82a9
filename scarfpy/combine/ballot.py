"""The systems' words in slots, as candidates and votes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scarfpy.combine.paths import Offer
from scarfpy.combine.slots import Slots, lay_out, majority
from scarfpy.data.types import Array

NONE = -1
"""The candidate that is no word."""
_PRIOR_WORDS, _PRIOR_DISSENT = 100, 0.1


@dataclass(frozen=True, eq=False)
class Ballot:
    """Candidate i is `word[i]` in `slot[i]`. The first columns of `slots` are the systems' own
    choices, and `shares[column, system]` says how much each believes in every column.
    """

    slots: Slots
    shares: Array
    slot: Array
    word: Array

    @classmethod
    def of(cls, offers: Sequence[Offer]) -> "Ballot":
        rivals = [(k, i) for k, each in enumerate(offers) for i in range(1, len(each.shares))]
        columns = [*((k, 0) for k in range(len(offers))), *rivals]
        slots = lay_out([offers[k].transcripts[i] for k, i in columns], len(offers))
        shares = np.zeros((len(columns), len(offers)))
        for column, (k, i) in enumerate(columns):
            shares[column, k] = offers[k].shares[i]
        size = len(slots.vocabulary.words) + 1
        codes = np.unique(np.arange(len(slots.table))[:, None] * size + slots.table + 1)
        return cls(slots, shares, codes // size, codes % size - 1)

    @cached_property
    def table(self) -> Array:
        """Each system's own word in each slot."""
        return self.slots.table[:, : self.shares.shape[1]]

    @cached_property
    def offered(self) -> Array:
        """For each candidate, the columns that have it."""
        return self.slots.table[self.slot] == self.word[:, None]

    @cached_property
    def votes(self) -> Array:
        """For each candidate, the systems that chose it."""
        return self.offered[:, : self.shares.shape[1]]

    @cached_property
    def leading(self) -> Array:
        """Each slot's word by a vote, in which a system that often dissents counts for less."""
        rows = np.arange(len(self.table))
        plain = self.table[rows, majority(self.table, np.ones(self.table.shape[1]))]
        return self.table[rows, majority(self.table, trust(self._dissent(plain)))]

    @cached_property
    def dissent(self) -> tuple[Array, int]:
        """The slots in which each system is not with the vote, and the vote's number of words."""
        return self._dissent(self.leading)

    def _dissent(self, chosen: Array) -> tuple[Array, int]:
        if self.table.shape[1] < 3:  # nothing shows which of two is wrong
            differ = (self.table != self.table[:, :1]).sum() / 2
            return np.full(self.table.shape[1], differ), int((chosen != NONE).sum())
        return (self.table != chosen[:, None]).sum(axis=0), int((chosen != NONE).sum())


def dissent_rates(dissent: tuple[Array, int]) -> Array:
    counts, words = dissent
    return np.clip((counts + _PRIOR_WORDS * _PRIOR_DISSENT) / (words + _PRIOR_WORDS), 0.01, 0.9)


def trust(dissent: tuple[Array, int]) -> Array:
    """Each system's share of the vote."""
    weights = -np.log(dissent_rates(dissent))
    return weights / weights.sum()
