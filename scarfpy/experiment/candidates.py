"""One timed lattice from searches' lattices and from systems' words, which get their times here.

Beside what `join_lattices` gives, each system says of every arc:

- `NAME_best`: the share of its frames on which the system's own choice has that word;
- `NAME_sure`: the same, times the confidence of that word;
- `NAME_like`: how like its word the system's words on those frames sound, from 0 to 1, and
  `NAME_like_time`: the sum of that over the frames, in tenths of a second.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scarfpy.combine.lattices import arc_posteriors, join_lattices
from scarfpy.combine.paths import Offer
from scarfpy.ctc.aligner import UNALIGNED, Aligner
from scarfpy.ctc.speller import Speller
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import EPSILON, NON_WORDS
from scarfpy.detectors.common.align import Spelling
from scarfpy.detectors.common.rows import Scores
from scarfpy.detectors.core.scores import Heard
from scarfpy.errors import UtteranceError
from scarfpy.experiment.offers import Offers
from scarfpy.experiment.speech import Spoken, Words
from scarfpy.formats.lattices.entries import AM, LATTICE_LM, POSTERIOR

_BEST, _SURE, _ALIGNED = "best", "sure", "aligned_am"
_MOST_FORMS = 8  # of a numeral, that are tried against the audio


class Joiner:
    """Keep one for a whole batch. `form` is that of `Spoken`."""

    def __init__(self, spelling: Spelling, form: str) -> None:
        self._spelling, self._form = spelling, form
        self._aligners: dict[int, Aligner] = {}

    def join(
        self, id: str, heard: Heard | None, lattices: Mapping[str, Lattice], offers: Offers
    ) -> Lattice:
        """`heard` is needed if there are offers, or lattices without times."""
        sources, placed = dict(lattices), {}
        if heard is not None:
            aligner = self._aligner(heard)
            for name, lattice in lattices.items():
                if not lattice.timed:
                    sources[name] = aligner.lattice(heard.scores, lattice, score=_ALIGNED)
            for name, offer in offers.items():
                if found := self._place(id, aligner, heard.scores, offer):
                    placed[name] = found
                    own = {POSTERIOR: found.annotations[POSTERIOR]}
                    sources[name] = replace(found, annotations=own)
        if not sources:
            raise UtteranceError(id, "no system has words for it that fit its audio; check the ids")
        if len(sources) == 1 and not placed:
            return next(iter(sources.values()))
        joined = join_lattices(sources)
        for name, lattice in placed.items():
            opinions = self._opinions(joined, lattice)
            joined = joined.annotate({f"{name}_{key}": v for key, v in opinions.items()})
        return joined

    def _aligner(self, heard: Heard) -> Aligner:
        if id(heard.states) not in self._aligners:
            self._aligners[id(heard.states)] = Aligner(Speller(heard.states, self._spelling))
        return self._aligners[id(heard.states)]

    def _place(self, id: str, aligner: Aligner, scores: Scores, offer: Offer) -> Lattice | None:
        """Each transcript at its best alignment; None if the audio is too short for all."""
        spoken = self._as_heard(id, aligner, scores, offer)
        shares: dict[Words, float] = {}
        for transcript, share in zip(*offer, strict=True):
            words = spoken.words(transcript.words)
            shares[words] = shares.get(words, 1e-30) + share
        chains = _chains(id, shares, spoken.transcript(offer.transcripts[0]).confidences)
        aligned = aligner.lattice(scores, chains, score=_ALIGNED)
        if aligned.annotations[UNALIGNED].any():
            try:
                aligned = aligned.select(aligned.annotations[UNALIGNED] == 0)
            except UtteranceError:
                return None
        return aligned.annotate({POSTERIOR: arc_posteriors(aligned)})

    def _as_heard(self, id: str, aligner: Aligner, scores: Scores, offer: Offer) -> Spoken:
        """Reads each numeral in the way that fits best, in the first transcript that has it."""
        chosen: dict[Words, Words] = {}
        open_forms: list[Sequence[Words]] = []

        def choose(forms: Sequence[Words]) -> Words:
            if len(forms) == 1:
                return forms[0]
            if forms[0] not in chosen:
                chosen[forms[0]] = forms[0]
                open_forms.append([*forms[: _MOST_FORMS - 2], *forms[_MOST_FORMS - 2 :][-2:]])
            return chosen[forms[0]]

        spoken = Spoken(self._form, choose)
        for transcript in offer.transcripts:
            spoken.words(transcript.words)
            while open_forms:
                forms, fits = open_forms.pop(0), []
                for form in forms:
                    chosen[forms[0]] = form
                    found = aligner.words(scores, spoken.words(transcript.words), id)
                    fits.append(found.annotations[AM].sum())
                chosen[forms[0]] = forms[int(np.argmax(fits))]
        return spoken

    def _opinions(self, joined: Lattice, system: Lattice) -> dict[str, Array]:
        from rapidfuzz.distance import Levenshtein
        from rapidfuzz.process import cpdist

        arc, own, shared = _overlaps(joined, system)
        size = len(system.words)
        pairs, pair = np.unique(joined.word[arc] * np.int64(size) + system.word[own], False, True)
        ours, theirs = ([*map(self._sound, each.words)] for each in (joined, system))
        sounds = [ours[i] for i in pairs // size], [theirs[i] for i in pairs % size]
        likeness = cpdist(*sounds, scorer=Levenshtein.normalized_similarity)[pair]
        number = {word: i for i, word in enumerate(joined.words)}
        same = np.array([number.get(w, -1) for w in system.words])[system.word[own]]
        same = same == joined.word[arc]
        length, values = joined.end - joined.start + 1, system.annotations

        def total(weights: Array) -> Array:
            return np.bincount(arc, shared * weights, joined.n_arcs)

        like = total(values[POSTERIOR][own] * likeness)
        means = {key: total(same * values[key][own]) / length for key in (_BEST, _SURE)}
        return {**means, "like": like / length, "like_time": like / 10}

    def _sound(self, word: str) -> Sequence[str]:
        return next(iter(self._spelling.get(word, ())), (word,))


def _chains(id: str, shares: Mapping[Words, float], confidences: Array | None) -> Lattice:
    """Paths that share no arc, so that each has its own times. The first is the system's choice."""
    words, source, target, log_shares = list[str](), list[int](), list[int](), list[float]()
    final = sum(max(len(each), 1) for each in shares) + 1
    for each, share in shares.items():
        labels, first = each or (EPSILON,), len(words) + 1
        inner = range(first, first + len(labels) - 1)
        source, target = [*source, 0, *inner], [*target, *inner, final]
        log_shares += [np.log(share)] + [0.0] * len(inner)
        words += labels
    best = np.arange(len(words)) < len(next(iter(shares)))
    sure = best.astype(float)
    if confidences is not None and len(confidences) == best.sum():
        sure[best] = np.nan_to_num(confidences, nan=float(np.nanmean(confidences))).clip(0, 1)
    values = {LATTICE_LM: np.array(log_shares), _BEST: best, _SURE: sure}
    return Lattice.from_arcs(
        id, words, source=source, target=target, annotations=values, initial=0, finals=[final]
    )


def _overlaps(lattice: Lattice, other: Lattice) -> tuple[Array, Array, Array]:
    """Each pair of their words that overlap: the two arcs, and the frames that they share."""
    arcs, others = (np.flatnonzero(NON_WORDS.mask(x.words)[x.word]) for x in (lattice, other))
    others = others[np.argsort(other.start[others])]
    starts, longest = other.start[others], (other.end - other.start)[others].max(initial=0)
    low = starts.searchsorted(lattice.start[arcs] - longest)
    counts = starts.searchsorted(lattice.end[arcs], "right") - low
    arc = arcs.repeat(counts)
    own = others[np.arange(counts.sum()) + (low + counts - counts.cumsum()).repeat(counts)]
    shared = np.minimum(lattice.end[arc], other.end[own]) + 1
    shared -= np.maximum(lattice.start[arc], other.start[own])
    return arc[shared > 0], own[shared > 0], shared[shared > 0]
