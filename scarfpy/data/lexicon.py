"""A pronunciation dictionary."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from scarfpy.data.words import strip_variant

Pronunciation = tuple[str, ...]


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """Maps a word to its distinct pronunciations, in the order listed.

    >>> Lexicon([("a", ["AH"]), ("a(2)", ["EY"])])["a"]
    (('AH',), ('EY',))
    """

    def __init__(self, entries: Iterable[tuple[str, Sequence[str]]]) -> None:
        self._entries: dict[str, tuple[Pronunciation, ...]] = {}
        shared: dict[str, str] = {}  # one string object per unit
        for label, units in entries:
            word = strip_variant(label)
            pronunciation = tuple(map(shared.setdefault, units, units))
            known = self._entries.get(word, ())
            if pronunciation not in known:
                self._entries[word] = (*known, pronunciation)

    @cached_property
    def units(self) -> tuple[str, ...]:
        """Every unit in use, sorted."""
        return tuple(sorted({u for variants in self.values() for p in variants for u in p}))

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._entries[word]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
