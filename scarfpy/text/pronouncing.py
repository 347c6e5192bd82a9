"""Pronunciations for any word as people write it: from a dictionary, or else its letters."""

import itertools
import re
import unicodedata
from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.words import NON_WORDS
from scarfpy.text.spelling import LetterToSound
from scarfpy.text.spoken import spoken_forms

OTHER = "OTHER"
"""The unit that stands for every letter too rare to have its own."""
_MOST_VARIANTS = 24
_MOST_LETTERS = 500
_FEWEST_USES = 5

Variants = tuple[Pronunciation, ...]


def letters_of(word: str) -> list[str]:
    """Its letters, marks and digits in lower case. Hangul syllables come apart into theirs."""
    composed = unicodedata.normalize("NFKC", word.casefold())
    parts = (unicodedata.normalize("NFD", c) if "가" <= c <= "힣" else c for c in composed)
    return [c for c in "".join(parts) if unicodedata.category(c)[0] in "LMN"]


def alphabet_of(words: Iterable[str]) -> tuple[str, ...]:
    """The letters that these words use often enough to learn their sounds, and `OTHER`."""
    counts = Counter(c for word in words for c in letters_of(word) if not c.isdigit())
    fewest = min(_FEWEST_USES, 1 + counts.total() // 1000)
    return (*sorted(c for c, n in counts.most_common(_MOST_LETTERS) if n >= fewest), OTHER)


class _Pronunciations(Mapping[str, Variants]):
    """Works out a word when it is first looked up. Iterating gives only the `listed` words."""

    def __init__(self, listed: Collection[str]) -> None:
        self._listed = listed
        self._found: dict[str, Variants] = {}

    @abstractmethod
    def _pronounce(self, word: str) -> Variants: ...

    def _said(self, forms: Iterable[Sequence[str]]) -> Variants:
        """Of several words in a row. Each form gets a pronunciation before any gets a second."""
        by_form = [
            list(itertools.islice(itertools.product(*(self.get(w, ()) for w in form)), 4))
            for form in forms
        ]
        turns = (parts for turn in itertools.zip_longest(*by_form) for parts in turn if parts)
        return tuple(dict.fromkeys(sum(parts, ()) for parts in turns))[:_MOST_VARIANTS]

    def __getitem__(self, word: str) -> Variants:
        if word not in self._found:
            self._found[word] = ()  # ends the search, should a word be among its own parts
            self._found[word] = () if word in NON_WORDS else self._pronounce(word)
        if not self._found[word]:
            raise KeyError(word)
        return self._found[word]

    def __iter__(self) -> Iterator[str]:
        return (word for word in self._listed if word in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Pronouncer(_Pronunciations):
    """A dictionary that ignores case and punctuation, says numerals, and guesses other words.

    >>> Pronouncer(Lexicon([("twenty", "T W EH N T IY".split()), ("one", "W AH N".split())]))["21"]
    (('T', 'W', 'EH', 'N', 'T', 'IY', 'W', 'AH', 'N'), ...)
    """

    def __init__(self, lexicon: Lexicon) -> None:
        super().__init__(lexicon)
        self._lexicon = lexicon

    @cached_property
    def _guesser(self) -> LetterToSound:
        return LetterToSound(self._lexicon)

    def _pronounce(self, word: str) -> Variants:
        plain = unicodedata.normalize("NFC", word).replace("\u2019", "'")
        kept = "".join(c if c == "'" or letters_of(c) else " " for c in plain)
        bare = kept.strip(" '")
        for form in (word, plain, kept.strip(), bare):
            for cased in (form, form.lower(), form.upper(), form.title()):
                if cased in self._lexicon:
                    return self._lexicon[cased]
        if forms := spoken_forms(plain):
            return self._said(forms)
        if " " in bare:
            return self._said([[part for part in bare.split() if letters_of(part)]])
        guess = self._guesser.guess(bare) if bare and self._lexicon else ()
        return (guess,) if guess else ()


class Speller(_Pronunciations):
    """Gives a word's letters as its pronunciation.

    A letter outside `alphabet` loses its accent, or else becomes `OTHER`. With `english`, numerals
    are spelt out; without, a digit is `OTHER` twice.

    >>> Speller("acef")["Café!"]
    (('c', 'a', 'f', 'e'),)
    """

    def __init__(
        self, alphabet: Iterable[str], *, english: bool = False, listed: Collection[str] = ()
    ) -> None:
        super().__init__(listed)
        self._alphabet, self._english = frozenset(alphabet), english

    def _pronounce(self, word: str) -> Variants:
        if self._english and (forms := spoken_forms(word)):
            return self._said(forms)
        units = tuple(unit for letter in letters_of(word) for unit in self._units(letter))
        return (units,) if units else ()

    def _units(self, letter: str) -> list[str]:
        known = [
            c for c in (letter, unicodedata.normalize("NFD", letter)[0]) if c in self._alphabet
        ]
        return known[:1] or [OTHER] * (1 + letter.isdigit())


def is_english(words: Iterable[str]) -> bool:
    """Whether English numerals suit this text, judged by that language's commonest words."""
    counts = Counter(re.sub(r"\W", "", word.lower()) for word in words)
    return sum(counts[word] for word in ("the", "and", "you", "that")) > 0.02 * counts.total()
