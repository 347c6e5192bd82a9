"""Choosing the words that the search may find."""

import logging
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable

from scarfpy.ctc.speller import PRIVATE, Speller
from scarfpy.ctc.units import is_special
from scarfpy.data.ngram import NgramModel
from scarfpy.data.terms import Terms
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError, listed

log = logging.getLogger(__name__)

_NUMERAL = re.compile("[0-9]")


class Vocabulary:
    """`spellings[i]` spells `words[word[i]]`, and `terms` are sequences of indices into `words`.

    Words take the LM's case where it has them, so that it scores them later too.
    """

    def __init__(
        self, speller: Speller, lm: NgramModel | None, terms: Terms, words: Iterable[str] | None
    ) -> None:
        self.words: list[str] = []
        self.spellings: list[str] = []
        self.word: list[int] = []
        self._speller, self._index = speller, dict[str, int]()
        self._gap = "".join(chr(PRIVATE + column) for column in speller.delimiters[:1])
        free = words is None and speller.lexicon is None
        self.is_open = free and bool(speller.delimiters or speller.marked)
        in_lm = _real(lm.words) if lm else []
        pieces = [text for text in speller.units.pieces if text] if speller.units else []
        given = _real(words) if words is not None else in_lm
        if words is None and speller.lexicon is not None:
            given = _real(list(iter(speller.lexicon))) or in_lm
        sample = "".join((in_lm or given)[:2000] or pieces)
        self.cased = str.upper if sample.isupper() else str.lower if sample.islower() else str
        if lm and not free:
            given = _in_case_of(in_lm, given)
        lacking = [word for word in given if not self._add(word, guess=words is not None)]
        if 2 * len(lacking) > len(given):
            raise ScarfError(
                f"the model's units cannot spell most words of the {'LM' if free else 'vocabulary'}"
                f" ({listed(lacking)}); if they are phones, give their dictionary"
            )
        if lacking:
            log.info("left out %d words that cannot be spelt: %s", len(lacking), listed(lacking))
        if free and not self.is_open:  # nothing tells where words end, so each unit may be one
            for text in dict.fromkeys(pieces):
                if self.cased(text) not in self._index:
                    self._add(self.cased(text), guess=False)
        self.terms = self._add_terms(terms, in_lm)
        if not (self.words or self.is_open):
            raise ScarfError("the search has no words; give a dictionary or an LM")

    def spellings_of(self, word: str) -> list[str]:
        if word not in self._index:
            return self._speller.known(word)
        index = self._index[word]
        return self.spellings[bisect_left(self.word, index) : bisect_right(self.word, index)]

    def _add(self, word: str, guess: bool) -> bool:
        if word in self._index:
            return True
        found = self._speller.known(word)
        if not found and (guess or _NUMERAL.search(word)):
            found = [text.replace(" ", self._gap) for text in self._speller.spellings(word)]
        if found:
            self._index[word] = len(self.words)
            self.word += [len(self.words)] * len(found)
            self.spellings += found
            self.words.append(word)
        return bool(found)

    def _add_terms(self, terms: Terms, in_lm: list[str]) -> list[list[int]]:
        forms = {word.lower(): word for word in (*in_lm, *self.words)} if terms else {}
        usable, lost = [], []
        for term in terms:
            words = [w if w in self._index else forms.get(w.lower()) or self.cased(w) for w in term]
            if all(self._add(word, guess=True) for word in words):
                usable.append([self._index[word] for word in words])
            else:
                lost.append(" ".join(term))
        if lost:
            log.warning(
                "the model's units cannot spell %d term(s), so they are never proposed: %s",
                *(len(lost), listed(lost)),
            )
        return usable


def _real(words: Iterable[str]) -> list[str]:
    return [word for word in NON_WORDS.strip(words) if word[0] != "<" or not is_special(word)]


def _in_case_of(models: list[str], words: list[str]) -> list[str]:
    exact, forms = set(models), {word.lower(): word for word in reversed(models)}
    return [word if word in exact else forms.get(word.lower(), word) for word in words]
