"""Pairing the words of a reference with those of a hypothesis, either with alternations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scarfpy.data.alignment import Graph, align_graphs
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, NonWords, strip_variant
from scarfpy.formats.transcripts.markup import Token


class Pair(NamedTuple):
    """One column of an alignment. None stands opposite an inserted or deleted word."""

    ref: str | None
    hyp: str | None
    correct: bool
    confidence: float | None = None


@dataclass(frozen=True)
class Rules:
    """How words are compared.

    By default an alignment has the fewest edits, as in Kaldi and jiwer. With `sclite` it is that
    of `sclite -D`: a substitution costs 4 and a gap 3, a word in parentheses may be left out, and
    case is ignored.
    """

    sclite: bool = False
    fold_case: bool = False
    non_words: NonWords = NON_WORDS

    def spelling(self, token: str) -> str | None:
        """The form in which a word is compared, or None for a non-word."""
        word = strip_variant(token)
        if self.is_optional(word):
            word = word[1:-1]
        folded = word.lower() if self.fold_case or self.sclite else word
        return None if word in self.non_words or folded in self.non_words else folded

    def is_optional(self, word: str) -> bool:
        return self.sclite and len(word) > 2 and word[0] == "(" and word[-1] == ")"


class _Costs(NamedTuple):
    substitution: int
    gap: int
    optional: int
    empty: int


_SCLITE = _Costs(4000, 3000, 2000, 1)
# No number of substitutions outweighs one edit, so among the fewest edits the most words match.
_FEWEST_EDITS = _Costs(2**24 + 1, 2**24, 0, 0)


@dataclass(slots=True)
class _Arc:
    source: int
    target: int
    token: str


class _Side(NamedTuple):
    """A graph and, for each arc, its token as given and as compared."""

    graph: Graph
    tokens: Sequence[str]
    spellings: Sequence[str | None]


def pair_words(ref: Sequence[Token], hyp: Sequence[Token], rules: Rules) -> tuple[Pair, ...]:
    """Align two transcripts."""
    costs = _SCLITE if rules.sclite else _FEWEST_EDITS
    # sclite settles ties from the last word back, and takes an insertion before a deletion.
    ids: dict[str, int] = {}
    said, heard = (_side(_backwards(tokens), rules, costs, ids) for tokens in (ref, hyp))
    return _pairs(said, heard, rules, costs)[::-1]


def pair_lattice(ref: Sequence[Token], lattice: Lattice, rules: Rules) -> tuple[Pair, ...]:
    """Align a transcript with the path of the lattice that has the fewest errors."""
    ids: dict[str, int] = {}
    spellings = [rules.spelling(word) for word in lattice.words]
    label, skip = _labels(lattice.words, spellings, rules, _FEWEST_EDITS, ids)
    arcs = lattice.word.tolist()
    heard = _Side(
        Graph(lattice.source, lattice.target, label[lattice.word], skip[lattice.word]),
        [lattice.words[i] for i in arcs],
        [spellings[i] for i in arcs],
    )
    return _pairs(_side(ref, rules, _FEWEST_EDITS, ids), heard, rules, _FEWEST_EDITS)


def _pairs(ref: _Side, hyp: _Side, rules: Rules, costs: _Costs) -> tuple[Pair, ...]:
    pairs = []
    for h, r in align_graphs(hyp.graph, ref.graph, costs.substitution).tolist():
        said, heard = (None if r < 0 else ref.spellings[r]), (None if h < 0 else hyp.spellings[h])
        if said is None and heard is None:
            continue
        if said is None or heard is None:
            correct = rules.is_optional(strip_variant(ref.tokens[r] if h < 0 else hyp.tokens[h]))
        else:
            correct = said == heard
        confidence = None if h < 0 else getattr(hyp.tokens[h], "confidence", None)
        pairs.append(Pair(said, heard, correct, confidence))
    return tuple(pairs)


def _backwards(tokens: Sequence[Token]) -> tuple[Token, ...]:
    return tuple(t if isinstance(t, str) else tuple(map(_backwards, t)) for t in reversed(tokens))


def _side(tokens: Sequence[Token], rules: Rules, costs: _Costs, ids: dict[str, int]) -> _Side:
    arcs: list[_Arc] = []
    _lay_out(tokens, 0, arcs)
    arcs.sort(key=lambda arc: arc.source)
    words = [arc.token for arc in arcs]
    spellings = [rules.spelling(word) if word else None for word in words]
    source, target = np.array([(arc.source, arc.target) for arc in arcs], int).reshape(-1, 2).T
    label, skip = _labels(words, spellings, rules, costs, ids)
    return _Side(Graph(source, target, label, skip), words, spellings)


def _lay_out(tokens: Iterable[Token], state: int, arcs: list[_Arc]) -> list[_Arc]:
    """Add the tokens' arcs from `state` on, and return those that end them.

    The last arc added always leads to the highest state so far.
    """
    ends: list[_Arc] = []
    for token in tokens:
        if isinstance(token, str):
            ends = [_Arc(state, arcs[-1].target + 1 if arcs else 1, token)]
            arcs += ends
        else:
            ends = [
                end for choice in token or [()] for end in _lay_out(choice or [""], state, arcs)
            ]
            for end in ends:
                end.target = arcs[-1].target
        state = arcs[-1].target
    return ends


def _labels(
    tokens: Sequence[str],
    spellings: Sequence[str | None],
    rules: Rules,
    costs: _Costs,
    ids: dict[str, int],
) -> tuple[Array, Array]:
    label = np.array([-1 if s is None else ids.setdefault(s, len(ids)) for s in spellings], int)
    skip = np.where(label < 0, costs.empty, costs.gap)
    if rules.sclite:
        optional = np.array([rules.is_optional(strip_variant(token)) for token in tokens], bool)
        skip[optional & (label >= 0)] = costs.optional
    return label, skip
