"""Aligning systems, one after another, into slots that hold a word or nothing from each.

Words are aligned by their spelling first, which is quick at any length. Where both sides have
times, each short stretch between agreed words is then aligned again, so that words which share a
slot also share their time.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scarfpy.data.alignment import Graph, align_graphs
from scarfpy.data.types import Array
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.text.matching import matches

Slot = list[Entry | None]
_Held = dict[int, None]  # the labels in a slot, in order; -1 is no word
_Span = tuple[float, float]
_Step = tuple[int, int]  # a slot and a word; either may be -1

_SUBSTITUTION, _GAP = 4, 3
_APART = 2.5  # added to a substitution without overlap, which two gaps then beat
_PER_SECOND = 5  # added to a match for the time between its words
_TIE = 0.01
_PART = 100  # words
_MOST_CELLS = 400
_WINDOW = 15  # matched words over which a system's lag is measured
_COARSE = 0.25  # seconds; times that usually differ by more than this say nothing of single words


def align_systems(systems: Sequence[Sequence[Entry]]) -> list[Slot]:
    ids: dict[str, int] = {}
    slots: list[Slot] = []
    spans = np.empty((0, 2))  # of each slot, on the clock of the first system that has times
    for done, words in enumerate(systems):
        labels = [ids.setdefault(entry.word, len(ids)) for entry in words]
        held = [dict.fromkeys(ids[e.word] if e else -1 for e in slot) for slot in slots]
        steps = np.vstack([_by_spelling(held, labels, *part) for part in _parts(held, labels)])
        own = np.array([(e.begin, e.begin + e.duration) for e in words]).reshape(-1, 2)
        if np.isfinite(spans).any() and np.isfinite(own).any():
            matched = np.array([min(s, w) >= 0 and labels[w] in held[s] for s, w in steps.tolist()])
            own, is_fine = _on_the_slots_clock(spans, own, steps[matched])
            if is_fine:
                steps = _Timing(held, spans, labels, own).realign(steps, matched)
        slots = [
            [*([None] * done if slot < 0 else slots[slot]), None if i < 0 else words[i]]
            for slot, i in steps.tolist()
        ]
        old, new = (
            np.vstack([t, [math.nan] * 2])[i] for t, i in zip((spans, own), steps.T, strict=True)
        )
        spans = np.where(np.isnan(old), new, old)
    return slots


def _parts(held: Sequence[_Held], labels: Sequence[int]) -> Iterator[tuple[range, range]]:
    """Slots and words that belong together. Cutting amid runs of agreed words keeps a long
    recording's cost linear.
    """
    slot = word = 0
    if len(labels) > _PART:
        full = [i for i, each in enumerate(held) if -1 not in each]
        place = matches([next(iter(held[i])) for i in full], labels)
        follows = (place[:-1] >= 0) & (np.diff(place) == 1)
        for i in (np.flatnonzero(follows[:-2] & follows[1:-1] & follows[2:]) + 2).tolist():
            if place[i] - word >= _PART:
                yield range(slot, slot := full[i]), range(word, word := int(place[i]))
    yield range(slot, len(held)), range(word, len(labels))


def _by_spelling(held: Sequence[_Held], labels: Sequence[int], slots: range, words: range) -> Array:
    arcs = [(i, label) for i, slot in enumerate(slots) for label in held[slot]]
    source, label = np.array(arcs, int).reshape(-1, 2).T
    network = Graph(source, source + 1, label, np.where(label < 0, 0, _GAP))
    chain = Graph.chain(labels[words.start : words.stop], _GAP)
    arc, word = align_graphs(network, chain, _SUBSTITUTION).T
    return np.column_stack(
        [np.append(source + slots.start, -1)[arc], np.append(words, -1)[word]]
    ).astype(int)


def _on_the_slots_clock(spans: Array, own: Array, pairs: Array) -> tuple[Array, bool]:
    """A system's times less its lag, and whether they are then fine enough to use."""
    lag = own[pairs[:, 1]].mean(axis=1) - spans[pairs[:, 0]].mean(axis=1)
    at, lag = pairs[np.isfinite(lag), 1], lag[np.isfinite(lag)]
    if len(lag) < 3:
        return own, True
    if len(lag) <= _WINDOW:
        usual = np.full(len(lag), np.median(lag))
    else:
        usual = np.pad(np.median(sliding_window_view(lag, _WINDOW), axis=1), _WINDOW // 2, "edge")
    shifted = own - np.interp(np.arange(len(own)), at, usual)[:, None]
    return shifted, bool(np.median(np.abs(lag - usual)) <= _COARSE)


class _Timing:
    def __init__(
        self, held: Sequence[_Held], spans: Array, labels: Sequence[int], own: Array
    ) -> None:
        self.held, self.labels = held, labels
        self.spans, self.own = spans, own

    def realign(self, steps: Array, matched: Array) -> Array:
        """Matches that overlap in time stay."""
        slot, word = self.spans[steps[:, 0]], self.own[steps[:, 1]]
        apart = np.maximum(slot[:, 0], word[:, 0]) >= np.minimum(slot[:, 1], word[:, 1])
        settled = np.flatnonzero(matched & ~apart).tolist()
        rows: list[_Step] = list(map(tuple, steps.tolist()))
        result: list[_Step] = []
        for before, after in zip([-1, *settled], [*settled, len(rows)], strict=True):
            if stretch := rows[before + 1 : after]:
                slots, words = ([step[k] for step in stretch if step[k] >= 0] for k in (0, 1))
                is_short = 0 < len(slots) * len(words) <= _MOST_CELLS
                in_doubt = len(stretch) > 1 or apart[before + 1]
                result += self._align(slots, words) if is_short and in_doubt else stretch
            result += rows[after : after + 1]
        return np.array(result)

    def _align(self, slots: list[int], words: list[int]) -> list[_Step]:
        spans, own = self.spans[slots].tolist(), self.own[words].tolist()
        best: dict[_Step, tuple[float, _Step]] = {(0, 0): (0, (0, 0))}
        for i in range(len(slots) + 1):
            for j in range(not i, len(words) + 1):
                ways = []
                if i and j:
                    same = self.labels[words[j - 1]] in self.held[slots[i - 1]]
                    ways.append((_cost(spans[i - 1], own[j - 1], same), (i - 1, j - 1)))
                # Of a slot and a word that stay apart, the earlier goes first.
                if i:
                    late = j and sum(spans[i - 1]) < sum(own[j - 1])
                    cost = _GAP * (-1 not in self.held[slots[i - 1]])
                    ways.append((cost + _TIE * late, (i - 1, j)))
                if j:
                    late = i and sum(own[j - 1]) < sum(spans[i - 1])
                    ways.append((_GAP + _TIE * late, (i, j - 1)))
                best[i, j] = min((best[cell][0] + cost, cell) for cost, cell in ways)
        steps, (i, j) = [], (len(slots), len(words))
        while i or j:
            a, b = best[i, j][1]
            steps.append((slots[a] if a < i else -1, words[b] if b < j else -1))
            i, j = a, b
        return steps[::-1]


def _cost(slot: _Span, word: _Span, same: bool) -> float:
    if math.isnan(sum(slot) + sum(word)):
        return 0 if same else _SUBSTITUTION
    overlap = min(slot[1], word[1]) - max(slot[0], word[0])
    if same:
        return _PER_SECOND * max(-overlap, 0) + _TIE * abs(sum(slot) - sum(word))
    shorter = min(slot[1] - slot[0], word[1] - word[0])
    share = max(overlap, 0) / shorter if shorter > 0 else overlap >= 0
    return _SUBSTITUTION + _APART * (1 - share)
