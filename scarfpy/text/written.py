"""Writing words that were chosen in normal form as their sources wrote them.

The best-written source leads: its tokens are used wherever its words won. Elsewhere another
source's tokens are borrowed, and given the leader's capitals and punctuation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import Array
from scarfpy.text import casing
from scarfpy.text.matching import matches
from scarfpy.text.normalizer import Normalized, Normalizer
from scarfpy.text.scripts import has_unspaced


class Token(NamedTuple):
    """A written token, and the normal words `first:end` that its piece stands for."""

    text: str
    first: int
    end: int
    glued: bool = False


class _Taken(NamedTuple):
    """The words `first:end`, as a source's piece or, with no source, as `plain` text."""

    first: int
    end: int
    source: Normalized | None
    piece: int = 0
    plain: str = ""

    def tokens(self) -> list[Token]:
        if self.source is None:
            return [Token(self.plain, self.first, self.end, has_unspaced(self.plain))]
        places = range(*self.source.token_at[self.piece : self.piece + 2].tolist())
        words, glued = self.source.written.words, self.source.glued
        return [Token(words[i], self.first, self.end, i in glued) for i in places]


@dataclass(frozen=True, eq=False)
class Sources:
    """What the sources of one utterance wrote. `spellings` serves words that none of the
    `transcripts` has in that place, such as a lattice's. Those that are `listed` are the
    hypotheses of one n-best list.
    """

    normalizer: Normalizer
    transcripts: Sequence[Normalized] = ()
    spellings: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    listed: bool = False

    def words(self, words: Sequence[str]) -> tuple[str, ...]:
        return tuple(token.text for token in self.restore(words))

    def hypothesis(self, found: Hypothesis) -> Hypothesis:
        """A piece's tokens share its words' frames, and have their lowest confidence."""
        tokens = self.restore(found.words)
        result = replace(found, words=tuple(token.text for token in tokens))
        if found.spans is not None:
            result = replace(result, spans=_spans(tokens, found.spans))
        if found.confidences is not None:
            sure = found.confidences
            lowest = (min(sure[t.first : t.end] or sure[t.first - 1 :][:1] or [0]) for t in tokens)
            result = replace(result, confidences=tuple(map(float, lowest)))
        if found.nbest is not None:
            result = replace(result, nbest=tuple((self.words(w), s) for w, s in found.nbest))
        return result

    def restore(self, words: Sequence[str]) -> list[Token]:
        """Tokens whose normal form is `words`, as far as the normaliser allows."""
        if not self.normalizer:
            return [Token(word, i, i + 1) for i, word in enumerate(words)]
        same = (source for source in self.transcripts if source.words == tuple(words))
        if self.listed and len(self.transcripts) > 1 and (source := next(same, None)):
            return Sources(self.normalizer, [source]).restore(words)
        places = [matches(words, source.words) for source in self.transcripts]
        styles, agreed = self._styles, list(map(_agreement, places, self.transcripts))
        order = sorted(range(len(places)), key=lambda i: (styles[i][:2], agreed[i]), reverse=True)
        taken = self._take(words, [(self.transcripts[i], places[i]) for i in order])
        if order:
            tokens = self._blend(taken, self.transcripts[order[0]], styles[order[0]], len(words))
        else:
            tokens = [token for each in taken for token in each.tokens()]
        exact = not order or agreed[order[0]] == 1
        return _glue(tokens if exact else self._mend(tokens, words))

    @cached_property
    def _styles(self) -> list[casing.Style]:
        return [casing.style_of(source.written.words) for source in self.transcripts]

    @cached_property
    def _cases(self) -> casing.Cases:
        pairs = zip(self.transcripts, self._styles, strict=True)
        cased = (source.written.words for source, style in pairs if style.cased)
        return casing.Cases(cased, self.normalizer.name == "english")

    def _take(
        self, words: Sequence[str], sources: Sequence[tuple[Normalized, Array]]
    ) -> list[_Taken]:
        offers = [(source, *_whole_pieces(source, place)) for source, place in sources]
        longest = max(map(len, self.spellings), default=1)
        taken, i = [], 0
        while i < len(words):
            offer = next(((s, piece[i], size[i]) for s, piece, size in offers if size[i]), None)
            if offer is not None:
                taken.append(_Taken(i, i + offer[2], offer[0], offer[1]))
            else:
                runs = (tuple(words[i : i + n]) for n in range(longest, 0, -1))
                run = next((run for run in runs if run in self.spellings), (words[i],))
                taken.append(_Taken(i, i + len(run), None, plain=self.spellings.get(run, words[i])))
            i = taken[-1].end
        return taken

    def _blend(
        self, taken: Sequence[_Taken], leader: Normalized, style: casing.Style, count: int
    ) -> list[Token]:
        tokens: list[Token] = []
        borrowed: list[_Taken] = []
        expected, last = 0, _Taken(count, count, leader, len(leader.word_at) - 1)
        for each in [*taken, last]:
            if each.source is not leader:
                borrowed.append(each)
                continue
            own = [] if each is last else each.tokens()
            if borrowed or each.piece > expected:
                skipped = leader.written.words[
                    leader.token_at[expected] : leader.token_at[each.piece]
                ]
                if not borrowed and leader.word_at[expected] == leader.word_at[each.piece]:
                    # Fillers and lone punctuation, which no normal word stands for.
                    tokens += [Token(text, each.first, each.first) for text in skipped]
                else:
                    self._bridge(tokens, borrowed, skipped, style)
                    if own and style.cased:
                        at = leader.token_at[each.piece]
                        trusted = at > 0 and not casing.ends_sentence(leader.written.words[at - 1])
                        own[0] = self._recased(own[0], tokens, style, trusted)
            tokens += own
            borrowed, expected = [], each.piece + 1
        return tokens

    def _bridge(
        self,
        tokens: list[Token],
        borrowed: Sequence[_Taken],
        skipped: Sequence[str],
        style: casing.Style,
    ) -> None:
        """Add the borrowed tokens, with the punctuation of those that they replace."""
        new = [token for each in borrowed for token in each.tokens()]
        marks = {}  # by the number of new tokens before each
        for i, mark in enumerate(map(casing.closing, skipped), 1):
            if casing.ends_sentence(mark) or (mark and new and i == len(skipped)):
                marks[len(new) if i == len(skipped) else min(i, len(new))] = mark
        for i in range(len(new) + 1):
            if i:
                token = new[i - 1]
                if style.punctuated:
                    token = token._replace(text=casing.bare(token.text) or token.text)
                trusted = not token.text.isupper() and not token.text.istitle()
                tokens.append(self._recased(token, tokens, style, trusted))
            if tokens and i in marks:
                tokens[-1] = tokens[-1]._replace(text=casing.bare(tokens[-1].text) + marks[i])

    def _recased(
        self, token: Token, before: Sequence[Token], style: casing.Style, trusted: bool
    ) -> Token:
        if not style.cased:
            return token._replace(text=token.text.lower() if style.lower else token.text.upper())
        text = self._cases.inside_sentence(token.text, trusted)
        opens = not before or casing.ends_sentence(before[-1].text)
        return token._replace(text=casing.capitalised(text) if opens else text)

    def _mend(self, tokens: list[Token], words: Sequence[str]) -> list[Token]:
        """New neighbours may read differently: `twenty` and `five`, for 20 and 5, make 25."""
        lost = self._lost(tokens, words)
        if not lost.any():
            return tokens
        mended: list[Token] = []
        for token, after in zip(tokens, [*tokens[1:], None], strict=True):
            if not lost[token.first : token.end].any():
                mended.append(token)
            elif after is None or after[1:3] != token[1:3]:
                mended += [Token(words[i], i, i + 1) for i in range(token.first, token.end)]
                mended[-1] = mended[-1]._replace(text=mended[-1].text + casing.closing(token.text))
        return mended if self._lost(mended, words).sum() < lost.sum() else tokens

    def _lost(self, tokens: Sequence[Token], words: Sequence[str]) -> Array:
        return matches(words, self.normalizer.words(token.text for token in tokens)) < 0


def _agreement(place: Array, source: Normalized) -> float:
    longer = max(len(place), len(source.words))
    return np.count_nonzero(place >= 0) / longer if longer else 1.0


def _whole_pieces(source: Normalized, place: Array) -> tuple[list[int], list[int]]:
    """For each chosen word, the source's piece that starts there, and its size if all of it won."""
    if not source.words:
        return [], [0] * len(place)
    piece = source.piece_of[place]
    size = np.diff(source.word_at)[piece]
    whole = (place >= 0) & (source.word_at[piece] == place)
    for i in np.flatnonzero(whole & (size > 1)).tolist():
        whole[i] = place[i : i + size[i]].tolist() == list(range(place[i], place[i] + size[i]))
    return piece.tolist(), (size * whole).tolist()


def _glue(tokens: Sequence[Token]) -> list[Token]:
    """Join again what was cut apart in scripts without spaces."""
    joined: list[Token] = []
    for token in tokens:
        if token.glued and joined and has_unspaced(joined[-1].text[-3:] + token.text):
            joined[-1] = Token(joined[-1].text + token.text, joined[-1].first, token.end)
        else:
            joined.append(token)
    return joined


def _spans(
    tokens: Sequence[Token], spans: Sequence[tuple[int, int]]
) -> tuple[tuple[int, int], ...]:
    result: list[tuple[int, int]] = []
    i = 0
    while i < len(tokens):
        first, end = tokens[i][1:3]
        count = 1
        while i + count < len(tokens) and tokens[i + count][1:3] == (first, end):
            count += 1
        if first < end:
            start, stop = spans[first][0], spans[end - 1][1] + 1
        else:  # a filler has the pause between its neighbours
            start = spans[first - 1][1] + 1 if first else 1
            stop = spans[first][0] if first < len(spans) else start
            start = start if first else max(stop - 30 * count, 1)
        cuts = [start + max(stop - start, 0) * k // count for k in range(count + 1)]
        result += [(a, b - 1) for a, b in zip(cuts, cuts[1:], strict=False)]
        i += count
    return tuple(result)
