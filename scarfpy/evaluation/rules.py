"""How words are compared in scoring and voting."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from scarfpy.data.transcript import Transcript
from scarfpy.data.words import NON_WORDS, NonWords, strip_variant
from scarfpy.formats.transcripts.markup import NULL_WORD, Scored, Token
from scarfpy.text.normalizer import Normalizer

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


@dataclass(frozen=True)
class Rules:
    """By default an alignment has the fewest edits, as in Kaldi and jiwer. With `sclite` it is that
    of `sclite -D`: a substitution costs 4 and a gap 3, a word in parentheses may be left out, and
    the case of A to Z is ignored, as are backslashes, a final `*` and the word `@`.
    """

    sclite: bool = False
    fold_case: bool = False
    non_words: NonWords = NON_WORDS
    normalizer: Normalizer = field(default_factory=Normalizer, compare=False)

    @property
    def is_plain_form(self) -> bool:
        """Whether case and punctuation are known to be gone."""
        return self.normalizer.name in ("english", "basic")

    @property
    def ignores_case(self) -> bool:
        return self.sclite or self.fold_case or self.is_plain_form

    def spelling(self, token: str) -> str | None:
        """The form in which a word is compared, or None for a non-word."""
        word = self._unmarked(token)
        if self.sclite and word == NULL_WORD:
            return None
        if self.is_optional(token):
            word = word[1:-1]
        folded = word.lower() if self.fold_case else word
        if self.sclite:
            folded = folded.translate(_ASCII_LOWER)
        return None if word in self.non_words or folded in self.non_words else folded

    def is_optional(self, token: str) -> bool:
        if not self.sclite or token[:1] != "(":
            return False
        return len(word := self._unmarked(token)) > 2 and word[-1] == ")"

    def normalized(self, tokens: Sequence[Token]) -> Sequence[Token]:
        """Each run of plain words is normalised whole, so only sclite's markup interrupts it."""
        if not self.normalizer:
            return tokens
        result: list[Token] = []
        for is_plain, run in groupby(
            tokens, lambda t: isinstance(t, str) and not self.is_optional(t)
        ):
            if is_plain:
                result += self._normal_words([t for t in run if isinstance(t, str)])
                continue
            for token in run:
                if isinstance(token, str):
                    result += (f"({word})" for word in self._normal_words([token.strip("()*")]))
                else:
                    result.append(tuple(tuple(self.normalized(choice)) for choice in token))
        return result

    def for_normalizing(self, token: str) -> str | None:
        """None for a non-word, unless the normaliser drops it by its brackets, which may be paired
        with others in the text.
        """
        word = strip_variant(token)
        left_to_it = self.normalizer.name == "english" and word[:1] + word[-1:] in ("[]", "<>")
        return None if not word or (word in self.non_words and not left_to_it) else word

    def _normal_words(self, tokens: Sequence[str]) -> Sequence[str]:
        kept = [(word, token) for token in tokens if (word := self.for_normalizing(token))]
        confidences: list[Any] = [getattr(token, "confidence", None) for _, token in kept]
        if not kept or None in confidences:
            return self.normalizer.words(word for word, _ in kept)
        normal = self.normalizer.transcript(Transcript((w for w, _ in kept), None, confidences))
        sure = () if normal.confidences is None else normal.confidences.tolist()
        return list(map(Scored, normal.words, sure))

    def _unmarked(self, token: str) -> str:
        word = strip_variant(token)
        if not self.sclite or word in self.non_words:
            return word
        word = word.replace("\\", "") or word
        return word.removesuffix("*") or word
