"""Decoding a small vocabulary with no lattice: in step, recombined, or in two levels.

Scores are (frames, bands, states); a merged system is one band. `grammar[v, w]` is added when word
w follows word v, and its last row serves the first word. Pauses are optional and cost nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext import viterbi
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import Hmm
from scarfpy.detectors.common.rows import checked_scores
from scarfpy.detectors.common.spans import changes, runs_as_stream, span_sums
from scarfpy.detectors.multiband.product import expand

LONGEST = 200
"""Frames that a word may last in two-level search."""
_POOL = 10


class Decoded(NamedTuple):
    score: float
    words: Stream


def word_bigram(texts: Sequence[Sequence[str]], words: Sequence[str]) -> Array:
    """A `grammar` of log probabilities that backs off to the unigram, by Witten and Bell's rule."""
    index, counts = {w: i for i, w in enumerate(words)}, np.zeros((len(words) + 1, len(words)))
    for text in texts:
        found = [index[word] for word in text]
        np.add.at(counts, ([-1, *found][:-1], found), 1)
    unigram = (counts.sum(axis=0) + 1) / (counts.sum() + len(words))
    kinds = np.maximum(np.count_nonzero(counts, axis=1, keepdims=True), 1)
    return np.log((counts + kinds * unigram) / (counts.sum(axis=1, keepdims=True) + kinds))


def _with_pause(scores: Array, aligner: ArcAligner) -> Array:
    """One more state, the last, for the best of the states of silence."""
    return np.dstack([scores, scores[:, :, list(aligner.states.silence)].max(axis=2)])


class WordLoop:
    """One Viterbi pass through the words' product HMMs, with bands up to `limit` states apart."""

    def __init__(
        self,
        aligner: ArcAligner,
        words: Sequence[str],
        grammar: Array,
        bands: int = 1,
        limit: int = 0,
    ) -> None:
        self._aligner, self._words = aligner, words
        # Node v is the pause after word v, which remembers it; node len(words) is the first pause.
        count = len(words) + 1
        pauses, states, owner = np.arange(count), [np.full((count, bands), -1)], [-1] * count
        inner, entries, exits = [np.stack([pauses, pauses])], [], [(v, v) for v in range(count)]
        for w, word in enumerate(words):
            for chain in aligner.chains(word):
                graph, first = expand(len(chain.states), bands, limit), len(owner)
                states.append(chain.states[graph.positions])
                owner += [w] * len(graph.positions)
                inner.append(first + np.stack([graph.source, graph.target]))
                inner.append(np.array([[len(owner) - 1], [w]]))
                entries.append((first, w))
                exits.append((len(owner) - 1, w))
        self._tuples, column = np.unique(np.vstack(states), axis=0, return_inverse=True)
        self._owner, arcs = np.array(owner), np.hstack(inner)
        self._inner = arcs.shape[1]
        jumps = np.array([(a, b) for a, _ in exits for b, _ in entries], int).reshape(-1, 2)
        weight = np.append(
            np.zeros(self._inner), [grammar[v, w] for _, v in exits for _, w in entries]
        )
        initial, final = np.full((2, len(owner)), -np.inf)
        initial[count - 1], final[[node for node, _ in exits]] = 0, 0
        for node, w in entries:
            initial[node] = grammar[-1, w]
        source, target = np.hstack([arcs, jumps.T])
        self._hmm = Hmm(column.ravel(), source, target, weight, initial, final)

    def decode(self, scores: Array, id: str = "(unnamed)") -> Decoded:
        scores = _with_pause(scores, self._aligner)
        emitted = np.sum([scores[:, k, states] for k, states in enumerate(self._tuples.T)], axis=0)
        path = self._hmm.search(emitted, id)
        if path is None:
            return Decoded(-np.inf, Stream((), []))
        owner = self._owner[path.nodes]
        begins = (path.arcs >= self._inner) | changes(owner)
        return Decoded(path.score, runs_as_stream(self._words, owner, begins))


def span_scores(aligner: ArcAligner, words: Sequence[str], scores: Array, longest: int) -> Array:
    """`[j, d, w]` sums the bands' own best paths for word w on rows j - d to j."""
    count, longest = len(scores), min(longest, len(scores))
    begin, extra = np.nonzero(np.arange(count)[:, None] + np.arange(longest) < count)
    spans = [np.asarray(a, np.int32) for a in (np.zeros(len(begin)), begin, begin + extra + 1)]
    chains = [(w, chain.states) for w, word in enumerate(words) for chain in aligner.chains(word)]
    highest = max((int(states.max()) for _, states in chains), default=0)
    bands = [checked_scores(scores[:, k], highest + 1, "(unnamed)") for k in range(scores.shape[1])]
    best = np.full((len(words), len(begin)), -np.inf)
    for w, states in chains:
        offsets = np.array([[0, len(states)], [0, 1]], np.int64)
        each = [viterbi.score_spans(b, states, offsets[0], offsets[1], *spans)[0] for b in bands]
        np.maximum(best[w], np.sum(each, axis=0), out=best[w])
    table = np.full((count, longest, len(words)), -np.inf)
    table[begin + extra, extra] = best.T
    return table


def _prune(table: Array, words: Sequence[str], kept: Stream) -> Array:
    """Keep the `kept` words, and at each end what reaches the mean of the ten best per frame."""
    rates = table / np.arange(1, table.shape[1] + 1)[:, None]
    pool = np.sort(rates.reshape(len(table), -1), axis=1)[:, -_POOL:]
    keep = rates >= pool.mean(axis=1)[:, None, None]
    for word, start, end in zip(kept.units, kept.start, kept.end, strict=True):
        if end - start < table.shape[1]:
            keep[end - 1, end - start, words.index(word)] = True
    return np.where(keep, table, -np.inf)


def two_level(
    aligner: ArcAligner,
    words: Sequence[str],
    grammar: Array,
    scores: Array,
    *,
    synchronous: Stream | None = None,
) -> Decoded:
    """Score every word on every span, each band by itself; then find the best string of spans.

    Given the `synchronous` best path, the spans are pruned, though never those of that path.
    """
    table = span_scores(aligner, words, scores, LONGEST)
    if synchronous is not None:
        table = _prune(table, words, synchronous)
    count, pause = len(scores), _with_pause(scores, aligner)[:, :, -1].sum(axis=1)
    quiet = span_sums(pause, np.zeros(count + 1, int), np.arange(count + 1))
    # `best[j, v]` covers j rows and has v as its last word; `length` is 0 if it ends in a pause.
    best, entering = np.full((count + 1, len(words) + 1), -np.inf), np.empty((count, len(words)))
    best[:, -1], length = quiet, np.zeros(best.shape, int)
    for j in range(count):
        entering[j] = (best[j][:, None] + grammar).max(axis=0)
        earlier = entering[j::-1][: table.shape[1]]
        ending = earlier + table[j, : len(earlier)]
        spoken, rested = ending.max(axis=0), best[j, :-1] + pause[j]
        best[j + 1, :-1] = np.maximum(spoken, rested)
        length[j + 1, :-1] = (ending.argmax(axis=0) + 1) * (spoken > rested)
    j, w, units, starts, ends = count, int(best[-1].argmax()), [], [], []
    while w < len(words):
        if size := length[j, w]:
            units.append(words[w])
            starts.append(j - size + 1)
            ends.append(j)
            w = int((best[j - size] + grammar[:, w]).argmax())
        j -= size or 1
    return Decoded(float(best[-1].max()), Stream.from_spans(units, starts, ends))
