"""What every system says of every candidate. docs/guides/combining.md lists these annotations.

Those named `vote_...` treat all systems alike, so their weights suit any set of systems.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from scarfpy.combine.ballot import NONE, Ballot, dissent_rates, trust
from scarfpy.data.types import Array
from scarfpy.features.names import FEW_VOTES, LEANINGS, VOTED_WORD

Columns = Iterator[tuple[str, Array]]

_NEARBY = 20  # slots on each side, over which a system's recent record is taken
_MOST_PAIRED = 10  # systems


def judge(ballot: Ballot, names: Sequence[str]) -> dict[str, Array]:
    """A value for each candidate."""
    weights = trust(ballot.dissent)
    return dict(
        [
            *_by_system(ballot, names),
            *_tallies(ballot, weights),
            *_records(ballot, names),
            *_shapes(ballot),
            *_leanings(ballot, names, weights),
            *_echoes(ballot),
        ]
    )


def judge_runs(
    ballot: Ballot, names: Sequence[str], before: Array, after: Array
) -> dict[str, Array]:
    """A value for each pair of candidates in adjacent slots."""
    both = ballot.votes[before] & ballot.votes[after]
    values = {f"{name}.run": column for name, column in zip(names, both.T, strict=True)}
    return values | {
        "vote_run": both @ trust(ballot.dissent),
        "vote_splice": (ballot.offered[before] & ballot.offered[after]).sum(axis=1) == 0,
    }


def _by_system(ballot: Ballot, names: Sequence[str]) -> Columns:
    votes, is_word = ballot.votes, ballot.word != NONE
    near = ballot.slots.vocabulary.likeness(ballot.table[ballot.slot], ballot.word[:, None])
    near, belief = near * ~votes, ballot.offered @ ballot.shares
    doubts = ballot.slots.gather(
        [_doubts(t.confidences, len(t)) for t in ballot.slots.transcripts], 0
    )
    doubts = doubts[ballot.slot, : len(names)] * votes
    for k, name in enumerate(names):
        yield f"{name}.vote", votes[:, k] & is_word
        yield f"{name}.none", votes[:, k] & ~is_word
        yield f"{name}.near", near[:, k]
        yield f"{name}.doubt", doubts[:, k]
        yield f"{name}.belief", belief[:, k] - votes[:, k]
        yield f"{name}.rival", (belief[:, k] > 0) & ~votes[:, k]
    for j, k in combinations(range(len(names)), 2) if 2 < len(names) <= _MOST_PAIRED else ():
        yield "both:" + "+".join(sorted([names[j], names[k]])), votes[:, j] & votes[:, k]
    weights = trust(ballot.dissent)
    yield "vote_near", near @ weights
    yield "vote_doubt", doubts @ weights
    yield "vote_belief", (belief - votes) @ weights


def _doubts(confidences: Array | None, count: int) -> Array:
    if confidences is None or np.nanmin(confidences) == np.nanmax(confidences):
        return np.zeros(count)
    return np.nan_to_num(1 - confidences).clip(0, 1)


def _tallies(ballot: Ballot, weights: Array) -> Columns:
    share, count = ballot.votes @ weights, ballot.votes.sum(axis=1)
    yield VOTED_WORD, ballot.word != NONE
    yield "vote_share", share
    yield "vote_none", share * (ballot.word == NONE)
    yield FEW_VOTES, count < 2
    yield "vote_one", count == 1
    yield "vote_two", count == 2
    spread = np.log(np.bincount(ballot.slot))[ballot.slot]
    yield "vote_leads", ballot.word == ballot.leading[ballot.slot]
    yield "vote_spread", share * spread
    yield "vote_spread_none", (ballot.word == NONE) * spread


def _records(ballot: Ballot, names: Sequence[str]) -> Columns:
    """How often each voter dissents: in this recording, nearby, and on this very word."""
    votes, slot, word, table = ballot.votes, ballot.slot, ballot.word, ballot.table
    if len(names) < 3:
        return
    rates, astray = dissent_rates(ballot.dissent), table != ballot.leading[:, None]
    total = np.vstack([np.zeros(len(names)), astray.cumsum(axis=0)])
    low, high = np.maximum(slot - _NEARBY, 0), np.minimum(slot + _NEARBY + 1, len(table))
    nearby = np.log(
        (total[high] - total[low] - astray[slot] + 0.2 + 10 * rates) / (high - low + 10)[:, None]
    )
    overall = np.log(rates) - np.log(rates).mean()
    size = len(ballot.slots.vocabulary.words) + 1
    said = np.stack([np.bincount(column + 1, minlength=size) for column in table.T], axis=1)
    lost = np.stack(
        [np.bincount(c + 1, a, size) for c, a in zip(table.T, astray.T, strict=True)], 1
    )
    habit = np.log(
        (lost[word + 1] - astray[slot] * votes + 0.3) / (said[word + 1] - votes + 2) / 0.15
    )
    for k, name in enumerate(names):
        yield f"{name}.form", votes[:, k] * overall[k]
    yield "vote_nearby", (votes * (nearby - nearby.mean(axis=1, keepdims=True))).sum(axis=1)
    yield "vote_habit", (votes * habit).mean(axis=1) * (word != NONE)


def _shapes(ballot: Ballot) -> Columns:
    yield "vote_letters", np.log1p(_by_word(ballot, len))
    yield "vote_digits", _by_word(ballot, _has_digits)
    yield "vote_long_number", _by_word(ballot, lambda word: word.isdigit() and len(word) > 4)
    yield "vote_one_letter", _by_word(ballot, lambda word: word.isalpha() and len(word) == 1)


def _by_word(ballot: Ballot, measure: Callable[[str], float]) -> Array:
    return np.array([*map(measure, ballot.slots.vocabulary.words), 0])[ballot.word]


def _has_digits(word: str) -> bool:
    return word != word.strip("0123456789")


def _leanings(ballot: Ballot, names: Sequence[str], weights: Array) -> Columns:
    """Each system's vote in the kinds of dispute in which systems differ most."""
    slot, is_word, count = ballot.slot, ballot.word != NONE, ballot.votes.sum(axis=1)
    disputed = np.bincount(slot)[slot] > 1
    kinds = {
        "alone": (count == 1) & is_word,
        "alone_none": (count == 1) & ~is_word,
        "adds": is_word * np.bincount(slot, ~is_word * (ballot.votes @ weights))[slot],
        "digits": _by_word(ballot, _has_digits),
    }
    for kind in LEANINGS:
        for name, votes in zip(names, ballot.votes.T, strict=True):
            yield f"{kind}:{name}", votes * disputed * kinds[kind]


def _echoes(ballot: Ballot) -> Columns:
    """What the vote has elsewhere in the recording: the word, and it with its neighbours."""
    word, slot, is_word = ballot.word, ballot.slot, ballot.word != NONE
    filled = np.flatnonzero(ballot.leading != NONE)
    size = len(ballot.slots.vocabulary.words) + 1
    text = np.pad(ballot.leading[filled].astype(np.int64), 2, constant_values=size - 1)
    left, right = filled.searchsorted(slot) + 1, filled.searchsorted(slot, "right") + 2
    before, after, leads = text[left], text[right], word == ballot.leading[slot]

    def elsewhere(*ngram: Array) -> Array:
        own = [text[i : len(text) - len(ngram) + i + 1] for i in range(len(ngram))]
        known, asked = (sum(w * size**i for i, w in enumerate(each)) for each in (own, ngram))
        known = np.sort(known)
        found = known.searchsorted(asked, "right") - known.searchsorted(asked)
        return np.log1p(np.maximum(found - leads, 0))

    given = np.bincount(ballot.table.reshape(-1) + 1, minlength=size)[word + 1]
    yield "vote_given", np.log1p(given - ballot.votes.sum(axis=1)) * is_word
    yield "vote_unigram", elsewhere(word) * is_word
    yield "vote_bigram", (elsewhere(before, word) + elsewhere(word, after)) * is_word
    yield "vote_trigram", elsewhere(before, word, after) * is_word
    yield "vote_gap", elsewhere(before, after) * ~is_word
    yield "vote_repeat", ((word == before) | (word == after)) & is_word
    yield "vote_restart", ((word == text[left - 1]) | (word == text[right + 1])) & is_word
