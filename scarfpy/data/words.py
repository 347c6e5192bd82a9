"""What counts as a word."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from scarfpy._ext.labels import only_words, word_mask
from scarfpy.data.types import Array

EPSILON = "<eps>"
_MARKERS = frozenset(
    [
        "~SIL",
        "<s>",
        "</s>",
        "<sil>",
        EPSILON,
        "!NULL",
        "!SENT_START",
        "!SENT_END",
        "!ENTER",
        "!EXIT",
    ]
)
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")


def strip_variant(word: str) -> str:
    """`word(2)` is a pronunciation variant of `word`."""
    return _VARIANT.sub("", word) if word.endswith(")") else word


@dataclass(frozen=True)
class NonWords:
    """The labels that stand for silence, noise and sentence markers.

    `labels` lists them; with `brackets`, anything written `[...]` or `++...++` counts too.
    """

    labels: frozenset[str] = _MARKERS
    brackets: bool = True

    def __contains__(self, word: str) -> bool:
        if word in self.labels or word == EPSILON:
            return True
        if not self.brackets:
            return False
        return (word[:1] == "[" and word[-1] == "]") or (
            word[:2] == "++" and word[-2:] == "++" and len(word) >= 4
        )

    def mask(self, words: Sequence[str]) -> Array:
        """True for each real word."""
        return word_mask(words, self._initials, self)

    def strip(self, words: Iterable[str]) -> tuple[str, ...]:
        """The real words among `words`."""
        return only_words(words, self._initials, self)

    @cached_property
    def _initials(self) -> str:
        return "".join({"[", "+", "<", *(label[:1] for label in self.labels)})


NON_WORDS = NonWords()


def spoken_words(labels: Iterable[str], non_words: NonWords = NON_WORDS) -> tuple[str, ...]:
    """What was said: the real words, without their variant marks."""
    return non_words.strip(map(strip_variant, labels))
