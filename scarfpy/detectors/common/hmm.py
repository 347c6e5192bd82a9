"""Viterbi search over a whole utterance: any graph, a phone loop, and forced alignment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext import viterbi
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.rows import Scores, check_shape, checked_scores
from scarfpy.detectors.common.spans import changes, runs_as_stream
from scarfpy.detectors.common.states import SILENCE, StateMap
from scarfpy.errors import ScarfError, UtteranceError

_MOST_CELLS = 2**29  # frames times nodes; the back-pointers of this many take 2 GB
_LOOP_CELLS = 2**22  # that a phone loop searches at once
_OVERLAP = 1000  # frames that its successive searches share

Ends = tuple[list[int], list[int]]


class BestPath(NamedTuple):
    """Each frame's node, and the arc that entered it (-1 at the first frame)."""

    score: float
    nodes: Array
    arcs: Array


class Hmm:
    """A graph whose node n emits column `column[n]` of the frame scores.

    Every arc takes one frame, so list self-loops too. `weight` gives each arc's log weight, and
    `initial` and `final` each node's, with -inf for "never".
    """

    def __init__(
        self,
        column: ArrayLike,
        source: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike,
        initial: ArrayLike,
        final: ArrayLike,
    ) -> None:
        self.column = np.array(column, np.int32)
        count = len(self.column)
        tails, heads = np.asarray(source, np.int32), np.asarray(target, np.int32)
        ends = np.stack([tails, heads])
        if count == 0 or self.column.min() < 0 or ((ends < 0) | (ends >= count)).any():
            raise ScarfError("an HMM has no nodes, a negative column, or an arc to no node")
        self._order = np.argsort(heads, kind="stable")
        self._graph = (
            np.searchsorted(heads[self._order], np.arange(count + 1)).astype(np.int64),
            tails[self._order],
            np.broadcast_to(np.asarray(weight, np.float64), tails.shape)[self._order],
            np.broadcast_to(np.asarray(initial, np.float64), count).copy(),
            np.broadcast_to(np.asarray(final, np.float64), count).copy(),
        )

    def search(self, scores: Array, id: str = "(unnamed)") -> BestPath | None:
        """The best path through (frames, columns) log scores; None if none has that length."""
        scores = checked_scores(scores, int(self.column.max()) + 1, id)
        if len(scores) * len(self.column) > _MOST_CELLS:
            raise UtteranceError(id, "it is too long to align in memory; cut it into sentences")
        score, nodes, arcs = viterbi.best_path(scores, self.column, *self._graph)
        if score == -np.inf:
            return None
        return BestPath(score, nodes, np.append(self._order, -1)[arcs])


class _Builder:
    """Grows a graph from left-to-right chains."""

    def __init__(self) -> None:
        self.column: list[int] = []
        self.arcs: list[tuple[int, int]] = []

    def chain(self, states: Sequence[int]) -> Ends:
        """Add a chain; return the nodes that it may begin with, and those it may end with."""
        first, last = len(self.column), len(self.column) + len(states) - 1
        for node, state in enumerate(states, first):
            self.column.append(max(state, ~state))
            self.arcs.append((node, node))
            if node > first:
                self.arcs.append((node - 1, node))
            if node > first + 1 and states[node - first - 1] < 0:
                self.arcs.append((node - 2, node))
        return [first, first + 1][: 1 + (states[0] < 0)], [last, last - 1][: 1 + (states[-1] < 0)]

    def join(self, exits: Sequence[int], entries: Sequence[int]) -> int:
        self.arcs += [(a, b) for a in exits for b in entries]
        return len(exits) * len(entries)

    def finish(self, weight: ArrayLike, entries: Sequence[int], exits: Sequence[int]) -> Hmm:
        initial, final = np.full((2, len(self.column)), -np.inf)
        initial[entries], final[exits] = 0, 0
        source, target = np.array(self.arcs).T
        return Hmm(self.column, source, target, weight, initial, final)


def without_silence(stream: Stream) -> Stream:
    keep = [i for i, unit in enumerate(stream.units) if unit != SILENCE]
    return Stream.from_spans([stream.units[i] for i in keep], stream.start[keep], stream.end[keep])


class PhoneLoop:
    """Decodes any sequence of `phones`. Moving from phone a to phone b adds `transitions[a, b]`:
    usually a weighted `phone_bigram` less an insertion penalty.
    """

    def __init__(self, states: StateMap, phones: Sequence[str], transitions: ArrayLike) -> None:
        self.phones = tuple(phones)
        graph, owner, ends = _Builder(), [], []
        for i, phone in enumerate(self.phones):
            expanded = states.expand((phone,))
            if expanded is None:
                raise ScarfError(f"the model has no states for phone {phone}")
            ends.append(graph.chain(expanded[0]))
            owner += [i] * len(expanded[0])
        self._owner, self._inner = np.array(owner), len(graph.arcs)
        counts = [graph.join(exits, entries) for _, exits in ends for entries, _ in ends]
        moves = np.broadcast_to(transitions, (len(ends), len(ends))).ravel().repeat(counts)
        starts = [node for entries, _ in ends for node in entries]
        # Any node may be last, so that audio of any length has a path.
        weights = np.concatenate([np.zeros(self._inner), moves])
        self._hmm = graph.finish(weights, starts, range(len(owner)))

    def decode(self, scores: Scores, id: str = "(unnamed)", *, silence: bool = False) -> Stream:
        """The best phones with their spans; `SIL` is left out unless asked for.

        Long audio is searched in overlapping pieces. Their best paths soon run together, and are
        spliced there.
        """
        check_shape(scores, 0)
        step = max(_LOOP_CELLS // len(self._owner), 2 * _OVERLAP)
        nodes, arcs = np.empty((2, len(scores)), np.int32)
        for first in range(0, max(len(scores) - _OVERLAP, 1), step):
            path = self._hmm.search(scores[first : first + step + _OVERLAP], id)
            if path is None:
                return Stream((), [])
            splice = 0
            if first:
                apart = nodes[first : first + _OVERLAP] != path.nodes[:_OVERLAP]
                splice = 1 + int(np.argmin(apart + abs(np.linspace(-0.5, 0.5, _OVERLAP))))
            own = slice(first + splice, first + len(path.nodes))
            nodes[own], arcs[own] = path.nodes[splice:], path.arcs[splice:]
        begins = (arcs >= self._inner) | (arcs < 0)
        stream = runs_as_stream(self.phones, self._owner[nodes], begins)
        return stream if silence else without_silence(stream)


class Forced(NamedTuple):
    """A forced alignment: each frame's state, the phones (with `SIL`) and the words."""

    score: float
    states: Array
    phones: Stream
    words: Stream


class TranscriptGraph:
    """A word sequence with its pronunciations, and a pause that may be skipped around each word.

    Every word needs a usable pronunciation.
    """

    def __init__(self, aligner: ArcAligner, words: Sequence[str]) -> None:
        graph, pause = _Builder(), list(aligner.states.silence)
        names: list[str] = []  # of every phone in the graph
        phone_of: list[int] = []  # for each node, an index into `names`
        word_of: list[int] = []  # for each node, an index into `words`, or -1

        def add(position: int, phones: Sequence[str], states: list[int], sizes: list[int]) -> Ends:
            phone_of.extend(i for i, size in enumerate(sizes, len(names)) for _ in range(size))
            names.extend(phones)
            word_of.extend([position] * len(states))
            return graph.chain(states)

        starts, exits = add(-1, [SILENCE], pause, [len(pause)])
        for position, word in enumerate(words):
            chains = aligner.chains(word)
            ends = [add(position, c.phones, c.states.tolist(), c.sizes.tolist()) for c in chains]
            entries = [node for first, _ in ends for node in first]
            graph.join(exits, entries)
            starts = starts + entries if position == 0 else starts
            exits = [node for _, last in ends for node in last]
            into_pause, out_of_pause = add(-1, [SILENCE], pause, [len(pause)])
            graph.join(exits, into_pause)
            exits += out_of_pause
        used, columns = np.unique(graph.column, return_inverse=True)
        self.states: Array = used
        """The states that it uses, in rising order."""
        graph.column = columns.tolist()
        self._hmm = graph.finish(0.0, starts, exits)
        self._phones, self._words = (names, np.array(phone_of)), (words, np.array(word_of))

    def align(self, scores: Array, id: str = "(unnamed)") -> Forced | None:
        """`scores` has a column for each of `states`. None if the audio is too short."""
        path = self._hmm.search(scores, id)
        if path is None:
            return None
        phones, words = (
            runs_as_stream(names, owner[path.nodes], changes(owner[path.nodes]))
            for names, owner in (self._phones, self._words)
        )
        states = self.states[self._hmm.column[path.nodes]].astype(np.int32)
        return Forced(path.score, states, phones, words)


def force_align(
    aligner: ArcAligner, scores: Array, words: Sequence[str], id: str = "(unnamed)"
) -> Forced | None:
    """Align a word sequence, choosing pronunciations and where to pause.

    None if a word has no usable pronunciation, or the audio is too short for the words.
    """
    if not all(map(aligner.chains, words)):
        return None
    graph = TranscriptGraph(aligner, words)
    return graph.align(checked_scores(scores, graph.states[-1] + 1, id)[:, graph.states], id)
