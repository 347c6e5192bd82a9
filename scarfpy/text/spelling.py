"""Guessing pronunciations by analogy with a dictionary.

Every letter of the dictionary is first given a sound of none, one or two phones, by Viterbi
training. A new word's letter then takes the sound that the same letter has among the same
neighbours, with wider matches counting for more. That is good enough to align a transcript.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.types import Array

_REACH = 5  # letters of context on each side
_GROWTH = 4.0  # how much more a match counts for each further letter
_ROUNDS = 4
_COMMON = 2000  # windows found more often than this are remembered
_EDGE = 0  # the letter code between words

Window = tuple[int, tuple[int, ...]]
"""A letter's index among some letters, and their codes."""


class LetterToSound:
    """Learns from `lexicon` how its words are spelt."""

    def __init__(self, lexicon: Lexicon) -> None:
        entries = [(_letters(word), variants[0]) for word, variants in lexicon.items()]
        self._phones = lexicon.units
        alphabet = sorted(set("".join(word for word, _ in entries)))
        self._codes = {letter: i for i, letter in enumerate(alphabet, _EDGE + 1)}
        # A sound is first * base + second, where phones count from 1 and 0 is none.
        self._base = len(self._phones) + 1
        groups = self._group_by_shape(entries)
        sounds = self._train(groups)

        def flatten(blocks: Iterable[Array]) -> Array:
            rows = [np.pad(block, ((0, 0), (0, 1))).ravel() for block in blocks]
            return np.pad(np.concatenate([np.zeros(0, np.int32), *rows]), 1)

        self._text = flatten(letters for letters, _ in groups)
        self._sounds = flatten(sounds)
        self._common: dict[Window, tuple[Array, Array]] = {}

    def guess(self, word: str) -> Pronunciation:
        """A pronunciation; empty if the word holds a numeral, a symbol or an unknown letter."""
        letters = _letters(word)
        known = all(c in self._codes and not c.isdigit() for c in letters)
        if not (known and any(map(str.isalpha, letters))):
            return ()
        codes = (_EDGE, *(self._codes[c] for c in letters), _EDGE)
        votes = np.array([self._votes(codes, i) for i in range(1, len(codes) - 1)])
        if not votes.any():
            return ()
        sounds = votes.argmax(axis=1)
        if not sounds.any():  # every letter would be silent
            sounds = (votes * (np.arange(votes.shape[1]) > 0)).argmax(axis=1)
        return tuple(self._phones[p - 1] for s in sounds for p in divmod(s, self._base) if p)

    def _votes(self, codes: tuple[int, ...], at: int) -> Array:
        votes = np.zeros(self._base**2)
        for left in range(min(at, _REACH) + 1):
            places = None
            for right in range(min(len(codes) - 1 - at, _REACH) + 1):
                places, counts = self._find((left, codes[at - left : at + right + 1]), places)
                if not len(places):
                    break
                votes += counts * (_GROWTH ** (left + right) / (len(places) + 1))
        return votes

    def _find(self, window: Window, shorter: Array | None) -> tuple[Array, Array]:
        """Where a letter stands in this window, and how often it has each sound there.

        `shorter` holds the places of the window without its last letter, if they are known.
        """
        if window in self._common:
            return self._common[window]
        left, codes = window
        if shorter is not None:
            places = shorter[self._text[shorter + len(codes) - 1 - left] == codes[-1]]
        elif left:
            places, _ = self._find((left - 1, codes[1:]), None)
            places = places[self._text[places - left] == codes[0]]
        else:
            places = np.flatnonzero(self._text == codes[0])
        found = places, np.bincount(self._sounds[places], minlength=self._base**2)
        if len(places) > _COMMON:
            self._common[window] = found
        return found

    def _group_by_shape(
        self, entries: list[tuple[str, Pronunciation]]
    ) -> list[tuple[Array, Array]]:
        """Letter and phone codes, a row a word, in blocks of words of equal lengths."""
        numbers = {phone: i for i, phone in enumerate(self._phones, 1)}
        shapes: dict[tuple[int, int], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for word, phones in entries:
            if 0 < len(phones) <= 2 * len(word):
                block = shapes[len(word), len(phones)]
                block[0].extend(map(self._codes.__getitem__, word))
                block[1].extend(map(numbers.__getitem__, phones))
        return [
            (np.array(letters, np.int32).reshape(-1, n), np.array(phones, np.int32).reshape(-1, m))
            for (n, m), (letters, phones) in shapes.items()
        ]

    def _train(self, groups: list[tuple[Array, Array]]) -> list[Array]:
        """Each letter's sound, in the shapes of `groups`."""
        # Words with as many letters as phones give the first estimate, one phone to a letter.
        shape = (len(self._codes) + 1, self._base**2)
        pairs = [(letters, phones) for letters, phones in groups if letters.shape == phones.shape]
        prior = np.where(np.arange(shape[1]) < self._base, 0.1, 0.001)
        sounds: list[Array] = []
        for _ in range(_ROUNDS):
            counts = np.tile(prior, (shape[0], 1))
            for letters, found in pairs:
                np.add.at(counts, (letters, found), 1.0)
            if not sounds:
                counts[:, 0] = 0.1 * counts.sum(axis=1)
            scores = np.log(counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)
            sounds = [self._align(letters, phones, scores) for letters, phones in groups]
            pairs = [(letters, found) for (letters, _), found in zip(groups, sounds, strict=True)]
        return sounds

    def _align(self, letters: Array, phones: Array, scores: Array) -> Array:
        count, length = letters.shape
        # ending[k, w, j] is the sound made of the last k of word w's first j phones.
        ending = np.zeros((3, count, phones.shape[1] + 1), np.int32)
        ending[1, :, 1:] = phones
        ending[2, :, 2:] = phones[:, :-1] * self._base + phones[:, 1:]
        best = np.full(ending.shape[1:], -np.inf, np.float32)
        best[:, 0] = 0
        steps = []
        for i in range(length):
            options = np.full(ending.shape, -np.inf, np.float32)
            for k in range(3):
                gain = scores[letters[:, i, None], ending[k, :, k:]]
                options[k, :, k:] = best[:, : best.shape[1] - k] + gain
            # The margin settles ties, as between the letters of "ll", the same way every time.
            options[0] += 1e-4 * i
            steps.append(options.argmax(axis=0))
            best = options.max(axis=0)
        sounds = np.zeros_like(letters)
        rows, done = np.arange(count), np.full(count, phones.shape[1])
        for i in reversed(range(length)):
            taken = steps[i][rows, done]
            sounds[:, i] = ending[taken, rows, done]
            done = done - taken
        return sounds


def _letters(word: str) -> str:
    """Lower case, without accents."""
    if word.isascii():
        return word.lower()
    parts = unicodedata.normalize("NFKD", word.casefold())
    return "".join(c for c in parts if not unicodedata.combining(c))
