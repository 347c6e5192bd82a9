"""Scoring lattice segments against frame scores, each by its word's best Viterbi alignment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scarfpy._ext import viterbi
from scarfpy.checks.frames import SLACK, check_times
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common import rows
from scarfpy.detectors.common.spans import is_word, span_sums
from scarfpy.detectors.common.states import StateMap
from scarfpy.errors import ScarfError

SKIP_PENALTY = 5.0
"""Nats that a word pays for each state that its span has no frame for."""

Spelling = Mapping[str, Sequence[Pronunciation]]
"""Words in a model's units: a dictionary, or something that works them out."""


class Chain(NamedTuple):
    """One pronunciation as states; `sizes` says how many belong to each phone."""

    phones: Pronunciation
    states: Array
    sizes: Array


class PhoneSpans(NamedTuple):
    """Segment i has phones `offsets[i]:offsets[i + 1]`, each `phones[phone[k]]` on frames
    `start[k] .. end[k]`. Pauses and unknown words have none; one without a frame ends at start - 1.
    """

    phones: tuple[str, ...]
    offsets: Array
    phone: Array
    start: Array
    end: Array


class ArcAligner:
    """Aligns words to spans. It remembers each word's states, so keep one for a whole batch."""

    def __init__(self, states: StateMap, lexicon: Spelling) -> None:
        self.states = states
        self.lexicon = lexicon
        self._chains: dict[str, list[Chain]] = {}

    def chains(self, word: str) -> list[Chain]:
        """The pronunciations of `word` that the model can score."""
        if word not in self._chains:
            self._chains[word] = []
            for phones in self.lexicon.get(word, ()):
                expanded = self.states.expand(phones) if phones else None
                if not expanded:
                    continue
                states = np.array([s for part in expanded for s in part], np.int32)
                optional = states < 0
                if optional.all() or (optional[1:] & optional[:-1]).any():
                    raise ScarfError(f"the states of {word} are all, or twice running, optional")
                self._chains[word].append(Chain(phones, states, np.array([*map(len, expanded)])))
        return self._chains[word]

    def align(self, scores: rows.Scores, segments: Segments, id: str = "(unnamed)") -> "Alignment":
        """Score each segment on (frames, states) log scores, whose row i is frame i + 1.

        Every value is finite. A non-word sums each frame's best silence state. A word with fewer
        frames than states spreads its frames evenly over them and pays `SKIP_PENALTY` for the
        rest. A word without a usable pronunciation gets the best score of each of its frames, less
        what the lattice's other words typically lose against that, and so is neither favoured nor
        ruled out.
        """
        by_word = [[] if w in NON_WORDS else self.chains(w) for w in segments.words]
        chains = [chain for found in by_word for chain in found]
        states = np.concatenate([np.zeros(0, np.int32), *(chain.states for chain in chains)])
        chain_offsets = _offsets([len(chain.states) for chain in chains])
        word_offsets = _offsets([len(found) for found in by_word])
        silence = list(self.states.silence)
        highest = max(np.maximum(states, ~states).max(initial=0), *silence)
        scores = scores if isinstance(scores, rows.Rows) else np.asarray(scores)
        rows.check_shape(scores, highest + 1)
        check_times(id, segments, len(scores))
        word = np.asarray(segments.word, np.int32)
        begin = np.asarray(segments.start + (SLACK - 1), np.int32)
        stop = np.maximum(segments.end + SLACK, begin).astype(np.int32)
        pause = ~is_word(segments)
        known = np.diff(word_offsets)[word] > 0

        score, chosen = np.zeros(len(word)), np.full(len(word), -1, np.int64)
        short = np.zeros(len(word), bool)
        search = _Search(id, scores, chains, states, chain_offsets, chosen, begin, stop)
        order, summaries = np.lexsort((stop, begin, word)), []
        for at, first, part in search.stretches(order[known[order]]):
            spans = begin[at] - first, stop[at] - first
            score[at], chosen[at] = viterbi.score_spans(
                part, states, chain_offsets, word_offsets, word[at], *spans
            )
            short[at] = chosen[at] < 0
            for i in at[short[at]].tolist():
                own = part[begin[i] - first : stop[i] - first]
                options = [_squeeze(chain, own) for chain in by_word[word[i]]]
                score[i], chosen[i] = max(options), word_offsets[word[i]] + np.argmax(options)
            part = part[: rows.STRETCH]
            summaries.append([part[:, silence].max(axis=1), part.max(axis=1), part.mean(axis=1)])
        quiet, best, mean = np.concatenate(summaries, axis=1)
        score[pause] = span_sums(quiet, begin, stop)[pause]
        ceiling, frames = span_sums(best, begin, stop), stop - begin
        fits, unknown = known & ~short, ~known & ~pause
        if fits.any():
            loss = np.median((ceiling - score)[fits] / frames[fits])
        else:
            loss = np.mean(best - mean) / 2
        score[unknown] = (ceiling - loss * frames)[unknown]
        return Alignment(score, ceiling, short, unknown, pause, search)


class _Search(NamedTuple):
    """`begin` and `stop` count rows from `SLACK` before the first."""

    id: str
    scores: rows.Scores
    chains: list[Chain]
    states: Array
    chain_offsets: Array
    chosen: Array
    begin: Array
    stop: Array

    def stretches(self, segments: Array) -> Iterator[tuple[Array, int, Array]]:
        """Those of these segments that begin in each stretch, its first row, and their rows."""
        total = len(self.scores) + 2 * SLACK
        stretch = np.minimum(self.begin[segments], total - 1) // rows.STRETCH
        for first in range(0, total, rows.STRETCH):
            at = segments[stretch == first // rows.STRETCH]
            last = int(self.stop[at].max(initial=min(first + rows.STRETCH, total)))
            yield at, first, rows.padded_rows(self.scores, first - SLACK, last - SLACK, self.id)


@dataclass(frozen=True, eq=False)
class Alignment:
    """Each segment's score, the sum of its frames' best scores, and whether it is too short, an
    unknown word or a non-word.
    """

    score: Array
    ceiling: Array
    short: Array
    unknown: Array
    pause: Array
    _search: _Search

    @cached_property
    def phones(self) -> PhoneSpans:
        """The phones of each segment's best pronunciation, with their frames."""
        _, _, chains, states, chain_offsets, chosen, begin, stop = self._search
        aligned = np.flatnonzero(chosen >= 0)
        picked = [chains[c] for c in chosen[aligned].tolist()]
        places = _offsets(np.diff(chain_offsets)[chosen[aligned]])
        durations = np.zeros(places[-1], np.int32)
        fits = ~self.short[aligned]
        for at, first, part in self._search.stretches(aligned[fits]):
            spans = chosen[at], begin[at] - first, stop[at] - first
            place = places[aligned.searchsorted(at)]
            viterbi.trace_spans(part, states, chain_offsets, *spans, place, durations)
        for k in np.flatnonzero(~fits).tolist():
            durations[places[k] + _spread(picked[k], stop[aligned[k]] - begin[aligned[k]])] = 1

        counts = np.zeros(len(chosen), np.int64)
        counts[aligned] = [len(chain.phones) for chain in picked]
        table: dict[str, int] = {}
        phone = [table.setdefault(p, len(table)) for chain in picked for p in chain.phones]
        edges = _offsets(np.concatenate([np.zeros(0, np.int64), *(c.sizes for c in picked)]))
        elapsed = _offsets(durations)
        origin = np.repeat(begin[aligned] - SLACK - elapsed[places[:-1]], counts[aligned])
        start, end = origin + elapsed[edges[:-1]] + 1, origin + elapsed[edges[1:]]
        return PhoneSpans(tuple(table), _offsets(counts), np.array(phone, np.int32), start, end)


def _offsets(sizes: Sequence[int] | Array) -> Array:
    return offsets_of(sizes, np.int64)


def _spread(chain: Chain, n_frames: int) -> Array:
    required = np.flatnonzero(chain.states >= 0)
    return required[(2 * np.arange(n_frames) + 1) * len(required) // max(2 * n_frames, 1)]


def _squeeze(chain: Chain, scores: Array) -> float:
    visited = chain.states[_spread(chain, len(scores))]
    skipped = int(np.count_nonzero(chain.states >= 0)) - len(scores)
    return float(scores[np.arange(len(scores)), visited].sum()) - SKIP_PENALTY * skipped
