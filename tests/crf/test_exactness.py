"""The recursions against enumeration of every path, and gradients against finite differences."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from enumeration import edits, logsumexp, slope, words_of

import scarfpy
from scarfpy._ext.search import Mode, Searcher
from scarfpy.crf.compile import numerators
from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.search.decoder import Decoder
from scarfpy.data.words import NON_WORDS

CLOSE = {"rel": 1e-9, "abs": 1e-8}
SLOPE = {"rel": 1e-4, "abs": 1e-4}
MIXTURES = [None, "word", "sentence"]


def decode(case, weights, **options):
    (found,) = scarfpy.decode(weights, [case.utterance()], **case.inputs, **options, threads=1)
    return found


def risk_and_gradient(case, weights, kind, objective):
    lms = Grammar.name_lms(case.inputs["lm"], case.inputs["extra_lms"])
    decoder = Decoder(scarfpy.Model(weights), [case.utterance()], lms, case.inputs["lexicons"])
    grammar = replace(decoder.compiler.grammar, look_ahead=objective == "risk")
    decoder.compiler = replace(decoder.compiler, numerator="exact", risk=kind, grammar=grammar)
    shard = decoder.shard(decoder.compiler.example(case.utterance()))
    loss = decoder.loss(shard, objective)
    return loss.by_utterance[0], decoder.gradient(shard, loss)


@pytest.mark.parametrize("seed", range(60))
def test_best_path_log_z_and_gradient(problem, seed):
    case = problem(seed)
    case.local_lm = seed % 2 == 1
    weights = case.random_weights()
    found, scores = decode(case, weights, gradient=True), case.scores(weights)
    assert found.log_z == pytest.approx(logsumexp(scores), **CLOSE)
    assert found.score == pytest.approx(scores.max(), **CLOSE)
    assert found.words == words_of(case.paths[scores.argmax()])
    assert found.log_likelihood == pytest.approx(case.log_likelihood(weights), **CLOSE)

    correct = np.where([words_of(path) == case.text for path in case.paths], scores, -np.inf)
    shares = np.exp(correct - logsumexp(correct)) - case.probabilities(weights)
    expected = Counter(dict.fromkeys(weights, 0.0))
    for share, path in zip(shares, case.described, strict=True):
        for part in (part for pair in path for part in pair if part):
            expected.update({name: share * value for name, value in part.items()})
    assert found.gradient == pytest.approx(dict(expected), rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("mixture", MIXTURES)
@pytest.mark.parametrize("seed", range(6))
def test_likelihood_of_each_model_form(problem, seed, mixture):
    case = problem(seed)
    case.local_lm = seed > 2
    weights = case.random_weights(mixture, 2 + seed % 2)
    found = decode(case, weights, gradient=True)
    assert found.log_z == pytest.approx(logsumexp(case.scores(weights)), **CLOSE)
    assert found.log_likelihood == pytest.approx(case.log_likelihood(weights), **CLOSE)
    assert np.abs(case.scores(weights) - found.score).min() < 1e-6
    if mixture != "sentence":
        assert found.score == pytest.approx(case.scores(weights).max(), **CLOSE)
    direction, expected = slope(case.log_likelihood, weights, seed)
    assert direction @ list(found.gradient.values()) == pytest.approx(expected, **SLOPE)


@pytest.mark.parametrize("kind", ["binary", "frames"])
@pytest.mark.parametrize("mixture", MIXTURES)
@pytest.mark.parametrize("seed", range(6))
def test_risk_of_each_model_form(problem, seed, mixture, kind):
    case = problem(seed)
    case.local_lm = seed > 2
    weights = case.random_weights(mixture)
    risk, gradient = risk_and_gradient(case, weights, kind, "risk")
    assert risk == pytest.approx(case.expected_risk(weights, kind), **CLOSE)
    direction, expected = slope(lambda w: case.expected_risk(w, kind), weights, seed)
    assert direction @ gradient == pytest.approx(expected, **SLOPE)


@pytest.mark.parametrize("kind", ["binary", "frames"])
@pytest.mark.parametrize("seed", range(6))
def test_edge_shortcut_weights_each_arc_by_posterior_times_risk(problem, seed, kind):
    case = problem(seed)
    case.local_lm = seed > 2
    weights = case.random_weights()
    risk, gradient = risk_and_gradient(case, weights, kind, "edge-risk")
    expected = Counter(dict.fromkeys(weights, 0.0))
    by_arc = {arc: case.risk(arc, kind) for arc in case.arcs}
    for share, path, features in zip(
        case.probabilities(weights), case.paths, case.described, strict=True
    ):
        for arc, parts in zip(path, features, strict=False):
            for part in parts:
                expected.update({name: share * by_arc[arc] * v for name, v in part.items()})
    assert risk == pytest.approx(case.expected_risk(weights, kind), **CLOSE)
    assert gradient == pytest.approx([expected[name] for name in weights], rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("kind", ["binary", "frames"])
@pytest.mark.parametrize("mixture", ["word", "sentence"])
@pytest.mark.parametrize("seed", range(6))
def test_edge_shortcut_of_a_mixture(problem, seed, mixture, kind):
    """It is the slope of the arcs' scores, each weighted by a fixed posterior times risk.

    A sentence mixture's priors are on no arc, and get the true slope of the risk.
    """
    case = problem(seed)
    case.local_lm = seed > 2
    weights = case.random_weights(mixture, 2 + seed % 2)
    risk, gradient = risk_and_gradient(case, weights, kind, "edge-risk")
    assert risk == pytest.approx(case.expected_risk(weights, kind), **CLOSE)
    joint = case.joint_scores(weights)
    posteriors = np.exp(joint - logsumexp(joint.ravel()))
    by_arc = {arc: case.risk(arc, kind) for arc in case.arcs}
    risks = [[*map(by_arc.get, path), 0] for path in case.paths]

    def surrogate(moved):
        total = sum(
            shares @ list(map(np.dot, risks, paths))
            for shares, (_, paths) in zip(posteriors, case.systems(moved), strict=True)
        )
        if mixture == "sentence":
            priors = {name: value for name, value in moved.items() if name.endswith("<bias>")}
            total += case.expected_risk(weights | priors, kind)
        return total

    direction, expected = slope(surrogate, weights, seed)
    assert direction @ gradient == pytest.approx(expected, **SLOPE)


@pytest.mark.parametrize("mixture", ["word", "sentence"])
def test_one_component_is_the_plain_model(problem, mixture):
    case = problem(0)
    weights = case.random_weights(mixture, count=1)
    plain = {
        name.removeprefix(f"{mixture}1/"): v for name, v in weights.items() if "<bias>" not in name
    }
    mixed, expected = decode(case, weights), decode(case, plain)
    assert mixed.words == expected.words
    for name in ("score", "log_z", "log_likelihood"):
        assert getattr(mixed, name) == pytest.approx(getattr(expected, name), **CLOSE)


@pytest.mark.parametrize("scale", [300.0, -300.0])
@pytest.mark.parametrize("seed", range(8))
def test_lm_weights_beyond_the_linear_range(problem, seed, scale):
    case = problem(seed)
    weights = case.random_weights() | {"lm": scale}
    found = decode(case, weights, gradient=True)
    assert found.log_z == pytest.approx(logsumexp(case.scores(weights)), **CLOSE)
    direction, expected = slope(case.log_likelihood, weights, seed)
    assert direction @ list(found.gradient.values()) == pytest.approx(expected, **SLOPE)
    risk, gradient = risk_and_gradient(case, weights, "frames", "risk")
    assert risk == pytest.approx(case.expected_risk(weights, "frames"), **CLOSE)
    direction, expected = slope(lambda w: case.expected_risk(w, "frames"), weights, seed)
    assert direction @ gradient == pytest.approx(expected, **SLOPE)


def test_a_wild_link_stays_on_the_fast_path_and_a_vast_sum_leaves_it():
    def sums(n, scores):
        frames = np.repeat(np.arange(1, n + 1), 2)
        lattice = scarfpy.Lattice.from_arcs("u", ["a", "b"] * n, frames, frames)
        searcher = Grammar({}).compose(lattice, np.ones(2, bool)).searcher()
        totals, links, _, slow = searcher.sum_paths(np.tile(scores, n), np.zeros(1), Mode.POSTERIOR)
        alone, _, _, also_slow = searcher.sum_paths(np.tile(scores, n), np.zeros(1), Mode.TOTAL)
        assert (alone[0, 0], also_slow) == (totals[0, 0], slow)
        return totals[0, 0], links[0, :2], slow

    log_z, posteriors, slow = sums(50, [-43000.0, -900.0])
    assert (log_z, slow) == (pytest.approx(-45000), 0)
    assert posteriors == pytest.approx([0, 1])
    log_z, posteriors, slow = sums(3000, [0.0, 0.0])
    assert (log_z, slow) == (pytest.approx(3000 * np.log(2)), 1)
    assert posteriors == pytest.approx([0.5, 0.5])


def test_log_z_counts_a_path_that_underflows_and_then_recovers():
    """One route pays 800 and then gains 1,000. The other, which scores 0, sets the potentials."""
    arcs = np.array([[0, 1, 2], [0, 2, 1], [1, 3, 3], [2, 3, 1], [3, 4, 0]], np.uint32)
    links = np.array([[0, 1, 0]], np.uint32)
    searcher = Searcher(arcs, links, np.array([[5, 1, 3, 5, 2]], np.int64))
    for gain, expected in ((1000.0, 200.0), (700.0, 0.0)):
        steps = np.array([0, -800, gain])
        totals, _, _, slow = searcher.sum_paths(np.zeros(1), steps, Mode.TOTAL)
        assert (totals[0, 0], slow) == (pytest.approx(expected, **CLOSE), 1)


@pytest.mark.parametrize("mixture", [None, "word"])
@pytest.mark.parametrize("seed", range(10))
def test_nbest_posteriors_and_expansion(problem, seed, mixture):
    case = problem(seed)
    weights = case.random_weights(mixture)
    scores, best = case.scores(weights), {}
    for i in np.argsort(-scores):
        best.setdefault(words_of(case.paths[i]), scores[i])
    found = decode(case, weights, nbest=7, posteriors=True)
    assert [words for words, _ in found.nbest] == list(best)[:7]
    assert [score for _, score in found.nbest] == pytest.approx(list(best.values())[:7], **CLOSE)

    by_am = Counter()
    for share, path in zip(case.probabilities(weights), case.paths, strict=True):
        by_am.update({arc.am: share for arc in path})
    columns = found.lattice.annotations
    assert columns["posterior"] == pytest.approx([by_am[am] for am in columns["am"]], abs=1e-9)

    (again,) = scarfpy.decode({"score": 1}, [decode(case, weights, expand=True).lattice])
    assert (again.words, again.spans) == (found.words, found.spans)
    assert (again.score, again.log_z) == pytest.approx((found.score, found.log_z), **CLOSE)


@pytest.mark.parametrize("seed", range(20))
def test_oracle_numerator_holds_each_path_of_a_closest_sequence_once(problem, seed):
    case = problem(seed)
    text = tuple(case.rng.choices("abcq", k=3))
    paths = numerators.numerator(replace(case.utterance(), text=text), "oracle", NON_WORDS)
    (found,) = scarfpy.decode({"word": 0}, [paths])
    assert edits(found.words, text)[0] == min(edits(words_of(p), text)[0] for p in case.paths)
    assert np.exp(found.log_z) == pytest.approx(sum(words_of(p) == found.words for p in case.paths))


@pytest.mark.parametrize("seed", range(20))
def test_given_numerator_counts_each_matching_path_once(problem, seed):
    case = problem(seed)

    def labels(path):
        return tuple((a.word * a.real, a.start, a.end) for a in path if a.real or a.end >= a.start)

    chosen = case.rng.choice(case.paths)
    utterance = replace(case.utterance(), numerator=case.lattice([*chosen, *chosen]))
    (found,) = scarfpy.decode({"word": 0}, [numerators.numerator(utterance, "given", NON_WORDS)])
    assert np.exp(found.log_z) == pytest.approx(
        sum(labels(p) == labels(chosen) for p in case.paths)
    )

    stray = case.lattice([*chosen, replace(chosen[0], word="stray")])
    with pytest.raises(scarfpy.UtteranceError, match="does not lie inside.*'stray'"):
        numerators.numerator(replace(utterance, numerator=stray), "given", NON_WORDS)


@pytest.mark.parametrize("seed", range(10))
def test_explanations_split_the_best_score_of_each_rival(problem, seed):
    case = problem(seed)
    weights = case.random_weights()
    ((_, accounts),) = scarfpy.explain(weights, [case.utterance()], **case.inputs)
    scores = case.scores(weights)
    assert accounts["winner"].score == pytest.approx(scores.max(), **CLOSE)
    best = np.where([words_of(p) == case.text for p in case.paths], scores, -np.inf).argmax()
    assert accounts["reference"].score == pytest.approx(scores[best], **CLOSE)
    lm = weights["lm"] * case.lms["lm"].sentence(case.text)
    assert accounts["reference"].groups["lm"] == pytest.approx(lm, **CLOSE)
