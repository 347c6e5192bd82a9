"""Pairing the words of a reference with those of a hypothesis, either with alternations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from scarfpy.data.alignment import Graph, align_graphs
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.evaluation.rules import Rules
from scarfpy.formats.transcripts.markup import Token


class Pair(NamedTuple):
    """One column of an alignment. None stands opposite an inserted or deleted word."""

    ref: str | None
    hyp: str | None
    correct: bool
    confidence: float | None = None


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
    """A graph and, for each arc and then for -1, its word as compared and what is known of it."""

    graph: Graph
    spellings: Array
    optional: Array
    confidences: Array | None = None


def pair_words(ref: Sequence[Token], hyp: Sequence[Token], rules: Rules) -> tuple[Pair, ...]:
    """Align two transcripts."""
    costs = _SCLITE if rules.sclite else _FEWEST_EDITS
    # sclite settles ties from the last word back, and takes an insertion before a deletion.
    ids: dict[str, int] = {}
    said, heard = (_side(_backwards(tokens), rules, costs, ids) for tokens in (ref, hyp))
    return _pairs(said, heard, costs)[::-1]


def pair_lattice(ref: Sequence[Token], lattice: Lattice, rules: Rules) -> tuple[Pair, ...]:
    """Align a transcript with the path of the lattice that has the fewest errors."""
    ids: dict[str, int] = {}
    heard = _labelled(
        lattice.source, lattice.target, lattice.words, lattice.word, rules, _FEWEST_EDITS, ids
    )
    return _pairs(_side(ref, rules, _FEWEST_EDITS, ids), heard, _FEWEST_EDITS)


def _pairs(ref: _Side, hyp: _Side, costs: _Costs) -> tuple[Pair, ...]:
    h, r = align_graphs(hyp.graph, ref.graph, costs.substitution).T
    said, heard = np.append(ref.graph.label, -1)[r], np.append(hyp.graph.label, -1)[h]
    left_out = np.where(h < 0, ref.optional[r], hyp.optional[h])
    correct = np.where((said < 0) | (heard < 0), left_out, said == heard)
    sure = np.full(len(h), None) if hyp.confidences is None else hyp.confidences[h]
    kept = (said >= 0) | (heard >= 0)
    columns = (
        column[kept].tolist() for column in (ref.spellings[r], hyp.spellings[h], correct, sure)
    )
    return tuple(map(partial(tuple.__new__, Pair), zip(*columns, strict=True)))


def _backwards(tokens: Sequence[Token]) -> tuple[Token, ...]:
    if _is_plain(tokens):
        return tuple(tokens)[::-1]
    return tuple(t if isinstance(t, str) else tuple(map(_backwards, t)) for t in reversed(tokens))


def _is_plain(tokens: Sequence[Token]) -> bool:
    return all(issubclass(kind, str) for kind in set(map(type, tokens)))


def _side(tokens: Sequence[Token], rules: Rules, costs: _Costs, ids: dict[str, int]) -> _Side:
    if _is_plain(tokens):
        words = cast(Sequence[str], tokens)
        source, target = np.arange(len(words)), np.arange(1, len(words) + 1)
    else:
        arcs: list[_Arc] = []
        _lay_out(tokens, 0, arcs)
        arcs.sort(key=lambda arc: arc.source)
        words = [arc.token for arc in arcs]
        source, target = np.array([(arc.source, arc.target) for arc in arcs], int).reshape(-1, 2).T
    table = {word: i for i, word in enumerate(dict.fromkeys(words))}
    word = np.fromiter(map(table.__getitem__, words), int, len(words))
    side = _labelled(source, target, list(table), word, rules, costs, ids)
    if set(map(type, words)) <= {str}:
        return side
    sure = [getattr(token, "confidence", None) for token in words]
    return side._replace(confidences=np.array([*sure, None], object))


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


def _labelled(
    source: Array,
    target: Array,
    tokens: Sequence[str],
    word: Array,
    rules: Rules,
    costs: _Costs,
    ids: dict[str, int],
) -> _Side:
    """`word` has each arc's index among the `tokens`."""
    spellings = [rules.spelling(token) if token else None for token in tokens]
    label = np.array([-1 if s is None else ids.setdefault(s, len(ids)) for s in spellings], int)
    optional = np.array([*map(rules.is_optional, tokens), False])
    skip = np.where(label < 0, costs.empty, np.where(optional[:-1], costs.optional, costs.gap))
    rows = np.append(word, -1)
    graph = Graph(source, target, label[word], skip[word])
    return _Side(graph, np.array([*spellings, None], object)[rows], optional[rows])
