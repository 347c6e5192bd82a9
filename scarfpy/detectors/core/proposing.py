"""A frame detector's own word lattices, by a beam search of its scores under an LM."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from scarfpy.ctc.search import Found, Search
from scarfpy.ctc.settings import SearchSettings
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.units import is_special
from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel
from scarfpy.data.terms import Terms
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.align import Spelling
from scarfpy.detectors.common.states import StateMap
from scarfpy.detectors.core.aligning import join_streams
from scarfpy.detectors.core.scores import Heard

_LONGEST = 6000  # frames that are searched at once
_PAUSE = 30  # frames over which silence is judged, to find a place to cut


class Proposer:
    """The vocabulary is the LM's, and the terms'. `settings` are those of `SearchSettings`."""

    def __init__(
        self, spelling: Spelling, terms: Terms | None, settings: Mapping[str, Any]
    ) -> None:
        self._settings = SearchSettings.of(settings, hybrid=True)
        self._spelling, self._terms = spelling, terms
        self._searches: dict[StateMap, Search] = {}

    def decode(self, heard: Heard, id: str, lm: NgramModel) -> Found:
        """`lm` must be the same for all utterances that have the same states."""
        if heard.states not in self._searches:
            self._searches[heard.states] = self._prepare(heard.states, lm)
        search = self._searches[heard.states]
        parts = [(first, search.decode(rows, id)) for first, rows in _pieces(heard)]
        if len(parts) == 1:
            return parts[0][1]
        return Found(
            lattices_end_to_end(id, [(first, found.lattice) for first, found in parts]),
            join_streams([(first, found.best) for first, found in parts]),
            sum(found.score for _, found in parts),
        )

    def _prepare(self, states: StateMap, lm: NgramModel) -> Search:
        words = [w for w in NON_WORDS.strip(lm.words) if not is_special(w)]
        speller = Speller(states, self._spelling)
        return Search(speller, lm, self._terms, self._settings, words=words)


def _pieces(heard: Heard) -> Iterator[tuple[int, Array]]:
    """Stretches of the scores, each with its first row, cut where silence is likeliest."""
    first = 0
    while len(heard.scores) - first > _LONGEST:
        rows = heard.scores[first : first + _LONGEST]
        late = rows[_LONGEST // 2 :]
        quiet = late[:, heard.states.silence].max(axis=1) - late.max(axis=1)
        size = (_LONGEST + _PAUSE) // 2 + int(np.convolve(quiet, np.ones(_PAUSE), "valid").argmax())
        yield first, rows[:size]
        first += size
    yield first, heard.scores[first:]


def lattices_end_to_end(id: str, parts: Sequence[tuple[int, Lattice]]) -> Lattice:
    """Each lattice comes with the number of frames before it."""
    table, arcs, states = dict[str, int](), [], 0
    for first, x in parts:
        word = np.array([table.setdefault(w, len(table)) for w in x.words])[x.word]
        arcs.append([word, x.start + first, x.end + first, x.source + states, x.target + states])
        states += x.n_states - 1
    word, start, end, source, target = np.concatenate(arcs, axis=1)
    scores = {k: np.concatenate([x.annotations[k] for _, x in parts]) for k in x.annotations}
    return Lattice.from_arcs(
        id, list(table), start, end, word=word, source=source, target=target, annotations=scores
    )
