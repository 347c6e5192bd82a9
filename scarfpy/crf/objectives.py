"""The loss of a shard and its gradient, for every objective and model form.

Each objective gives every link and LM step a *count*, the derivative of the loss by its score.
The gradient is the features weighted by those counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.search import Matrix, Mode, add_at, likelihood, log_sum, mix, sum_along, take
from scarfpy.crf.compile.graph import Graphs
from scarfpy.crf.compile.shard import Shard
from scarfpy.crf.weights import Mixture
from scarfpy.data.alignment import edit_distance
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array

MODES = {"likelihood": Mode.POSTERIOR, "risk": Mode.RISK, "edge-risk": Mode.EDGE_RISK}

System = tuple[Array, Array]
"""The scores of the links, and of the steps."""


def log_shares(scores: Array) -> tuple[Array, Array]:
    """The log of each column's sum of exps, and each entry's share of that sum."""
    total = np.logaddexp.reduce(scores)
    with np.errstate(invalid="ignore"):
        return total, np.exp(scores - total)


class Scores:
    """The link scores of each *system*: a sentence mixture's components, or else just one."""

    def __init__(self, matrix: Matrix, mixture: Mixture, extra: Array | None = None) -> None:
        self.matrix, self.mixture = matrix, mixture
        self.links = [matrix.scores(row) for row in mixture.rows]
        self.rows, self.bias = mixture.rows, mixture.bias
        if mixture.kind is not None:
            self.bias = self.log_prior = mixture.bias - np.logaddexp.reduce(mixture.bias)
        if mixture.kind == "word":
            self.shares = np.array(self.links) + self.log_prior[:, None]
            self.links, self.rows, self.bias = [mix(self.shares)], self.rows[:1], np.zeros(1)
        if extra is not None:
            self.links = [scores + extra for scores in self.links]

    def systems(self, steps: Matrix) -> list[System]:
        return [(a, steps.scores(row)) for a, row in zip(self.links, self.rows, strict=True)]

    def add_links(self, counts: Sequence[Array], gradient: Array) -> None:
        if self.mixture.kind == "word":
            total = counts[0].sum()
            counts = list(self.shares * counts[0])
            gradient[:, -1] += [part.sum() for part in counts] - total * np.exp(self.log_prior)
        for part, row in zip(counts, gradient, strict=True):
            self.matrix.add_counts(part, 1.0, row)

    def path_score(self, path: Array, systems: Sequence[System]) -> float:
        """A path's score under all systems together."""
        return log_sum([sum_along(path, *system) for system in systems], self.bias)


class Loss(NamedTuple):
    by_utterance: Array
    gradient: Array
    """A row for each component; its last column is the derivative by the bias."""
    link_counts: Array | list[Array]
    """A row for each system."""


def _weighted(graphs: Graphs, counts: Sequence[Array], by_graph: Array) -> list[Array]:
    """Link and step counts, each graph's scaled by its own factor."""
    return [c * np.repeat(by_graph, graphs.sizes[:, i]) for i, c in enumerate(counts, 1)]


def evaluate(shard: Shard, mixture: Mixture, objective: str, extra: Array | None = None) -> Loss:
    """`extra` is added to the links' scores."""
    if shard.num is None:
        raise ValueError("the shard has no numerators")
    mode, correct = MODES[objective], shard.arrays["correct"]
    gradient = np.zeros((len(mixture.rows), len(mixture.rows[0]) + 1))
    if mode == Mode.POSTERIOR and mixture.kind != "word":
        den, num = ((graphs.searcher, graphs.steps.matrix) for graphs in (shard.den, shard.num))
        weights = np.array(mixture.rows), np.array(mixture.bias)
        loss, by_link = likelihood(
            shard.table.matrix, *den, *num, correct, *weights, extra, gradient
        )
        return Loss(loss, gradient, by_link)

    scores = Scores(shard.table.matrix, mixture, extra)
    if mode == Mode.POSTERIOR:
        (links,), (row,) = scores.links, scores.rows
        log_z, posteriors = _posteriors(shard.den, links, row, 1.0, gradient[0])
        log_correct, right = _posteriors(shard.num, take(links, correct), row, -1.0, gradient[0])
        add_at(posteriors, correct, right, -1.0)
        loss, counts = log_z - log_correct, [posteriors]
    else:
        loss, counts = _risk(shard.den, scores, mode, shard.arrays["risk"], gradient)
    scores.add_links(counts, gradient)
    return Loss(loss, gradient, counts)


def _posteriors(
    graphs: Graphs, links: Array, weights: Array, sign: float, gradient: Array
) -> tuple[Array, Array]:
    """One system's log sums and link posteriors. Adds the steps' part to the gradient."""
    matrix = graphs.steps.matrix
    sums = graphs.searcher.sum_paths(links, matrix.scores(weights), Mode.POSTERIOR)
    matrix.add_counts(sums[2][0], sign, gradient)
    return sums[0][0], sums[1][0]


def _risk(
    graphs: Graphs, scores: Scores, mode: Mode, risk: Array, gradient: Array
) -> tuple[Array, list[Array]]:
    systems = scores.systems(graphs.steps.matrix)
    sums = [graphs.searcher.sum_paths(*system, mode, risk) for system in systems]
    loss, counts = sums[0][0][1], [[s[1][1], s[2][1]] for s in sums]
    if scores.mixture.kind == "sentence":
        log_z, risks = np.array([s[0] for s in sums]).transpose(1, 0, 2)
        shares = log_shares(log_z + scores.bias[:, None])[1]
        loss = (shares * risks).sum(axis=0)
        excess = shares * (risks - loss)  # the derivative by each component's log Z
        gradient[:, -1] += excess.sum(axis=1)
        counts = [_weighted(graphs, *pair) for pair in zip(counts, shares, strict=True)]
        for m, (_, links, steps, _) in enumerate(sums if mode == Mode.RISK else []):
            moved = _weighted(graphs, [links[0], steps[0]], excess[m])
            counts[m] = [counts[m][0] + moved[0], counts[m][1] + moved[1]]
    for (_, steps), row in zip(counts, gradient, strict=False):
        graphs.steps.matrix.add_counts(steps, 1.0, row)
    return loss, [links for links, _ in counts]


def count_errors(shard: Shard, mixture: Mixture) -> tuple[int, int]:
    """The word errors of a held-out shard's best paths, and its number of words."""
    scores, graphs, arrays = Scores(shard.table.matrix, mixture), shard.den, shard.arrays
    systems = scores.systems(graphs.steps.matrix)
    found = [graphs.searcher.best_paths(*system) for system in systems]
    link_at, step_at = offsets_of(graphs.sizes[:, 1]), offsets_of(graphs.sizes[:, 2])
    errors, texts = 0, np.split(arrays["text"], arrays["text_offsets"][1:-1])
    for g, paths in enumerate(zip(*found, strict=True)):
        n_links = link_at[g + 1] - link_at[g]
        first_step = link_at[-1] + step_at[g] - n_links
        placed = [path + np.where(path < n_links, link_at[g], first_step) for path in paths]
        best = max(placed, key=lambda path: scores.path_score(path, systems))
        words = arrays["word"][best[best < link_at[-1]]]
        errors += edit_distance(texts[g].tolist(), words[words >= 0].tolist())
    return errors, len(arrays["text"])
