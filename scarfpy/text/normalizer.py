"""The normal form in which words are compared, and the way back from it to the written one.

Normalising is many-to-many: `$5.2 million` is one word, and `don't` is two. A normaliser only maps
text to text, so the correspondence is found afterwards: the whole text's normal form is aligned
with that of its tokens taken singly, and tokens that the two disagree on form one *piece*.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

import numpy as np

from scarfpy.data.ragged import offsets_of
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.text.matching import matches
from scarfpy.text.scripts import basic, has_unspaced, split_unspaced

FORMS = ("english", "basic", "none")
CUSTOM = "custom"
Form = str | Callable[[str], str]
"""One of FORMS, or a function from text to text."""

_REMEMBERED = 200_000


@dataclass(frozen=True, eq=False)
class Normalized:
    """A transcript in both forms. Piece i has the tokens `token_at[i]:token_at[i + 1]` of
    `written`, and the words `word_at[i]:word_at[i + 1]`, which may be none.
    """

    written: Transcript
    words: tuple[str, ...]
    token_at: Array
    word_at: Array
    glued: frozenset[int] = frozenset()
    """The tokens that had no space before them."""

    @cached_property
    def piece_of(self) -> Array:
        """For each word."""
        return np.repeat(np.arange(len(self.word_at) - 1), np.diff(self.word_at))

    @cached_property
    def normal(self) -> Transcript:
        """A piece's words share its time equally, and have its tokens' lowest confidence."""
        times, confidences, piece = self.written.times, self.written.confidences, self.piece_of
        if not self.words:
            return Transcript(())
        if times is not None:
            start = np.fmin.reduceat(times[:, 0], self.token_at[:-1])[piece]
            end = np.fmax.reduceat(times[:, 1], self.token_at[:-1])[piece]
            step = (end - start) / np.diff(self.word_at)[piece]
            before = np.arange(len(piece)) - self.word_at[piece]
            times = np.column_stack([start + before * step, start + (before + 1) * step])
        if confidences is not None:
            confidences = np.fmin.reduceat(confidences, self.token_at[:-1])[piece]
        return Transcript(self.words, times, confidences)


class Normalizer:
    """False if it changes nothing.

    >>> Normalizer("basic").words("Well, it's 3.5% — OK?".split())
    ('well', "it's", '3.5', 'ok')
    """

    def __init__(self, form: "Form | Normalizer | None" = "none") -> None:
        self.form: Form = form.form if isinstance(form, Normalizer) else form or "none"
        if not callable(self.form) and self.form not in FORMS:
            raise ScarfError(
                f"unknown normal form {form!r}; choose among {', '.join(FORMS)}, or in Python give "
                "a function from text to text"
            )
        self.name = self.form if isinstance(self.form, str) else CUSTOM
        self._known: dict[str, tuple[str, ...]] = {}

    def __bool__(self) -> bool:
        return self.name != "none"

    def __reduce__(self) -> tuple[type, tuple[Form]]:
        return Normalizer, (self.form,)

    def words(self, tokens: Iterable[str] | str) -> tuple[str, ...]:
        """The normal form of a whole text."""
        text = tokens if isinstance(tokens, str) else " ".join(tokens)
        if not self:
            return tuple(text.split() if isinstance(tokens, str) else filter(None, text.split(" ")))
        function = self.form if callable(self.form) else basic if self.name == "basic" else _english
        result = function(text)
        if not isinstance(result, str):
            raise ScarfError(f"the normaliser gave {type(result).__name__}; make it return text")
        return tuple(result.split())

    def alone(self, token: str) -> tuple[str, ...]:
        """The normal form of one token out of context."""
        if (words := self._known.get(token)) is None:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            words = self._known[token] = self.words([token])
        return words

    def transcript(self, written: Transcript) -> Transcript:
        """In normal form, with times and confidences."""
        return self.read(written).normal if self else written

    def read(self, written: Transcript) -> Normalized:
        if not self:
            offsets = np.arange(len(written) + 1)
            return Normalized(written, written.words, offsets, offsets)
        words = self.words(written.words)
        written, glued = _cut_unspaced(written) if self.name == "basic" else (written, frozenset())
        singly = [self.alone(token) for token in written.words]
        return Normalized(written, words, *_pieces(singly, words), glued)


def _pieces(singly: Sequence[tuple[str, ...]], words: Sequence[str]) -> tuple[Array, Array]:
    """Cut between two tokens wherever the words on either side of the cut are accounted for."""
    at, flat = offsets_of([len(each) for each in singly]), list(chain.from_iterable(singly))
    if not singly or flat == list(words):
        return np.arange(len(at)), at
    # Where each single word is in the whole text, with a matching pair of ends added.
    place = np.concatenate([[0], matches(flat, words) + 1, [len(words) + 1]])
    found = place > 0
    found[0] = True
    left, right = found[at], found[at + 1]
    cut = np.where(right, place[at + 1] - 1, place[at])
    keep = left | right
    cut[0], cut[-1], keep[0], keep[-1] = 0, len(words), True, True
    return np.flatnonzero(keep), cut[keep]


def _cut_unspaced(written: Transcript) -> tuple[Transcript, frozenset[int]]:
    """So that part of a sentence without spaces can be taken from one source."""
    if not has_unspaced("".join(written.words)):
        return written, frozenset()
    parts = [split_unspaced(token) for token in written.words]
    tokens, at = tuple(chain.from_iterable(parts)), offsets_of([len(each) for each in parts])
    cut = Normalized(written, tokens, np.arange(len(at)), at).normal
    return cut, frozenset(range(len(tokens))) - set(at.tolist())


@cache
def _library() -> Callable[[str], str]:
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer()


def _english(text: str) -> str:
    try:
        return _library()(text)
    except (AssertionError, ValueError):  # as on a number of thousands of digits
        tokens = text.split()
        if len(tokens) < 2:
            return basic(text)
        halves = tokens[: len(tokens) // 2], tokens[len(tokens) // 2 :]
        return " ".join(_english(" ".join(half)) for half in halves)
