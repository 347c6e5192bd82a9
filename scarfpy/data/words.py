"""What counts as a word."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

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

    def mask(self, words: Iterable[str]) -> Array:
        """True for each real word."""
        labels = self.labels
        # Only a label that starts with one of these needs the full test.
        real = [w not in labels and (w[:1] not in "[+<" or w not in self) for w in words]
        return np.array(real, bool)

    def strip(self, words: Iterable[str]) -> tuple[str, ...]:
        """The real words among `words`."""
        return tuple(word for word in words if word not in self)


NON_WORDS = NonWords()
