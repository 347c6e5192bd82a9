"""`term`: how many words of the user's terms a path has. `term_rarity`: how rare they are.

A phrase counts on its last arc, and only on the paths that hold all of it. So the states inside a
phrase are split by whether its start led there. Every path is kept, once.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel, rarity
from scarfpy.data.terms import Term
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.features.names import TERM

_PUNCTUATION = '.,;:!?"()\u2026\u201c\u201d\u00bf\u00a1\u00ab\u00bb'


class TermMarker:
    """Words match in any case and with any punctuation around them. Pauses may lie in a phrase."""

    def __init__(self, terms: Iterable[Term], non_words: NonWords = NON_WORDS) -> None:
        plain = {tuple(map(_plain, term)) for term in terms}
        self._non_words = non_words
        self._words = {term[0] for term in plain if len(term) == 1}
        self._phrases: dict[str, list[Term]] = {}
        for term in plain:
            if len(term) > 1:
                self._phrases.setdefault(term[0], []).append(term)

    def mark(self, lattice: Lattice) -> Lattice:
        """The same paths, with the annotation `term`."""
        words = ["" if word in self._non_words else _plain(word) for word in lattice.words]
        single = np.array([word in self._words for word in words], np.float64)[lattice.word]
        present = set(words)
        phrases = {p for w in present for p in self._phrases.get(w, ()) if present.issuperset(p)}
        if not phrases:
            return lattice.annotate({TERM: single})
        labels = [words[word] for word in lattice.word.tolist()]
        arcs = list(zip(lattice.source.tolist(), labels, lattice.target.tolist(), strict=True))
        arc, source, target, count = _split(arcs, phrases, _finishable(arcs, phrases))
        if len(arc) == lattice.n_arcs:
            return lattice.annotate({TERM: single + count})
        values = {name: column[arc] for name, column in lattice.annotations.items()}
        marked = Lattice.from_arcs(
            lattice.id,
            lattice.words,
            lattice.start[arc],
            lattice.end[arc],
            word=lattice.word[arc],
            source=source,
            target=target,
            annotations={**values, TERM: single[arc] + count},
            initial=0,
            finals=[target[-1]],
        )
        return replace(marked, timed=lattice.timed)


def rarities(lattice: Lattice, lm: NgramModel) -> Array:
    """On the last arc of each term, how rare the LM finds its word.

    All terms are about equally likely, so a list tells most about those that the LM least expects.
    """
    return rarity(lm, lm.ids(lattice.words))[lattice.word] * (lattice.annotations[TERM] > 0)


def _plain(word: str) -> str:
    return word.lower().replace("\u2019", "'").strip(_PUNCTUATION) or word


def _finishable(arcs: list[tuple[int, str, int]], phrases: set[Term]) -> dict[int, set[Term]]:
    """For each state, the starts of phrases that some path from it completes."""
    before: dict[str, set[Term]] = {}
    for phrase in phrases:
        for i in range(1, len(phrase)):
            before.setdefault(phrase[i], set()).add(phrase[:i])
    found: dict[int, set[Term]] = {}
    for source, word, target in reversed(arcs):
        later = found.get(target, ())
        starts = [s for s in before.get(word, ()) if (*s, word) in phrases or (*s, word) in later]
        if useful := starts if word else later:
            found.setdefault(source, set()).update(useful)
    return found


def _split(
    arcs: list[tuple[int, str, int]], phrases: set[Term], finishable: dict[int, set[Term]]
) -> np.ndarray:
    """Rows of each new arc's origin, source, target and count of words."""
    copies: dict[int, dict[frozenset[Term], int]] = {0: {frozenset(): 0}}
    rows, n_states = [], 1
    for arc, (source, word, target) in enumerate(arcs):
        wanted, known = finishable.get(target, set()), copies.setdefault(target, {})
        for begun, state in copies[source].items():
            longer = frozenset((*start, word) for start in (*begun, ())) if word else begun
            if (going := longer & wanted) not in known:
                known[going], n_states = n_states, n_states + 1
            rows.append((arc, state, known[going], sum(map(len, longer & phrases)) if word else 0))
    return np.array(rows).T
