"""A pronunciation dictionary."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from scarfpy._ext.dictionary import Dictionary
from scarfpy.data.words import strip_variant

Pronunciation = tuple[str, ...]


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """Maps a word to its distinct pronunciations, in the order listed.

    >>> Lexicon([("a", ["AH"]), ("a(2)", ["EY"])])["a"]
    (('AH',), ('EY',))
    """

    def __init__(self, entries: Iterable[tuple[str, Sequence[str]]]) -> None:
        listed: dict[str, tuple[Pronunciation, ...]] = {}
        shared: dict[str, str] = {}  # one string object per unit
        for label, units in entries:
            word = strip_variant(label)
            pronunciation = tuple(map(shared.setdefault, units, units))
            known = listed.get(word, ())
            if pronunciation not in known:
                listed[word] = (*known, pronunciation)
        self._entries: dict[str, tuple[Pronunciation, ...]] | Dictionary = listed

    @cached_property
    def units(self) -> tuple[str, ...]:
        """Every unit in use, sorted."""
        if isinstance(self._entries, Dictionary):
            return tuple(sorted(self._entries.units))
        return tuple(sorted({u for variants in self.values() for p in variants for u in p}))

    def __contains__(self, word: object) -> bool:
        return word in self._entries

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._entries[word]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def lexicon_of(dictionary: Dictionary) -> Lexicon:
    """A lexicon that leaves its words in a file's text until they are asked for."""
    lexicon = Lexicon(())
    lexicon._entries = dictionary
    return lexicon


def dictionary_of(lexicon: object) -> Dictionary | None:
    """The index behind such a lexicon."""
    entries = lexicon._entries if type(lexicon) is Lexicon else None
    return entries if isinstance(entries, Dictionary) else None
