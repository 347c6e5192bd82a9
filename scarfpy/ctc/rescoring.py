"""Giving each word of the search's lattice the score of its best alignment.

Where paths that started at different times meet, the search keeps one. So the best spelling of a
word on some span may be lost while a worse one survives. A word with one spelling has no such risk.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy._ext.ctc_align import Trellis
from scarfpy.ctc import graph
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.vocabulary import Vocabulary
from scarfpy.data.lattice import distinct_rows
from scarfpy.data.types import Array

_REMEMBERED = 20_000  # words


class Rescorer:
    def __init__(self, speller: Speller, vocabulary: Vocabulary) -> None:
        self._speller, self._vocabulary = speller, vocabulary
        self._has_choices = any(len(p) > 1 or len(c) > 1 for p, c in speller.pieces.items())
        self._models: dict[str, graph.Model | None] = {}

    def improve(
        self, scores: Array, words: Sequence[str], links: Array, am: Array
    ) -> tuple[Array, Array]:
        """The `links` and `am` of `join_links`, and copies of those that can be bettered."""
        models = [self._model(word) for word in words]
        has_model = np.array([*map(bool, models), False])
        (chosen,) = np.nonzero(has_model[links[0]])
        if not len(chosen):
            return links, am
        distinct, index = distinct_rows(*links[:3, chosen])
        packed, none = graph.pack([model for model in models if model]), np.zeros(1, np.int32)
        model = np.cumsum(has_model, dtype=np.int32) - 1
        trellis = Trellis(scores, scores, packed, none, none, model, none, none)
        best, columns = trellis.score(np.ascontiguousarray(links[:3, chosen[distinct]].T))
        better = best[index] > am[0, chosen] + 1e-4
        chosen, index = chosen[better], index[better]
        copies = np.vstack([links[:4, chosen], columns[:, index]])
        return np.hstack([links, copies]), np.hstack([am, [best[index], am[1, chosen], 0 * index]])

    def _model(self, word: str) -> graph.Model | None:
        """None for a word that has one way to be said."""
        models = self._models
        if word not in models:
            if len(models) > _REMEMBERED:
                models = self._models = {}
            spellings = self._vocabulary.spellings_of(word)
            by_pieces = self._has_choices and self._speller.by_letter
            several = len(spellings) > 1 or by_pieces
            models[word] = graph.word_model(self._speller, spellings) if several else None
        return models[word]
