"""One utterance's graph under given weights: its best paths, log Z and posteriors."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from scarfpy._ext.labels import words_along
from scarfpy._ext.search import Mode, all_within, log_sum
from scarfpy.crf.compile.graph import Graph
from scarfpy.crf.compile.table import matrix_of
from scarfpy.crf.objectives import Scores, log_shares
from scarfpy.crf.weights import Layout, Mixture
from scarfpy.data.lattice import Lattice, distinct_rows
from scarfpy.data.types import Array
from scarfpy.data.words import EPSILON
from scarfpy.errors import UtteranceError
from scarfpy.features.protocol import Features, Observations

_NEGLIGIBLE = 50.0


class Scored:
    """A path is an array of weight indices: links, and steps counted on from the last link."""

    def __init__(
        self,
        evidence: Observations,
        features: Features,
        graph: Graph,
        layout: Layout,
        mixture: Mixture,
    ) -> None:
        self.evidence, self.features, self.graph = evidence, features, graph
        self.lattice = evidence.utterance.lattice
        self.searcher = graph.searcher()
        self.scores = Scores(matrix_of(features, self.lattice.n_arcs, layout), mixture)
        self.systems = self.scores.systems(matrix_of(graph.steps, graph.n_steps, layout))
        for links, steps in self.systems:
            if not (all_within(links, 1e100) and all_within(steps, 1e100)):
                raise UtteranceError(
                    self.lattice.id,
                    "an arc's score overflows; scale down the weights or annotations",
                )
        if (sources := evidence.utterance.sources) is not None and sources.listed:
            self._pool_endings()

    def _pool_endings(self) -> None:
        """Hypotheses that became equal end in parallel arcs. The first takes all their mass."""
        lattice = self.lattice
        ends = np.flatnonzero(lattice.target == lattice.n_states - 1)
        first, group = distinct_rows(lattice.source[ends], lattice.word[ends])
        for links, _ in self.systems if len(first) < len(ends) else ():
            total = np.full(len(first), -np.inf)
            np.logaddexp.at(total, group, links[ends])
            links[ends], links[ends[first]] = total[group] - _NEGLIGIBLE, total

    def best(self) -> tuple[Array, float]:
        """A sentence mixture takes the best of its components' best paths."""
        paths = [self.searcher.best_paths(*system)[0] for system in self.systems]
        scores = [self.scores.path_score(path, self.systems) for path in paths]
        return paths[scores.index(max(scores))], max(scores)

    def log_z(self) -> float:
        totals = [self.searcher.sum_paths(*system, Mode.TOTAL)[0][0, 0] for system in self.systems]
        return log_sum(totals, self.scores.bias)

    def posteriors(self) -> Array:
        """By link."""
        sums = [self.searcher.sum_paths(*system, Mode.POSTERIOR) for system in self.systems]
        log_z, shares = log_shares(np.array([s[0][0] for s in sums]) + self.scores.bias[:, None])
        if not math.isfinite(log_z[0]):
            raise UtteranceError(self.lattice.id, "its scores overflow; scale down the weights")
        return np.minimum((shares * np.array([s[1][0] for s in sums])).sum(axis=0), 1)

    def spoken(self, path: Array) -> tuple[list[int], list[tuple[int, int]]]:
        """A path's real words, as indices into the lattice's, and their spans."""
        lattice = self.lattice
        return words_along(path, self.evidence.is_word, lattice.word, lattice.start, lattice.end)

    def spell(self, word: Sequence[int]) -> tuple[str, ...]:
        return tuple(map(self.lattice.words.__getitem__, word))

    def words(self, path: Array) -> tuple[str, ...]:
        return self.spell(self.spoken(path)[0])

    def shortfalls(self) -> Array:
        """By link, how far the best path through it falls below the best of all."""
        source, target, weight = self.graph.arcs.T
        is_link, best = weight < self.lattice.n_arcs, np.full(self.lattice.n_arcs, -np.inf)
        for weights, bias in zip(map(np.concatenate, self.systems), self.scores.bias, strict=True):
            before, after = self.searcher.best_scores(weights)
            through = before[source] + weights[weight] + after[target] + bias
            np.maximum.at(best, weight[is_link], through[is_link])
        return best.max() - best

    def nbest(self, count: int) -> tuple[tuple[tuple[str, ...], float], ...]:
        """The best distinct word sequences, each with the score of its best path."""
        found: dict[tuple[str, ...], float] = {}
        for weights in map(np.concatenate, self.systems):
            for _, path in zip(range(count), self._distinct_paths(weights), strict=False):
                words, score = self.words(path), self.scores.path_score(path, self.systems)
                found[words] = max(score, found.get(words, -math.inf))
        return tuple(sorted(found.items(), key=lambda item: -item[1])[:count])

    def _distinct_paths(self, weights: Array) -> Iterator[Array]:
        """A* with exact suffix scores. Each (state, words so far) is expanded once."""
        arcs = self.graph.arcs[np.argsort(self.graph.arcs[:, 0], kind="stable")].astype(np.intp)
        after = self.searcher.best_scores(weights)[1]
        regret = after[arcs[:, 0]] - (after[arcs[:, 1]] + weights[arcs[:, 2]])  # 0 on a best suffix
        first = np.searchsorted(arcs[:, 0], np.arange(self.graph.n_states + 1)).tolist()
        word = np.where(self.evidence.is_word[self.lattice.word], self.lattice.word, -1).tolist()
        word += [-1] * self.graph.n_steps
        prefixes: dict[tuple[int, int], int] = {}
        expanded: set[tuple[int, int]] = set()
        trail: list[tuple[int, int]] = []  # (the entry before, weight)
        # Later states win ties, so that equal scores do not turn this into a breadth-first search.
        heap = [(0.0, 0, 0, -1, -1)]
        while heap:
            cost, minus_state, prefix, back, weight = heapq.heappop(heap)
            if weight >= 0 and word[weight] >= 0:
                prefix = prefixes.setdefault((prefix, word[weight]), len(prefixes) + 1)
            if (minus_state, prefix) in expanded:
                continue
            expanded.add((minus_state, prefix))
            trail.append((back, weight))
            if -minus_state == self.graph.n_states - 1:
                path = []
                while weight >= 0:
                    path.append(weight)
                    back, weight = trail[back]
                yield np.array(path[::-1], np.int32)
            leaving = slice(first[-minus_state], first[1 - minus_state])
            for (_, to, k), loss in zip(
                arcs[leaving].tolist(), regret[leaving].tolist(), strict=True
            ):
                heapq.heappush(heap, (cost + loss, -to, prefix, len(trail) - 1, k))

    def expanded(self) -> Lattice:
        """The graph as a lattice whose `score` annotations add up to each path's score."""
        lattice, (source, target, weight) = self.lattice, self.graph.arcs.astype(np.intp).T
        is_link = weight < lattice.n_arcs
        link = np.where(is_link, weight, 0)
        # A step takes no time. It follows a link, unless it leaves the start.
        time = np.full(self.graph.n_states, lattice.start[0] - 1)
        time[target[is_link]] = lattice.end[link[is_link]]
        spans = (
            np.where(is_link, lattice.start[link], time[source] + 1),
            np.where(is_link, lattice.end[link], time[source]),
        )
        return Lattice.from_arcs(
            lattice.id,
            [*lattice.words, EPSILON],
            *(spans if lattice.timed else ()),
            word=np.where(is_link, lattice.word[link], len(lattice.words)),
            source=source,
            target=target,
            annotations={"score": np.concatenate(self.systems[0])[weight]},
            initial=0,
            finals=[self.graph.n_states - 1],
        )
