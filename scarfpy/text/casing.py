"""Capitals and punctuation: how a source uses them, and fitting a borrowed token to that."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_STOPS = ".?!…。？！؟।۔"
_CLOSING = re.compile(f"[{_STOPS},;:，、；：،]+$")
_PRONOUN = re.compile(r"i(['’](m|d|ll|ve))?")


class Style(NamedTuple):
    """The greater of two styles is the better written."""

    richness: int
    lower: bool
    cased: bool
    punctuated: bool


def style_of(tokens: Sequence[str]) -> Style:
    text = " ".join(tokens[:2000])
    has_upper, has_lower = text != text.lower(), text != text.upper()
    stops = sum(bool(closing(token)) for token in tokens[:2000])
    punctuated = stops > 0.01 * min(len(tokens), 2000)
    cased = has_upper and has_lower
    return Style(cased + punctuated, has_lower or not has_upper, cased, punctuated)


def closing(token: str) -> str:
    """The punctuation that ends a token. The last point of `U.S.` is part of the word."""
    match = _CLOSING.search(token)
    if match is None or (match[0][0] == "." and re.search(r"\.[^\W\d]$", token[: match.start()])):
        return match[0][1:] if match else ""
    return match[0]


def bare(token: str) -> str:
    return token.removesuffix(closing(token))


def ends_sentence(token: str) -> bool:
    return closing(token.rstrip("\"'”’»)"))[-1:] in set(_STOPS)


def capitalised(token: str) -> str:
    return token[0].upper() + token[1:] if token.islower() else token


class Cases:
    """How the sources that have capitals write each word inside a sentence."""

    def __init__(self, sources: Iterable[Sequence[str]], english: bool) -> None:
        counts: Counter[str] = Counter()
        for tokens in sources:
            pairs = Counter(zip(tokens, tokens[1:], strict=False))
            for (before, token), count in pairs.items():
                if before[-1].isalnum() or not ends_sentence(before):
                    counts[token if token[-1].isalnum() else bare(token)] += count
        self._usual = {token.lower(): token for token, _ in reversed(counts.most_common())}
        self._english = english

    def inside_sentence(self, token: str, trusted: bool) -> str:
        """A token that is not `trusted` may have capitals for no reason of its own."""
        if trusted and not token.islower():
            return token
        word = bare(token).lower()
        if self._english and _PRONOUN.fullmatch(word):
            return capitalised(word) + closing(token)
        return self._usual.get(word, word) + closing(token)
