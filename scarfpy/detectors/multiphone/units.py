"""Choosing the phone strings that say most about words, and spelling words with them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.types import Array

_DETECTED = 0.5
_VOWELLESS = 1.5


class Token(NamedTuple):
    """A word as it was said, and the phones that a decoder heard there, if one has listened."""

    word: str
    said: Pronunciation
    heard: Pronunciation | None = None


def substrings(phones: Pronunciation) -> set[Pronunciation]:
    return {phones[a:b] for b in range(len(phones) + 1) for a in range(b)}


def _entropy(chance: Array) -> Array:
    return entr(chance) + entr(1 - chance)


def mutual_information(prior: Array, detected: Array) -> float:
    """In nats, between the word and a unit's detection, given each word's P(w) and P(1 | w)."""
    return max(float(_entropy(prior @ detected) - prior @ _entropy(detected)), 0.0)


def rank_units(tokens: Sequence[Token], least: int) -> dict[Pronunciation, float]:
    """Every phone, and each string said `least` times, with its information, the highest first.

    A unit of L phones is detected half the time in a word that has it, and with chance exp(-L) in
    others. What was heard corrects this guess, which then counts as one token.
    """
    counts = Counter(token.word for token in tokens)
    index = {word: i for i, word in enumerate(counts)}
    prior, trials = np.array(list(counts.values())) / len(tokens), np.ones(len(counts))
    seen: Counter[Pronunciation] = Counter()
    holders: dict[Pronunciation, list[int]] = defaultdict(list)
    for (word, said), times in Counter(token[:2] for token in tokens).items():
        for unit in substrings(said):
            seen[unit] += times
            holders[unit].append(index[word])
    hits = {unit: list[int]() for unit, times in seen.items() if times >= least or len(unit) == 1}
    for word, _, heard in tokens:
        if heard is not None:
            trials[index[word]] += 1
            for unit in hits.keys() & substrings(heard):
                hits[unit].append(index[word])
    information = {}
    for unit, words in hits.items():
        guess = np.full(len(counts), np.exp(-len(unit)))
        guess[holders[unit]] = _DETECTED
        detected = (guess + np.bincount(np.array(words, int), minlength=len(counts))) / trials
        information[unit] = mutual_information(prior, detected)
    return dict(sorted(information.items(), key=lambda item: (-item[1], item[0])))


class Splitter:
    """Spells phones in the fewest units. A string without a vowel counts 1.5, and ties go to the
    higher information. A phone that is no unit stands for itself.
    """

    def __init__(self, information: Mapping[Pronunciation, float], vowels: Collection[str]) -> None:
        self._costs = {
            unit: (1.0 if len(unit) == 1 or any(p in vowels for p in unit) else _VOWELLESS, value)
            for unit, value in information.items()
        }
        self._endings = {unit[a:] for unit in information for a in range(len(unit))}

    def __call__(self, phones: Pronunciation) -> list[Pronunciation]:
        best = [(0.0, 0.0, 0)]  # for each length: cost, minus information, start of the last unit
        for stop in range(1, len(phones) + 1):
            offers = []
            for start in range(stop - 1, -1, -1):
                piece = phones[start:stop]
                if piece in self._costs or len(piece) == 1:
                    cost, value = self._costs.get(piece, (1.0, 0.0))
                    offers.append((best[start][0] + cost, best[start][1] - value, start))
                if piece not in self._endings:
                    break
            best.append(min(offers))
        pieces, stop = [], len(phones)
        while stop:
            pieces.append(phones[best[stop][2] : stop])
            stop = best[stop][2]
        return pieces[::-1]


def select_units(
    tokens: Sequence[Token], vowels: Collection[str], *, strings: int, least: int
) -> dict[Pronunciation, float]:
    """All single phones, and those of the best `strings` longer units that some word then uses."""
    ranked = rank_units(tokens, least)
    longer = set([unit for unit in ranked if len(unit) > 1][:strings])
    split = Splitter(
        {u: value for u, value in ranked.items() if len(u) == 1 or u in longer}, vowels
    )
    used = {unit for said in {token.said for token in tokens} for unit in split(said)}
    return {unit: value for unit, value in ranked.items() if len(unit) == 1 or unit in used}


def guess_vowels(phones: Iterable[str]) -> list[str]:
    """In ARPAbet and most ASCII phone sets, a vowel's name begins with one."""
    return [phone for phone in phones if phone[:1].upper() in "AEIOU"]
