"""Whole-word HMMs with diagonal Gaussian mixtures: the baseline for small vocabularies.

A word is a left-to-right chain. One shared state is a pause, optional before, between and after
words. Training alternates Viterbi alignment with an EM step, and grows mixtures by splitting.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.hmm import Hmm
from scarfpy.detectors.common.spans import runs_as_stream
from scarfpy.errors import ScarfError

_BLOCK = 2000  # frames scored at a time
_SPLIT = 0.2  # standard deviations by which the halves of a split Gaussian move


class Mixtures(NamedTuple):
    """`weight` is (components, states); the others are (components, states, dimensions)."""

    weight: Array
    mean: Array
    variance: Array

    def terms(self) -> Array:
        """(components, states, 2 dimensions + 1) factors of `_powers` in each log density."""
        squares = np.log(2 * np.pi * self.variance) + self.mean**2 / self.variance
        constant = np.log(self.weight) - squares.sum(axis=2) / 2
        return np.dstack([self.mean / self.variance, -0.5 / self.variance, constant])

    def split(self) -> "Mixtures":
        """One component more: each state's heaviest is cut in two."""
        heaviest = self.weight.argmax(axis=0), np.arange(self.weight.shape[1])
        weight, mean, variance = (np.concatenate([a, a[heaviest][None]]) for a in self)
        weight[heaviest] = weight[-1] = weight[-1] / 2
        mean[heaviest] += _SPLIT * np.sqrt(variance[-1])
        mean[-1] -= _SPLIT * np.sqrt(variance[-1])
        return Mixtures(weight, mean, variance)


def _powers(features: Array) -> Array:
    return np.hstack([features, np.square(features, dtype=np.float64), np.ones((len(features), 1))])


def _log_likelihoods(terms: Array, powers: Array) -> Array:
    each = (terms.reshape(-1, terms.shape[2]) @ powers.T).reshape(*terms.shape[:2], len(powers))
    top = each.max(axis=0)
    return (top + np.log(np.exp(np.maximum(each - top, -60), dtype=np.float32).sum(axis=0))).T


class _Graph(NamedTuple):
    hmm: Hmm
    word: Array  # of each node; -1 for a pause
    begins: Array  # whether each arc enters a word or pause; one more entry serves the arc -1


@dataclass(frozen=True, eq=False)
class WordHmms:
    """Word w has states `w * states` onwards, and the pause is last. `stay` is each self-loop."""

    words: tuple[str, ...]
    states: int
    mixtures: Mixtures
    stay: Array

    def state(self) -> dict[str, Any]:
        return {
            "words": self.words,
            "states": self.states,
            "mixtures": self.mixtures,
            "stay": self.stay,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "WordHmms":
        mixtures = Mixtures(*state["mixtures"])
        return cls(tuple(state["words"]), state["states"], mixtures, state["stay"])

    def log_likelihoods(self, features: Array) -> Array:
        """(frames, states) emission scores."""
        if features.ndim != 2 or features.shape[1] != self.mixtures.mean.shape[2]:
            wanted = self.mixtures.mean.shape[2]
            raise ScarfError(f"these HMMs take (frames, {wanted}) features, not {features.shape}")
        blocks = np.split(features, range(_BLOCK, len(features), _BLOCK))
        scores = [_log_likelihoods(self._terms, _powers(block)) for block in blocks]
        return np.concatenate(scores, dtype=np.float32)

    def decode(self, features: Array, *, count: int | None = None, penalty: float = 0.0) -> Stream:
        """The best string of `count` words, or of any number, each costing `penalty` nats.

        It is empty if there are too few frames for so many words.
        """
        if (count, penalty) not in self._graphs:
            slots = [range(len(self.words))] * (1 if count is None else count)
            self._graphs[count, penalty] = self._graph(slots, count is None, penalty)
        graph = self._graphs[count, penalty]
        path = graph.hmm.search(self.log_likelihoods(features))
        if path is None:
            return Stream((), [])
        return runs_as_stream(self.words, graph.word[path.nodes], graph.begins[path.arcs])

    def classify(self, features: Array) -> str:
        """The best single word. A token shorter than a model is stretched to fit."""
        repeats = -(-self.states // max(len(features), 1))
        return self.decode(features.repeat(repeats, axis=0), count=1).units[0]

    def align(self, features: Sequence[Array], texts: Sequence[Sequence[str]]) -> list[Array]:
        """Each frame's state in each utterance; all -1 where it is too short for its words."""
        index = {word: i for i, word in enumerate(self.words)}
        if unknown := {word for text in texts for word in text} - index.keys():
            raise ScarfError(f"there is no HMM for the word {min(unknown)!r}")
        graphs = {
            text: self._graph([[index[word]] for word in text], False, 0.0).hmm
            for text in set(map(tuple, texts))
        }
        labels = []
        for matrix, text in zip(features, texts, strict=True):
            hmm = graphs[tuple(text)]
            used = np.unique(hmm.column)
            scores = np.zeros((len(matrix), len(self.stay)), np.float32)
            scores[:, used] = _log_likelihoods(self._terms[:, used], _powers(matrix))
            path = hmm.search(scores)
            labels.append(np.full(len(matrix), -1) if path is None else hmm.column[path.nodes])
        return labels

    @cached_property
    def _terms(self) -> Array:
        return self.mixtures.terms()

    @cached_property
    def _graphs(self) -> dict[tuple[int | None, float], _Graph]:
        return {}

    def _graph(self, slots: Sequence[Sequence[int]], loop: bool, penalty: float) -> _Graph:
        """One word from each slot in turn. With `loop`, the one slot may repeat or be skipped."""
        size, pause = self.states, len(self.stay) - 1
        column, starts, exits = [pause], [0], [0]
        steps: list[tuple[int, int]] = []
        jumps: list[tuple[int, int]] = []
        for position, slot in enumerate(slots):
            entries = [len(column) + size * i for i in range(len(slot))]
            column += [word * size + state for word in slot for state in range(size)] + [pause]
            steps += [(node, node + 1) for e in entries for node in range(e, e + size - 1)]
            ends, rest = [entry + size - 1 for entry in entries], len(column) - 1
            exits = exits + [*ends, rest] if loop else exits
            jumps += [(a, b) for a in exits for b in entries] + [(end, rest) for end in ends]
            starts += entries if position == 0 else []
            exits = exits if loop else [*ends, rest]
        state, loops = np.array(column), [(node, node) for node in range(len(column))]
        source, target = np.array(loops + steps + jumps).T
        word = np.where(state == pause, -1, state // size)
        begins = np.arange(len(source) + 1) >= len(loops) + len(steps)
        leave, cost = np.log1p(-self.stay[state]), penalty * (word >= 0)
        weight = leave[source] - begins[:-1] * cost[target]
        weight[: len(loops)] = np.log(self.stay[state])
        initial, final = np.full((2, len(column)), -np.inf)
        initial[starts], final[exits] = -cost[starts], leave[exits]
        return _Graph(Hmm(state, source, target, weight, initial, final), word, begins)


def _first_labels(
    said: Stream | Sequence[str], count: int, words: Sequence[str], size: int
) -> Array:
    """Cut each word evenly into states. Untimed words share all but a twentieth at each end."""
    if not isinstance(said, Stream):
        edges = np.linspace(count / 20, count * 19 / 20, len(said) + 1).round().astype(int)
        said = Stream.from_spans(said, edges[:-1] + 1, edges[1:])
    labels = np.full(count, len(words) * size)
    for word, start, end in zip(said.units, said.start, said.end, strict=True):
        rows = np.arange(max(start - 1, 0), min(end, count))
        labels[rows] = words.index(word) * size + np.arange(len(rows)) * size // max(len(rows), 1)
    return labels


def _update(old: Mixtures, frames: Array, labels: Array, floor: Array) -> Mixtures:
    """One EM step inside each state. A Gaussian with under one frame keeps its shape."""
    new, terms, size = Mixtures(*(a.copy() for a in old)), old.terms(), frames.shape[1]
    for state in np.unique(labels[labels >= 0]):
        powers = _powers(frames[labels == state])
        each = terms[:, state] @ powers.T
        shares = np.exp(np.maximum(each - each.max(axis=0), -60))
        totals = (shares / shares.sum(axis=0)) @ powers
        counts = totals[:, -1]
        seen = counts >= 1
        mean, square = np.split(totals[seen, :-1] / counts[seen, None], [size], axis=1)
        new.weight[:, state] = (counts + 0.01) / (counts + 0.01).sum()
        new.mean[seen, state], new.variance[seen, state] = mean, np.maximum(square - mean**2, floor)
    return new


def _self_loops(labels: Sequence[Array], n_states: int) -> Array:
    stays, visits = np.ones(n_states), np.full(n_states, 2.0)
    for row in labels:
        if row.min() >= 0:
            stays += np.bincount(row[1:][row[1:] == row[:-1]], minlength=n_states)
            visits += np.bincount(row, minlength=n_states)
    return stays / visits


def fit_word_hmms(
    features: Sequence[Array],
    texts: Sequence[Stream | Sequence[str]],
    *,
    states: int = 8,
    mixtures: int = 3,
    passes: int = 2,
    variance_floor: float = 0.5,
) -> WordHmms:
    """Train on (frames, dimensions) matrices, with the words of each.

    Give strings as Streams: their spans start the alignment. There are `passes` alignments at each
    size of mixture. `variance_floor` is a share of each dimension's overall variance; it is high
    because models of a few speakers must serve new ones.
    """
    plain = [text.units if isinstance(text, Stream) else tuple(text) for text in texts]
    words = tuple(sorted({word for text in plain for word in text}))
    if len(features) != len(texts) or not words or any(isinstance(t, str) for t in texts):
        raise ScarfError("word HMMs need a list of words for each matrix of features")
    if min(states, mixtures, passes) < 1 or variance_floor <= 0:
        raise ScarfError("the states, mixtures, passes and variance floor of HMMs must be positive")
    frames, n_states = np.concatenate(features), len(words) * states + 1
    spread = np.maximum(frames.var(axis=0, dtype=np.float64), 1e-8)
    flat = (np.tile(a, (1, n_states, 1)) for a in (frames.mean(axis=0, dtype=np.float64), spread))
    current = Mixtures(np.ones((1, n_states)), *flat)
    labels = [_first_labels(t, len(m), words, states) for m, t in zip(features, texts, strict=True)]
    for step in range(passes * mixtures + 1):
        if step > 1 and (step - 1) % passes == 0:
            current = current.split()
        for _ in range(1 if len(current.weight) == 1 else 2):
            current = _update(current, frames, np.concatenate(labels), variance_floor * spread)
        model = WordHmms(words, states, current, _self_loops(labels, n_states))
        if step < passes * mixtures:
            labels = model.align(features, plain)
    return model
