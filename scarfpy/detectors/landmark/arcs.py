"""Annotations: how well the landmarks within each arc fit its word."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ragged import ranges, starts_of
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.landmark import psd
from scarfpy.detectors.landmark.classes import FRAME, SPOKEN, ClassMap, Spans, sonority_runs
from scarfpy.detectors.landmark.decoding import Decoder, Heard, Token
from scarfpy.detectors.landmark.picking import Peaks
from scarfpy.detectors.landmark.regions import HOLDS, INTERVOCALIC, OBSTRUENT, VOWEL, clip

FLOOR = -4.0
"""The least that a region can score, and the score of whatever finds no partner."""

_RUN = re.compile("V|[AN]+|[FP]+")


class Ragged(NamedTuple):
    """Sequence i is `items[first[i] : first[i] + count[i]]`."""

    items: Array
    first: Array
    count: Array  # type: ignore[assignment]

    @classmethod
    def of(cls, sequences: Sequence[Sequence[int]]) -> "Ragged":
        count = np.array([len(sequence) for sequence in sequences], np.intp)
        items = np.array([item for sequence in sequences for item in sequence], np.intp)
        return cls(items, starts_of(count), count)

    def take(self, rows: Array) -> "Ragged":
        return Ragged(self.items, self.first[rows], self.count[rows])

    def padded(self, width: int) -> Array:
        """(width, sequences). Beyond a sequence's end the entries mean nothing."""
        places = np.minimum(self.first + np.arange(width)[:, None], len(self.items))
        return np.append(self.items, 0)[places]


def align_all(
    seen: Ragged, wanted: Ragged, match: Array, skip: Array, miss: float, *, stay: bool = False
) -> Array:
    """The score of the best monotone alignment of each pair of sequences.

    Pairing two items scores `match[seen, wanted]`. An unpaired seen item scores `skip[seen]`, and
    an unpaired wanted one `miss`. With `stay`, a wanted item may take several seen ones.
    """
    order = np.argsort(-seen.count, kind="stable")  # so that the unfinished pairs come first
    seen, wanted = seen.take(order), wanted.take(order)
    width = int(wanted.count.max(initial=0))
    # Holding scores less `miss` for each wanted item so far makes missing one free.
    targets, best = wanted.padded(width), np.zeros((width + 1, len(order)))
    for step in range(seen.count.max(initial=0)):
        live = int(np.count_nonzero(seen.count > step))
        item, old = seen.items[seen.first[:live] + step], best[:, :live]
        paired = match[item, targets[:, :live]]
        new = old + skip[item]
        np.maximum(new[1:], old[1:] + paired if stay else old[:-1] + paired - miss, out=new[1:])
        for row in range(width):
            np.maximum(new[row], new[row + 1], out=new[row + 1])
        best[:, :live] = new
    scores = np.empty(len(order))
    scores[order] = best[wanted.count, np.arange(len(order))] + miss * wanted.count
    return scores


class _Spelling(NamedTuple):
    classes: list[int]
    runs: list[int]
    sonority: list[int]
    counts: list[int]


class ArcScorer:
    """Scores lattices with a decoder of word-clipped regions. It remembers each word's classes."""

    def __init__(
        self, decoder: Decoder, thresholds: Mapping[str, float], classes: ClassMap, lexicon: Lexicon
    ) -> None:
        self._decoder, self._thresholds = decoder, thresholds
        self._classes, self.lexicon = classes, lexicon
        # Columns of the match table: a run that was never seen, V, then each kind's strings.
        self._names = ["?", "V", *(string for spoken in decoder.spoken for string in spoken[1:])]
        self._column = {name: i for i, name in enumerate(self._names)}
        self._spellings: dict[str, list[_Spelling]] = {}

    def annotate(
        self, heard: Heard, tokens: Sequence[Token], segments: Segments
    ) -> dict[str, Array]:
        """Each annotation takes the pronunciation that suits it best. A non-word is the empty
        string, and a word without a pronunciation gets the median of the lattice's other words.
        """
        by_word = [self._spell(word) for word in segments.words]
        spellings = [spelling for found in by_word for spelling in found or [self._encode("")]]
        sizes = np.array([max(len(found), 1) for found in by_word], np.intp)
        variants = sizes[segments.word]
        spelling = ranges(starts_of(sizes)[segments.word], variants)
        start, stop, span = _distinct(FRAME * (segments.start - 1.0), FRAME * 1.0 * segments.end)
        span = span.repeat(variants)
        classes, runs, sonority = (
            Ragged.of([s[field] for s in spellings]).take(spelling) for field in range(3)
        )
        counts = np.array([s.counts for s in spellings], np.intp).reshape(-1, len(SPOKEN))[spelling]

        parts, count = clip(heard.pieces, start, stop)
        inside = Ragged(np.arange(count.sum()), starts_of(count), count).take(span)
        costs = {"": -align_all(inside, runs, *self._matches(parts, heard), FLOOR)}
        length = parts.stop - parts.start
        wrong = -length[:, None] * ((parts.kind != OBSTRUENT)[:, None] != [False, True])
        costs["son"] = -align_all(inside, sonority, wrong, -length, 0, stay=True)
        costs["son"] /= np.maximum(stop - start, FRAME)[span]
        decoded = np.array([SPOKEN.index(name) for _, name in tokens], np.intp)
        said = Ragged(decoded, *_within(np.array([time for time, _ in tokens]), start, stop))
        edits = np.eye(len(SPOKEN)) - 1, -np.ones(len(SPOKEN)), -1
        costs["edit"] = -align_all(said.take(span), classes, *edits)
        for name, expected in zip(SPOKEN, counts.T, strict=True):
            peaks = heard.landmarks[name]
            first, fired = _within(peaks.time, start, stop)
            surplus = fired[span] - expected
            if name == "V":
                costs["vdiff"] = np.abs(surplus)
            costs[f"miss_{name}"] = np.maximum(-surplus, 0)
            costs[f"extra_{name}"] = self._weakest(name, peaks, first, fired, span, surplus)

        pause = ~is_word(segments)
        unknown = np.array([not found for found in by_word], bool)[segments.word]
        values = {}
        for key, cost in costs.items():
            best = np.minimum.reduceat(cost, starts_of(variants)).astype(np.float64)
            if unknown.any():
                others = best[~unknown & ~pause]
                best[unknown] = np.median(others) if len(others) else 0
            values[key] = 0.0 + best if key else 0.0 - best
        return values

    def _spell(self, word: str) -> list[_Spelling]:
        if word not in self._spellings:
            phones = [()] if word in NON_WORDS else self.lexicon.get(word, ())
            strings = dict.fromkeys(map(self._classes.spell, phones))
            self._spellings[word] = [self._encode(string) for string in strings]
        return self._spellings[word]

    def _encode(self, string: str) -> _Spelling:
        return _Spelling(
            [SPOKEN.index(name) for name in string],
            [self._column.get(run, 0) for run in _RUN.findall(string)],
            [int(run == "SON") for run in sonority_runs(string)] or [0],
            [string.count(name) for name in SPOKEN],
        )

    def _matches(self, parts: Spans, heard: Heard) -> tuple[Array, Array]:
        """Each part's log posterior for each run of a word, and for holding nothing."""
        match = np.full((len(parts.kind), len(self._names)), -np.inf)
        skip = np.full(len(parts.kind), FLOOR)
        match[parts.kind == VOWEL, self._column["V"]] = 0
        match[parts.kind != VOWEL, 0] = FLOOR
        for kind in (OBSTRUENT, INTERVOCALIC):
            rows = np.flatnonzero(parts.kind == kind)
            start, stop, which = _distinct(parts.start[rows], parts.stop[rows])
            regions = psd.observe(start, stop, heard.landmarks, HOLDS[kind])
            scores = np.log(np.maximum(self._decoder.posteriors(kind, regions), np.exp(FLOOR)))
            columns = np.array([self._column[s] for s in self._decoder.spoken[kind][1:]], np.intp)
            skip[rows], match[rows[:, None], columns] = scores[which, 0], scores[which, 1:]
        return match, skip

    def _weakest(
        self, name: str, peaks: Peaks, first: Array, fired: Array, span: Array, surplus: Array
    ) -> Array:
        """The summed strength above threshold of a span's `surplus` weakest landmarks."""
        strength = peaks.strength[ranges(first, fired)] - self._thresholds[name]
        order = np.lexsort((strength, np.arange(len(fired)).repeat(fired)))
        totals, begin = np.append(0, np.cumsum(strength[order])), starts_of(fired)[span]
        return totals[begin + np.maximum(surplus, 0)] - totals[begin]


def _distinct(start: Array, stop: Array) -> tuple[Array, Array, Array]:
    """The distinct spans, and the index of each given one among them."""
    spans, which = np.unique(start + 1j * stop, return_inverse=True)
    return spans.real, spans.imag, which


def _within(times: Array, start: Array, stop: Array) -> tuple[Array, Array]:
    first = np.searchsorted(times, start)
    return first, np.maximum(np.searchsorted(times, stop) - first, 0)
