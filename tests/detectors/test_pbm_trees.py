"""Max-sum, its edges and integral images, each against enumeration."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from scarfpy.detectors.common.hmm import Hmm
from scarfpy.detectors.pbm import integral
from scarfpy.detectors.pbm.learning import best_tree
from scarfpy.detectors.pbm.tree import SIGMAS, Attach, Gaussian, Lags, Tree
from scarfpy.errors import ScarfError


class Table(NamedTuple):
    """Any edge, as a (parent states, child states) matrix."""

    scores: np.ndarray

    def message(self, belief, shape):
        totals = self.scores + belief.ravel()
        return totals.max(axis=1).reshape(shape), totals.argmax(axis=1).reshape(shape)


def holed(random, *shape, share=0.2):
    return np.where(random.random(shape) < share, -np.inf, random.normal(size=shape))


def random_tree(random, parts=5):
    parents = [-1, *(int(random.integers(part)) for part in range(1, parts))]
    sizes = random.integers(2, 5, parts)
    tables = [Table(holed(random, sizes[parents[i]], sizes[i])) for i in range(1, parts)]
    return Tree(parents, [None, *tables]), [random.normal(size=size) for size in sizes]


def objective(tree, scores, states):
    pairs = zip(tree.parents, tree.edges, states, strict=True)
    edges = sum(edge.scores[states[parent], x] for parent, edge, x in pairs if edge)
    return edges + sum(score[x] for score, x in zip(scores, states, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_max_sum_equals_enumeration_from_any_root(seed):
    tree, scores = random_tree(np.random.default_rng(seed))
    every = itertools.product(*(range(len(score)) for score in scores))
    best = max(objective(tree, scores, states) for states in every)
    found = tree.decode(scores).best()
    assert found.score == pytest.approx(best)
    assert objective(tree, scores, found.states) == pytest.approx(best)
    for root in range(1, len(scores)):
        parents, edges, part = list(tree.parents), list(tree.edges), root
        parents[root], edges[root] = -1, None
        while (above := tree.parents[part]) >= 0:
            parents[above], edges[above], part = part, Table(tree.edges[part].scores.T), above
        assert Tree(parents, edges).decode(scores).best().score == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_free_link_adds_the_scores_of_two_trees(seed):
    random = np.random.default_rng(seed)
    (one, first), (two, second) = random_tree(random), random_tree(random, 3)
    joined = one.join(two, 4, Table(np.zeros((len(first[4]), len(second[0])))))
    apart = one.decode(first).best().score + two.decode(second).best().score
    assert joined.decode(first + second).best().score == pytest.approx(apart)


@pytest.mark.parametrize("parents", [[], [0], [-1, -1], [-1, 2, 1], [-1, 5]])
def test_parts_must_form_one_tree(parents):
    with pytest.raises(ScarfError, match="one tree"):
        Tree(parents, [None] * len(parents)).decode([np.zeros(1)] * len(parents))


def check_message(edge, belief, shape, pair_score):
    """`pair_score(lag, rise)` is the edge; the slow way tries every pair of states."""
    above, below = np.indices(shape).reshape(3, -1, 1), np.indices(belief.shape).reshape(3, 1, -1)
    image, lag, rise = below - above
    totals = np.where(image == 0, pair_score(lag, rise), -np.inf) + belief.ravel()
    value, back = (np.broadcast_to(a, shape).ravel() for a in edge.message(belief, shape))
    np.testing.assert_allclose(value, totals.max(axis=1), rtol=1e-9)
    found = np.isfinite(value)
    np.testing.assert_allclose(totals[np.arange(len(back)), back][found], value[found], rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("correlation", [0.0, 0.7, -0.9])
def test_distance_transforms_equal_all_pairs(seed, correlation):
    random = np.random.default_rng(seed)
    mean, spread = random.uniform(-6, 6, 2), random.uniform(0.3, 3, 2)
    covariance = np.outer(spread, spread) * [[1, correlation], [correlation, 1]]
    rows, columns, width = random.integers(1, 12, 3)

    def pair_score(lag, rise):
        density = multivariate_normal(mean, covariance).logpdf(np.dstack([lag, rise]))
        far = (np.abs(lag - mean[0]) > SIGMAS * spread[0]) & (correlation != 0)
        return np.where(far, -np.inf, np.reshape(density, lag.shape))

    belief = 5 * holed(random, 2, rows, columns, share=seed / 11)
    check_message(Gaussian(mean, covariance), belief, (2, rows, width), pair_score)


@pytest.mark.parametrize("first", [-20, -2, 0, 3, 20])
def test_lags_equal_all_pairs(first):
    random = np.random.default_rng(0)
    weights = holed(random, 5)

    def pair_score(lag, _):
        return np.where((lag >= first) & (lag < first + 5), weights[(lag - first) % 5], -np.inf)

    check_message(Lags(first, weights), holed(random, 2, 9, 3), (2, 9, 2), pair_score)


def test_odd_numbers_do_not_derail_the_transform():
    belief = np.random.default_rng(0).choice([np.nan, np.inf, -np.inf, 1e308, 0], (2, 9, 9))
    for covariance in (np.eye(2), np.array([[1e18, 1], [1, 1]])):
        _, back = Gaussian(np.array([0.5, 1e30]), covariance).message(belief, belief.shape)
        assert back.min() >= 0 and back.max() < belief.size
    with pytest.raises(ScarfError, match="positive definite"):
        Gaussian(np.zeros(2), np.ones((2, 2)))


@pytest.mark.parametrize("seed", range(3))
def test_both_forms_of_an_hmm_equal_viterbi(seed):
    random, frames, n = np.random.default_rng(seed), 9, 4
    emitted, exit = random.normal(size=(frames, n)).astype(np.float32), random.uniform(0.1, 0.9, n)
    stay, leave, states = np.log1p(-exit), np.log(exit), np.arange(n)
    first, last = np.where(states == 0, 0, -np.inf), np.where(states == n - 1, leave, -np.inf)
    arcs = [*states, *states[:-1]], [*states, *states[1:]], [*stay, *leave[:-1]]
    viterbi = Hmm(states, *arcs, first, last).search(emitted)

    moves = np.full((n, n), -np.inf)
    moves[arcs[0], arcs[1]] = arcs[2]
    scores = [emitted[0] + first, *emitted[1:-1], emitted[-1] + last]
    chain = Tree(range(-1, frames - 1), [None] + [Table(moves)] * (frames - 1))
    by_frame = chain.decode(scores).best()
    assert by_frame.score == pytest.approx(viterbi.score)
    assert by_frame.states == viterbi.nodes.tolist()

    start, end = np.indices((frames, frames))
    totals = np.vstack([np.zeros(n), emitted.astype(float).cumsum(axis=0)]).T
    spans = [totals[i][end + 1] - totals[i][start] + (end - start) * stay[i] for i in states]
    scores = [np.where(end >= start, spans[i] + leave[i], -np.inf) for i in states]
    scores[0][start > 0] = scores[-1][end < frames - 1] = -np.inf
    link = Attach(np.where(end + 1 < frames, end + 1, -1), 1)
    by_state = Tree(range(-1, n - 1), [None] + [link] * (n - 1)).decode(scores).best()
    assert by_state.score == pytest.approx(viterbi.score)
    assert [x // frames for x in by_state.states] == np.searchsorted(viterbi.nodes, states).tolist()


@pytest.mark.parametrize("parts", [1, 2, 4, 5])
def test_the_learned_tree_is_the_most_likely_of_all(parts):
    random = np.random.default_rng(parts)
    weights = random.normal(size=(parts, parts))
    weights += weights.T

    def total(parents):
        reached = {0}
        for _ in range(parts):
            reached |= {i for i in range(1, parts) if parents[i] in reached}
        return weights[range(1, parts), parents[1:]].sum() if len(reached) == parts else -np.inf

    every = itertools.product([-1], *[range(parts)] * (parts - 1))
    best = max(total(np.array(parents)) for parents in every)
    assert total(best_tree(weights, 0)) == pytest.approx(best)


@pytest.mark.parametrize("slope", [0, 1, -1, 0.7, -0.48])
@pytest.mark.parametrize("rows, bins", [(1, 1), (4, 3), (15, 9)])
def test_integral_images_equal_pixel_loops(slope, rows, bins):
    image = np.random.default_rng(0).normal(size=(13, 8))
    sums, whole = integral.patch_sums(image, rows, bins, slope), np.zeros(image.shape, bool)
    for t, f in np.ndindex(image.shape):
        climbs = [
            int(np.floor(slope * (t + k) + 0.5) - np.floor(slope * t + 0.5)) for k in range(rows)
        ]
        cells = [(t + k, f + climbs[k] + j) for k in range(rows) for j in range(bins)]
        pixels = [image[u, v] if u < 13 and 0 <= v < 8 else 0.0 for u, v in cells]
        whole[t, f] = 0.0 not in pixels
        assert sums[t, f] == pytest.approx(sum(pixels), abs=1e-9)
    assert np.array_equal(integral.inside(image.shape, rows, bins, slope), whole)
