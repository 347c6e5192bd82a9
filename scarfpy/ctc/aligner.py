"""Forced alignment of a transcript, or of every path of a lattice at once."""

import re
from collections.abc import Sequence

import numpy as np

from scarfpy.ctc import graph
from scarfpy.ctc.graph import Model
from scarfpy.ctc.rows import PAUSE, Scores, check_shape, check_shift, frames_before
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.units import is_special
from scarfpy.ctc.windows import CELLS, Problem, pieces
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.data.words import EPSILON, NON_WORDS
from scarfpy.errors import UtteranceError

UNALIGNED = "unaligned"
"""The annotation that is 1 on a word for which its path has no rows left."""

_UNALIGNED_COST = 20.0  # for each unit of such a word
_OPTIONAL, _REQUIRED, _N_PAUSES = range(3)  # the first models of every problem


def chain(id: str, words: Sequence[str]) -> Lattice:
    """A transcript as a lattice without times."""
    labels = list(words) or [EPSILON]
    states = np.arange(len(labels) + 1)
    return Lattice.from_arcs(id, labels, source=states[:-1], target=states[1:])


class Aligner:
    """It remembers each word's graph, so keep one for a whole batch.

    `unspelt` collects the words that could not be spelt. They match any sound, at a price.
    """

    def __init__(self, speller: Speller) -> None:
        self.speller = speller
        self.unspelt: set[str] = set()
        self._words: dict[str, Model] = {}
        delimited = bool(speller.delimiters)
        self._pauses = [graph.pause_model(delimited, required) for required in (False, True)]

    def words(
        self, scores: Scores, words: Sequence[str], id: str, frame_shift: float = FRAME_SHIFT
    ) -> Lattice:
        """A transcript's best alignment, as a lattice of one path, whose arcs are in order."""
        return self.lattice(scores, chain(id, words), frame_shift)

    def lattice(
        self,
        scores: Scores,
        lattice: Lattice,
        frame_shift: float = FRAME_SHIFT,
        score: str = "am",
        fit: str | None = None,
    ) -> Lattice:
        """The same paths with times, with `<sil>` arcs for pauses, and with the annotations `score`
        (that of an arc's best alignment) and `unaligned` besides their own.

        With `fit`, that annotation is the mean by which an arc's rows score below their best.

        The best path through each arc keeps its best alignment, so each entry of an n-best list
        does. The others share those paths' times, so that the lattice stays small.
        """
        check_shift(frame_shift)
        models = [*self._pauses, *map(self._model, lattice.words)]
        highest = max(*self.speller.silence, *(c for model in models for c in model.column))
        check_shape(scores, max([highest, *self.speller.delimiters]) + 1, lattice.id)
        origin, source, target, model = self._add_pauses(lattice, models)
        size = np.array([m.size for m in models])
        is_word = (np.arange(len(models)) >= _N_PAUSES) & (size > 0)
        extra = graph.extra_columns(scores, self.speller, lattice.id)
        problem = Problem(scores, extra, graph.pack(models), size, is_word, source, target, model)
        spans, am = _solve(problem, frame_shift, lattice.id)
        arc, start, stop = spans.astype(np.int64).T
        unfit = np.isinf(am)
        owed = size[model[arc]] * (is_word[model[arc]] | (start < len(scores))) + stop - start
        am[unfit] = 0.0 - _UNALIGNED_COST * owed[unfit]
        tail, head = (
            end[arc] * np.int64(len(scores) + 1) + t for end, t in ((source, start), (target, stop))
        )

        # A pause of no length is no arc: what enters it goes straight to its end.
        void = (origin[arc] < 0) & (start == stop) & (am == 0)
        void &= (tail > 0) | (np.count_nonzero(tail == 0) == 1)
        jump = dict(zip(tail[void].tolist(), head[void].tolist(), strict=True))
        (again,) = np.nonzero(np.isin(head, tail[void]))
        keep = np.append(np.flatnonzero(~void), again)
        ends = np.append(head[~void], np.array([jump[q] for q in head[again].tolist()], np.int64))
        states, index = np.unique(np.append(tail[keep], ends), return_inverse=True)
        frames = frames_before(states % (len(scores) + 1), frame_shift)
        own, (tails, heads) = origin[arc[keep]], index.reshape(2, -1)
        values = {name: np.append(v, 0.0)[own] for name, v in lattice.annotations.items()}
        if fit is not None:
            best = np.append(0, np.cumsum(extra[:, ~graph.ANY] + graph.ANY_COST, dtype=np.float64))
            values[fit] = ((am - best[stop] + best[start]) / np.maximum(stop - start, 1))[keep]
        return Lattice.from_arcs(
            lattice.id,
            [*lattice.words, PAUSE],
            frames[tails] + 1,
            frames[heads],
            word=np.append(lattice.word, len(lattice.words))[own],
            source=tails,
            target=heads,
            annotations={**values, score: am[keep], UNALIGNED: (unfit & is_word[model[arc]])[keep]},
            initial=0,
            finals=[len(states) - 1],
        )

    def _model(self, word: str) -> Model:
        if word not in self._words:
            model = None
            if word not in NON_WORDS:
                is_tag = word[0] == "<" and is_special(word)
                spellings = [] if is_tag else self.speller.spellings(word)
                model = graph.word_model(self.speller, spellings)
                if model is None and (letters := len(re.findall(r"[^\W_]", word))):
                    self.unspelt.add(word)
                    model = graph.any_model(min(letters, 20))
            self._words[word] = model or graph.empty_model()
        return self._words[word]

    def _add_pauses(self, lattice: Lattice, models: list[Model]) -> tuple[Array, ...]:
        """Each arc's origin (-1 for a pause), source, target and model, with a pause after words.

        State q becomes 2q, where words end, and 2q + 1, where words start and empty arcs meet.
        """
        model = lattice.word + _N_PAUSES
        spoken = np.array([m.size > 0 for m in models])[model]
        paused = np.union1d(lattice.target[spoken], [0])
        kind = np.full(len(paused), _REQUIRED if self.speller.delimiters else _OPTIONAL)
        if self.speller.blank >= 0 and not self.speller.delimiters:
            clashes = _clashes(lattice, models[_N_PAUSES:], bool(self.speller.marked))
            kind[np.isin(paused, clashes)] = _REQUIRED
        kind[0] = _OPTIONAL
        ends = (2 * lattice.source + 1, 2 * paused, 2 * lattice.target + ~spoken, 2 * paused + 1)
        source, target = np.unique(np.concatenate(ends), return_inverse=True)[1].reshape(2, -1)
        origin = np.append(np.arange(lattice.n_arcs), np.full(len(paused), -1))
        order = np.argsort(source, kind="stable")
        columns = (origin, source, target, np.append(model, kind))
        return tuple(column[order].astype(np.int32) for column in columns)


def _clashes(lattice: Lattice, models: list[Model], only_certain: bool) -> list[int]:
    """The states where a word may end in the column with which the next starts, so that CTC needs
    a blank between them. Word pieces nearly always may, by some cut that the model never uses.
    """
    firsts, lasts = (
        [model.columns(flag) for model in models] for flag in (graph.ENTRY, graph.EXIT)
    )
    following: list[set[int]] = [set() for _ in range(lattice.n_states)]
    arcs = zip(lattice.word.tolist(), lattice.source.tolist(), lattice.target.tolist(), strict=True)
    found = []
    for word, source, target in reversed(list(arcs)):
        following[source] |= firsts[word] if models[word].size else following[target]
        shared = lasts[word] & following[target]
        if (
            shared
            and models[word].size
            and not (only_certain and len(lasts[word] | following[target]) > 1)
        ):
            found.append(target)
    return found


def _solve(problem: Problem, frame_shift: float, id: str) -> tuple[Array, Array]:
    """Rows of (arc, start, stop), and their scores."""
    found, scores = [], []
    for first, stop, state, low, high in pieces(problem, frame_shift):
        if (high - low).sum(dtype=np.int64) > 15 * CELLS:
            raise UtteranceError(
                id, "the lattice is too large to align; prune it, or cut the audio"
            )
        source, target = (ends[first:stop] - state for ends in (problem.source, problem.target))
        trellis = problem.trellis(source, target, problem.model[first:stop], low, high)
        trellis.forward()
        is_chain = len(source) == len(low) - 1
        spans = trellis.trace(len(low) - 1) if is_chain else trellis.lattice()
        scores.append(trellis.score(spans)[0])
        found.append(spans + np.array([first, low[0], low[0]]))
    return np.concatenate(found), np.concatenate(scores)
