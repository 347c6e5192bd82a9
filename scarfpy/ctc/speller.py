"""From words to the columns that say them.

A spelling is a string, and a column says a piece of it. Letters and word pieces say their own text
in lower case, so one spelling stands for every way to cut a word into pieces. Each column also says
a private character of its own, in which a dictionary's pronunciations are written. A space is the
gap between two words of a numeral's spoken form.
"""

import itertools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from scarfpy.ctc.units import MARK, Topology, Units
from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.errors import ScarfError
from scarfpy.text.pronouncing import Pronouncer
from scarfpy.text.spoken import MOST_FORMS, spoken_forms

PRIVATE = 0x40000  # the character of column 0; Unicode has assigned nothing from here to 0xDFFFF
_PUNCTUATION = '.,;:!?"()[]-\u2013\u2014\u2026\u201c\u201d\u00bf\u00a1\u00ab\u00bb'


class Speller:
    """Spells by `lexicon`, or without one letter by letter, for a model with this topology.

    A dictionary in other units than the model's letters serves as a list of words. A mapping that
    is no `Lexicon`, such as a `Pronouncer`, is trusted to do its own guessing.
    """

    def __init__(
        self, topology: Topology, lexicon: Mapping[str, Sequence[Pronunciation]] | None = None
    ) -> None:
        self.topology, self.lexicon = topology, lexicon
        self.units = topology if isinstance(topology, Units) else None
        self.blank: int = getattr(topology, "blank", -1)
        self.silence = list(topology.silence)
        self.delimiters = self.units.delimiters if self.units else []
        self.marked = self.units.marked if self.units else ""
        self.pieces: dict[str, list[int]] = {}
        for column, text in enumerate(self.units.pieces if self.units else ()):
            if text:
                self.pieces.setdefault(text.lower(), []).append(column)
        self._alphabet = set("".join(self.pieces)) - {MARK}
        self.by_letter, self._uses_lexicon = self._survey()
        self.guessed: set[str] = set()
        """The words whose pronunciations had to be guessed."""

    def columns(self, piece: str) -> list[int]:
        """The columns that say a piece of a spelling."""
        if len(piece) == 1 and ord(piece) >= PRIVATE:
            return [ord(piece) - PRIVATE]
        return self.pieces.get(piece, [])

    def known(self, word: str) -> list[str]:
        """A word's spellings as it stands, with no guessing."""
        if self._uses_lexicon:
            return self._listed(word)
        return self._letters(word)

    def spellings(self, word: str) -> list[str]:
        """Every spelling of a word as people type it, or none if it cannot even be guessed."""
        found = self.known(word) if self._uses_lexicon or word.isalpha() else []
        if found:
            return found
        bare = word.replace("\u2019", "'").strip(_PUNCTUATION)
        forms = spoken_forms(word)
        found = self.known(bare) if bare else []
        if not (found or forms):
            parts = "".join(c if _is_letter(c) else " " for c in bare).split()
            forms = [tuple(parts)] if parts else []
        for form in forms:
            choices = itertools.product(*map(self._guess, form))
            found = found + [" ".join(parts) for parts in itertools.islice(choices, MOST_FORMS)]
        return list(dict.fromkeys(found))

    def _guess(self, word: str) -> list[str]:
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c)
        )
        for form in (word, plain, plain.strip("'")):
            if found := self.known(form):
                return found
        if self.by_letter:
            return (
                self._letters(word) or self._letters(plain) or self._letters(plain.replace("'", ""))
            )
        self.guessed.add(word)
        return self._pronounced(self._guesser.get(word, ()))

    def _listed(self, word: str) -> list[str]:
        lexicon = {} if self.lexicon is None else self.lexicon
        for form in (word, word.lower(), word.upper(), word.capitalize()):
            if variants := lexicon.get(form):
                return self._pronounced(variants)
        return []

    def _pronounced(self, variants: Iterable[Pronunciation]) -> list[str]:
        expanded = (self.topology.expand(units) for units in variants if units)
        return ["".join([chr(PRIVATE + c) for unit in e for c in unit]) for e in expanded if e]

    def _letters(self, word: str) -> list[str]:
        text = word.lower()
        if self.units is None:
            return self._pronounced([tuple(text)]) or self._pronounced([tuple(word.upper())])
        if not text or not self._alphabet.issuperset(text):
            return []
        return [MARK * (self.marked == "start") + text + MARK * (self.marked == "end")]

    @cached_property
    def _guesser(self) -> Mapping[str, Sequence[Pronunciation]]:
        return Pronouncer(self.lexicon) if isinstance(self.lexicon, Lexicon) else {}

    def _survey(self) -> tuple[bool, bool]:
        """Whether the units are letters or pieces, and whether the dictionary is in them."""
        if self.lexicon is None:
            return True, False
        if not isinstance(self.lexicon, Lexicon):
            return False, True
        words = list(itertools.islice(self.lexicon, 0, None, len(self.lexicon) // 300 + 1))
        listed = [(word, found[0]) for word in words if (found := self._listed(word))]
        texts = self.units.pieces if self.units else None
        written = sum(
            "".join(texts[ord(c) - PRIVATE] for c in spelling).strip(MARK).lower() == word.lower()
            if texts
            else [spelling] == self._letters(word)
            for word, spelling in listed
        )
        if 2 * len(listed) >= len(words):
            return 2 * written > len(listed), True
        if 2 * sum(bool(self._letters(word)) for word in words) >= len(words):
            return True, False
        example = next(word for word in words if not self._listed(word))
        raise ScarfError(
            f"most words of the dictionary have a unit that the model lacks, as in "
            f"`{example} {' '.join(self.lexicon[example][0])}`; give the model's own dictionary"
        )


def _is_letter(character: str) -> bool:
    return character == "'" or unicodedata.category(character)[0] in "LMN"
