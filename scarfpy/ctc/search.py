"""A beam search from frame scores to a timed word lattice. See cext/ctc/ctc_search.pyx."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scarfpy._ext import ctc_search
from scarfpy.ctc.language import Language
from scarfpy.ctc.links import join_links, link_posteriors
from scarfpy.ctc.rescoring import Rescorer
from scarfpy.ctc.rows import Scores, check_shift, checked, frames_before
from scarfpy.ctc.settings import SearchSettings
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.tree import Tree
from scarfpy.ctc.vocabulary import Vocabulary
from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel
from scarfpy.data.stream import Stream
from scarfpy.data.terms import Terms
from scarfpy.data.types import FRAME_SHIFT


class Found(NamedTuple):
    """A lattice, and the words and score of the search's best path."""

    lattice: Lattice
    best: Stream
    score: float


class Search:
    """Build it once, and use it on any number of matrices, from any number of threads.

    The vocabulary is `words`, or else the dictionary's, and the terms'. With neither `words` nor a
    dictionary it is open: the LM's words, and whatever else the units can spell.
    """

    def __init__(
        self,
        speller: Speller,
        lm: NgramModel | None = None,
        terms: Terms | None = None,
        settings: SearchSettings | None = None,
        *,
        words: Iterable[str] | None = None,
    ) -> None:
        self.vocabulary = Vocabulary(speller, lm, terms or Terms([]), words)
        self._speller, self._lm = speller, lm
        self._rescorer = Rescorer(speller, self.vocabulary)
        self._prepare(settings or SearchSettings())

    def with_settings(self, settings: SearchSettings) -> "Search":
        """Quicker than building another."""
        other = copy.copy(self)
        other._prepare(settings)
        return other

    def lattice(self, scores: Scores, id: str, frame_shift: float = FRAME_SHIFT) -> Lattice:
        return self.decode(scores, id, frame_shift).lattice

    def decode(self, rows: Scores, id: str, frame_shift: float = FRAME_SHIFT) -> Found:
        """Search (rows, columns) log scores, whose rows are `frame_shift` seconds apart.

        An arc's `am` is the score of its best alignment. Pauses are `<sil>` arcs. With an LM and an
        open vocabulary, `unknown` counts the letters of a word that is not in the vocabulary.
        """
        check_shift(frame_shift)
        tree = self._tree
        scores = checked(rows[:], tree.n_columns, id)
        links, am, path, score, novels = ctc_search.search(
            scores, tree, self._language, self.settings
        )
        source, target = links[6:]
        am[2] = link_posteriors(source, target, am[2] / max(self.settings.lm_weight, 1))
        links, spoken = links[:6], links[0] >= 0
        used, index = np.unique(links[0, spoken], return_inverse=True)
        known = self.vocabulary.words
        table: dict[str, int] = {}
        labels = [
            known[i]
            if i < len(known)
            else self.vocabulary.cased(tree.spell(i - len(known), novels))
            for i in used.tolist()
        ]
        numbers = np.array([table.setdefault(label, len(table)) for label in labels], np.int32)
        links[0, spoken], words = numbers[index], list(table)
        merges = tree.blank >= 0 and not len(tree.delimiters)
        lattice = join_links(
            id, words, *self._rescorer.improve(scores, words, links, am), merges, frame_shift
        )
        if tree.is_open and self._lm is not None:
            novel = set(labels[np.searchsorted(used, len(known)) :])
            letters = np.array([len(word) * (word in novel) for word in lattice.words])
            lattice = lattice.annotate({"unknown": letters[lattice.word]})
        word, start, stop = links[:3, path[spoken[path]]]
        start, stop = frames_before(np.array([start, stop]), frame_shift)
        best = Stream.from_spans([words[i] for i in word.tolist()], start + 1, stop)
        return Found(lattice, best, score)

    def _prepare(self, settings: SearchSettings) -> None:
        vocabulary, self.settings = self.vocabulary, settings
        language = self._language = Language(vocabulary.words, self._lm, vocabulary.terms, settings)
        unknown = (language.unknown_ahead, language.letter_penalty) if vocabulary.is_open else None
        word = np.array(vocabulary.word, np.int64)
        self._tree = Tree(self._speller, vocabulary.spellings, word, language.ahead[word], unknown)
