"""A back-off LM as an acceptor, Kaldi's G, and back.

A state is a history that the LM can use. A listed n-gram is an arc, to the longest suffix of its
words that is a state; a back-off weight is an unlabelled arc to the longest proper suffix that is
one; </s> is a final weight. Costs are negated natural logs.

An acceptor does not say which history a state stands for. Going back, it is taken to be the
shortest word string that reaches the state, and every arc is then checked against the rule above,
so the LM either scores sentences as the acceptor does under exact back-off, or is refused.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.ngram import HIGHEST_ORDER
from scarfpy.data.ngram import BACKOFF, FOLLOWERS, NgramModel
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.lm.arpa import parse_arpa

BACK_OFF = -1
"""The label of a back-off arc."""

_LN10 = math.log(10)
_NOWHERE = -1  # the target of </s>


class Acceptor(NamedTuple):
    """`label` indexes `words`. `final` has a cost for every state, infinite if it is not final."""

    words: Sequence[str]
    start: int
    source: Array
    target: Array
    label: Array
    cost: Array
    final: Array


def to_acceptor(lm: NgramModel, usable: Array) -> Acceptor:
    """The LM's acceptor over the words that the boolean `usable` marks. Markers need no mark."""
    inner = usable & ~np.isin(np.arange(len(usable)), [lm.bos, lm.eos])
    states: list[Array] = []  # for each order, each slot's state; 0 is also the empty history's
    arcs, n_states = [], 1
    for order, table in enumerate(lm.tables, 1):
        slots, ngrams = lm.entries(order)
        allowed = inner[ngrams]
        allowed[:, 0] |= ngrams[:, 0] == lm.bos
        allowed[:, -1] |= ngrams[:, -1] == lm.eos
        slots, ngrams = slots[allowed.all(axis=1)], ngrams[allowed.all(axis=1)]
        word = ngrams[:, -1]
        if order < lm.order:
            backoff = table.view(np.float32)[slots, BACKOFF].astype(np.float64)
            new = ((table[slots, FOLLOWERS] != 0) | (backoff != 0)) & (word != lm.eos)
            numbers = n_states + np.arange(new.sum())
            n_states += len(numbers)
            states.append(np.zeros(len(table), np.int64))
            states[-1][slots[new]] = numbers
            shorter = _longest_state(lm, states, ngrams[new, 1:])
            arcs.append((numbers, shorter, np.full(len(numbers), BACK_OFF), backoff[new]))
        ngrams = ngrams[word != lm.bos]
        ends = _longest_state(lm, states, ngrams[:, :-1]), _longest_state(lm, states, ngrams)
        arcs.append((*ends, ngrams[:, -1], lm.log10_probs(ngrams)))

    source, target, label, score = (np.concatenate(column) for column in zip(*arcs, strict=True))
    cost = 0.0 - _LN10 * score
    final = np.full(n_states, np.inf if lm.eos >= 0 else 0.0)
    is_end = (label == lm.eos) & (lm.eos >= 0)
    final[source[is_end]] = cost[is_end]
    start = int(states[0][lm.bos]) if states and lm.bos >= 0 else 0
    source, target, label, cost = (column[~is_end] for column in (source, target, label, cost))
    return Acceptor(lm.words, start, source, target, label, cost, final)


def from_acceptor(path: PathLike, acceptor: Acceptor) -> NgramModel:
    """The LM that an acceptor was made from. `path` is for messages."""
    try:
        return _Recovery(acceptor).model(path)
    except _NotBackOff as error:
        raise ScarfError(
            f"{path}: this FST is not a back-off LM as arpa2fst writes it ({error}); it may be a "
            "grammar, a lattice or a minimised G. Give the ARPA file instead"
        ) from None


def _longest_state(lm: NgramModel, states: list[Array], ngrams: Array) -> Array:
    found = np.zeros(len(ngrams), np.int64)
    for length in range(1, min(ngrams.shape[1], len(states)) + 1):
        slots = lm.slots(ngrams[:, -length:])
        state = np.where(slots >= 0, states[length - 1][slots], 0)
        found = np.where(state > 0, state, found)
    return found


def _has_repeats(values: Array) -> bool:
    return not np.diff(np.sort(values)).all()


class _NotBackOff(Exception):
    pass


class _Level(NamedTuple):
    """The n-grams of one order: their words, their arcs, and which of them are histories."""

    ngrams: Array
    arcs: Array
    is_history: Array


class _Recovery:
    def __init__(self, acceptor: Acceptor) -> None:
        self.words = [*acceptor.words, "<s>", "</s>"]
        self.bos, self.eos = self.words.index("<s>"), self.words.index("</s>")
        _, self.start, source, target, label, cost, final = acceptor
        self.n_states = len(final)

        backs = label == BACK_OFF
        if _has_repeats(source[backs]):
            raise _NotBackOff("a state has two back-off arcs")
        self.shorter, self.back_cost = np.full(len(final), _NOWHERE), np.zeros(len(final))
        self.shorter[source[backs]], self.back_cost[source[backs]] = target[backs], cost[backs]

        # Without a disambiguation symbol, arpa2fst spells <s> and </s> out on arcs.
        opening = np.flatnonzero(source == self.start)
        if len(opening) == 1 and label[opening[0]] == self.bos and cost[opening[0]] == 0:
            self.start = int(target[opening[0]])
        closing = label == self.eos
        cost = np.where(closing, cost + final[target], cost)
        is_final = final < np.inf
        is_final[target[closing]] = False
        finals = np.flatnonzero(is_final)
        kept = ~backs & (label != self.bos)
        self.source = np.append(source[kept], finals)
        self.target = np.append(np.where(closing, _NOWHERE, target)[kept], finals * 0 + _NOWHERE)
        self.label = np.append(label[kept], finals * 0 + self.eos)
        self.cost = np.append(cost[kept], final[finals])
        self._bypass_empty_states()

        self.root = self.start
        for _ in range(HIGHEST_ORDER):
            self.root = self.root if self.shorter[self.root] < 0 else int(self.shorter[self.root])
        if self.shorter[self.root] >= 0:
            raise _NotBackOff("backing off never ends")

    def _bypass_empty_states(self) -> None:
        """A state that can only back off needs no history: charge its cost on the way in."""
        empty = np.append(self.shorter >= 0, False)  # the extra item stands for _NOWHERE
        empty[self.source] = empty[self.start] = False
        for _ in range(HIGHEST_ORDER):
            for target, cost in ((self.target, self.cost), (self.shorter, self.back_cost)):
                entering = np.flatnonzero(empty[target])
                cost[entering] += self.back_cost[target[entering]]
                target[entering] = self.shorter[target[entering]]

    def _levels(self) -> Iterator[_Level]:
        # <s> is put in as an arc from the root to the start.
        self.source, self.target, self.label, self.cost = (
            np.append(self.source, self.root),
            np.append(self.target, self.start),
            np.append(self.label, self.bos),
            np.append(self.cost, 99 * _LN10),
        )
        seen = np.zeros(self.n_states + 1, bool)
        seen[[self.root, _NOWHERE]] = True
        frontier, histories = np.array([self.root]), np.empty((1, 0), np.int64)
        for _ in range(HIGHEST_ORDER):
            row = np.full(self.n_states, -1)
            row[frontier] = np.arange(len(frontier))
            arcs = np.flatnonzero(row[self.source] >= 0)
            ngrams = np.column_stack([histories[row[self.source[arcs]]], self.label[arcs]])
            new = ~seen[self.target[arcs]]
            frontier, histories = self.target[arcs[new]], ngrams[new]
            if _has_repeats(frontier):
                raise _NotBackOff("two histories share a state")
            seen[frontier] = True
            yield _Level(ngrams, arcs, new)
            if len(frontier) == 0:
                return
        raise _NotBackOff(f"its order would be above {HIGHEST_ORDER}")

    def _arpa(self, levels: list[_Level]) -> Iterator[bytes]:
        counts = "".join(f"ngram {n}={len(level.arcs)}\n" for n, level in enumerate(levels, 1))
        yield f"\\data\\\n{counts}".encode()
        words = np.array(self.words, object)
        for order, (ngrams, arcs, is_history) in enumerate(levels, 1):
            yield f"\\{order}-grams:\n".encode()
            log_probs = self.cost[arcs] / -_LN10
            backoffs = np.where(is_history, self.back_cost[self.target[arcs]], 0) / -_LN10
            for at in range(0, len(arcs), 2**16):
                part = slice(at, at + 2**16)
                columns = (
                    log_probs[part].tolist(),
                    words[ngrams[part]].tolist(),
                    backoffs[part].tolist(),
                )
                rows = zip(*columns, strict=True)
                yield "".join(f"{p:.9g} {' '.join(g)} {b:.9g}\n" for p, g, b in rows).encode()
        yield b"\\end\\\n"

    def model(self, path: PathLike) -> NgramModel:
        levels = list(self._levels())
        for ngrams, arcs, _ in levels:
            if not np.isin(ngrams[:, -1], levels[0].ngrams).all():
                raise _NotBackOff("a word has no unigram")
            if _has_repeats(self.source[arcs] * len(self.words) + ngrams[:, -1]):
                raise _NotBackOff("a state has two arcs for one word")
        if self.eos not in levels[0].ngrams:
            raise _NotBackOff("the state of the empty history is not final")
        lm = parse_arpa(path, self._arpa(levels), warn=False)

        ids = lm.ids(self.words)
        states = [np.zeros(len(table), np.int64) for table in lm.tables[:-1]]
        for order, (ngrams, arcs, is_history) in enumerate(levels, 1):
            ngrams, target = ids[ngrams], self.target[arcs]
            if order < lm.order:
                states[order - 1][lm.slots(ngrams[is_history])] = target[is_history] + 1
            for found, suffixes in (
                (target[target >= 0], ngrams[target >= 0]),
                (self.shorter[target[is_history]], ngrams[is_history, 1:]),
            ):
                expected = _longest_state(lm, states, suffixes) - 1
                if not np.array_equal(found, np.where(expected < 0, self.root, expected)):
                    raise _NotBackOff("an arc does not lead to the longest history that fits")
        return lm
