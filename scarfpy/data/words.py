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
        *("~SIL", "<s>", "</s>", "<S>", "</S>", "<sil>", "<SIL>", EPSILON, "<epsilon>"),
        *("!NULL", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT"),  # HTK
        *("!SIL", "!sil"),  # Kaldi
        *("-pau-", "*DELETE*"),  # SRILM
        *("silB", "silE", "<sp>"),  # Julius
        *("<blk>", "<blank>", "<pad>", "<sos>", "<eos>", "<sos/eos>"),  # end-to-end models
    ]
)
_DOUBTFUL = re.compile(
    r"(?i:sil|spn|nsn|pau|h#|<(?!unk>)[^\s<>]+>|[-!~_*+]+(sil|pau|blank|noise|null)\w*[-_*+]*)"
    r"|sp|SP|SILENCE|\+[A-Z]+\+|#[0-9]|[|@\u2581\u03b5]"
)
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")


def strip_variant(word: str) -> str:
    """`word(2)` is a pronunciation variant of `word`."""
    return _VARIANT.sub("", word) if word.endswith(")") else word


@dataclass(frozen=True)
class NonWords:
    """The labels that stand for silence, noise and sentence markers.

    `labels` lists them; with `brackets`, anything written `[...]`, `++...++` or `<|...|>`
    counts too.
    """

    labels: frozenset[str] = _MARKERS
    brackets: bool = True

    def __contains__(self, word: str) -> bool:
        if word in self.labels or word == EPSILON:
            return True
        if not self.brackets:
            return False
        return (word[:1] == "[" and word[-1] == "]") or (
            word[:2] + word[-2:] in ("++++", "<||>") and len(word) >= 4
        )

    def mask(self, words: Sequence[str]) -> Array:
        """True for each real word."""
        return word_mask(words, self._listed, self)

    def strip(self, words: Iterable[str]) -> tuple[str, ...]:
        """The real words among `words`."""
        return only_words(words, self._listed, self)

    @cached_property
    def _listed(self) -> frozenset[str]:
        return frozenset({*self.labels, EPSILON})


NON_WORDS = NonWords()


def spoken_words(labels: Iterable[str], non_words: NonWords = NON_WORDS) -> tuple[str, ...]:
    """What was said: the real words, without their variant marks."""
    return non_words.strip(map(strip_variant, labels))


def doubt_labels(labels: Iterable[str], non_words: NonWords, place: str) -> str | None:
    """A warning, if some labels that count as words look like another tool's pauses or blanks."""
    found = sorted(
        word for word in set(labels) if _DOUBTFUL.fullmatch(word) and word not in non_words
    )
    if not found or not non_words.brackets:  # without the usual ones, the user has chosen
        return None
    named = ",".join(found[:8])
    return f"{named} in {place} will count as words; if they are not, use --non-words '{named}'"
