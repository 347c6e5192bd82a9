"""Several transcripts of one recording, laid side by side in slots.

    a:  we   saw   -    growth
    b:  we   so    a    growth

Systems are added one at a time, the most typical first. A quick alignment with the words so far
marks out a narrow band, and the search inside it weighs every system's word, its spelling and its
time, so the work is linear in the recording's length.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scarfpy._ext import slots as kernel
from scarfpy.data.ragged import offsets_of
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array
from scarfpy.text.matching import partners

_BAND = 8  # words on each side of the quick alignment
_WIDEST = 60  # the longest stretch without agreement that is searched whole
_SUBSTITUTION, _SPELLING, _PER_SECOND = 1.3, 0.7, 1.0
_CLOCK_SLACK = 0.4  # seconds by which a system's times may typically differ and still be used


class Vocabulary:
    def __init__(self, words: Sequence[str]) -> None:
        self.words = tuple(words)
        self.ids = {word: i for i, word in enumerate(self.words)}
        text = "".join(self.words).encode("utf-32-le", "surrogatepass")
        self.letters = np.frombuffer(text, np.uint32)
        self.at = offsets_of([len(word) for word in self.words]).astype(np.int64)

    def encode(self, words: Sequence[str]) -> Array:
        return np.array([self.ids[word] for word in words], np.int32)

    def likeness(self, a: Array, b: Array) -> Array:
        """In spelling, from 0 to 1. The arrays broadcast."""
        a, b = np.broadcast_arrays(a, b)
        flat = (np.ascontiguousarray(side, np.int32).reshape(-1) for side in (a, b))
        return kernel.likeness(self.letters, self.at, *flat).reshape(a.shape)


@dataclass(frozen=True, eq=False)
class Slots:
    """`place[slot, system]` is a position in that system's transcript, or -1 for no word."""

    vocabulary: Vocabulary
    transcripts: Sequence[Transcript]
    place: Array
    clocks: Sequence[bool]
    """Whether each system's times agree with the others'."""

    @cached_property
    def table(self) -> Array:
        """Like `place`, with the words' ids."""
        return self.gather([self.vocabulary.encode(t.words) for t in self.transcripts], -1)

    @cached_property
    def times(self) -> Array:
        """Like `place`, with each word's start and end, or NaN."""
        pairs = zip(self.transcripts, self.clocks, strict=True)
        return self.gather([_times(t, usable) for t, usable in pairs], np.nan)

    def gather(self, columns: Sequence[Array], absent: float) -> Array:
        padded = [np.concatenate([c, np.full((1, *c.shape[1:]), absent, c.dtype)]) for c in columns]
        return np.stack([c[self.place[:, k]] for k, c in enumerate(padded)], axis=1)


def lay_out(transcripts: Sequence[Transcript], voters: int) -> Slots:
    """Those after the first `voters` are lesser hypotheses, which are fitted in last."""
    vocabulary = Vocabulary(sorted({word for each in transcripts for word in each.words}))
    ids = [vocabulary.encode(each.words) for each in transcripts]
    order = np.argsort(-_typicality(ids[:voters]), kind="stable").tolist()
    order += range(voters, len(ids))
    first = transcripts[order[0]]
    slots = Slots(vocabulary, [first], np.arange(len(first))[:, None], [True])
    for k in order[1:]:
        slots = _extended(slots, transcripts[k], ids[k], voters)
    back = np.argsort(order).tolist()
    return Slots(vocabulary, transcripts, slots.place[:, back], [slots.clocks[k] for k in back])


def majority(table: Array, shares: Array) -> Array:
    """Each slot's column with the most support."""
    support = ((table[:, :, None] == table[:, None, :]) * shares).sum(axis=2)
    return support.argmax(axis=1)


def mean_times(times: Array, counted: Array | bool = True) -> Array:
    """Over the systems that are `counted` and have times; NaN if there is none."""
    known = np.asarray(~np.isnan(times).any(axis=2) & counted)
    with np.errstate(invalid="ignore"):
        return np.where(known[..., None], times, 0).sum(axis=1) / known.sum(axis=1)[:, None]


def _typicality(ids: Sequence[Array]) -> Array:
    """How many of its pairs of adjacent words each system shares with the others."""
    pairs = [np.unique(w[:-1].astype(np.int64) << 32 | w[1:]) for w in ids]
    _, which, counts = np.unique(np.concatenate(pairs), return_inverse=True, return_counts=True)
    shared = np.split(counts[which] - 1, np.cumsum([len(each) for each in pairs])[:-1])
    usual = np.median([len(each) for each in pairs])
    return np.array([each.sum() / max(len(each), usual, 1) for each in shared])


def _times(transcript: Transcript, usable: bool) -> Array:
    if transcript.times is None or not usable:
        return np.full((len(transcript), 2), np.nan)
    return transcript.times


def _extended(slots: Slots, new: Transcript, words: Array, voters: int) -> Slots:
    table, width = slots.table, len(slots.transcripts)
    shares = np.where(np.arange(width) < voters, 0.9 ** np.arange(width), 0.1)
    shares /= shares.sum()
    leading = table[np.arange(len(table)), majority(table[:, :voters], shares[:voters])]
    filled = np.flatnonzero(leading >= 0)
    partner, equal = partners(leading[filled].tolist(), words.tolist())
    anchors = filled[equal], partner[equal]

    slot_times, word_times = mean_times(slots.times), _times(new, True)
    offsets = np.abs(slot_times[anchors[0]].mean(axis=1) - word_times[anchors[1]].mean(axis=1))
    offsets = offsets[~np.isnan(offsets)]
    usable = len(offsets) < 3 or bool(np.median(offsets) <= _CLOCK_SLACK)
    pairs = kernel.extend(
        slots.vocabulary.letters,
        slots.vocabulary.at,
        np.ascontiguousarray(table),
        shares,
        slot_times,
        words,
        np.ascontiguousarray(_times(new, usable)),
        *_band(*anchors, len(table), len(words)),
        _SUBSTITUTION,
        _SPELLING,
        _PER_SECOND,
    )
    before = np.vstack([slots.place, np.full((1, width), -1)])[pairs[:, 0]]
    place = np.column_stack([before, pairs[:, 1]])
    return Slots(slots.vocabulary, [*slots.transcripts, new], place, [*slots.clocks, usable])


def _band(slot: Array, word: Array, n_slots: int, n_words: int) -> tuple[Array, Array]:
    """For each number of slots, the fewest and most words that may have been used."""
    slot, word = np.concatenate([[0], slot, [n_slots]]), np.concatenate([[0], word, [n_words]])
    rows = np.arange(n_slots + 1)
    line = np.interp(rows, slot, word).astype(np.int64)
    line[0], line[-1] = 0, n_words
    low = np.maximum(word[np.maximum(slot.searchsorted(rows) - 1, 0)], line - _WIDEST) - _BAND
    after = np.minimum(slot.searchsorted(rows, "right"), len(slot) - 1)
    high = np.minimum(word[after], line + _WIDEST) + _BAND
    low, high = low.clip(0, n_words), high.clip(0, n_words)
    low[0], high[-1] = 0, n_words
    high[:-1] = np.maximum(high[:-1], low[1:])
    return low, high
