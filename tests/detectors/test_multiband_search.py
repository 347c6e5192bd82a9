"""Recombination, two-level search and the arc scores, against enumeration."""

from itertools import combinations, product

import numpy as np
import pytest

import scarfpy
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.multiband.arcs import band_annotations
from scarfpy.detectors.multiband.product import expand, recombined
from scarfpy.detectors.multiband.words import WordLoop, two_level, word_bigram

LEXICON = Lexicon([("x", "AB"), ("x", "ACB"), ("y", "C"), ("z", "BAC")])
WORDS = list(LEXICON)
STATES = PhoneStates(["SIL", *"ABC"], 1)
ALIGNER = ArcAligner(STATES, LEXICON)


def noise(seed, frames, bands):
    return np.random.default_rng(seed).standard_normal((frames, bands, 4)).astype(np.float32)


def by_enumeration(scores, chain, limit):
    """The best total of one path for each band, among those never more than `limit` apart."""
    frames = np.arange(len(scores))
    cuts = combinations(frames[1:], len(chain) - 1)
    paths = [np.searchsorted(cut, frames, "right") for cut in cuts]
    totals = [
        sum(float(scores[frames, k, chain[path]].sum()) for k, path in enumerate(choice))
        for choice in product(paths, repeat=scores.shape[1])
        if np.ptp(choice, axis=0).max() <= limit
    ]
    return max(totals, default=-np.inf)


def word_score(scores, word, limit=9):
    return max(by_enumeration(scores, chain.states, limit) for chain in ALIGNER.chains(word))


def grammar(seed):
    return np.log(np.random.default_rng(seed).dirichlet([1, 1, 1], 4))


def test_two_chains_of_five_states_make_the_known_products():
    assert [len(expand(5, 2, limit).positions) for limit in range(6)] == [5, 13, 19, 23, 25, 25]


@pytest.mark.parametrize(("bands", "limit"), [(1, 0), (2, 0), (2, 1), (2, 2), (3, 1), (3, 7)])
def test_recombination_is_the_best_of_all_paths_within_the_limit(bands, limit):
    scores, chain = noise(limit, 7, bands), np.array([1, 3, 2, 1])
    begin, stop = np.array([0, 0, 0, 0, 2, 2, 3]), np.array([2, 5, 6, 4, 7, 7, 3])
    wanted = [by_enumeration(scores[a:b], chain, limit) for a, b in zip(begin, stop, strict=True)]
    np.testing.assert_allclose(recombined(scores, chain, limit, begin, stop), wanted, atol=1e-5)
    with pytest.raises(ValueError, match="outside"):
        recombined(scores, chain, limit, begin, stop + 1)


def test_arc_scores_rise_from_synchronous_to_free_as_the_limit_grows():
    words = ["x", "y", "z", "x", "z", "<sil>", "unknown", "z"]
    start, end = [1, 1, 1, 7, 7, 7, 1, 3], [6, 6, 6, 12, 12, 12, 2, 6]
    lattice = Lattice.from_arcs("u", [*words, "z"], [*start, 1], [*end, 2])
    segments, scores = lattice.segments(), noise(0, 12, 2)
    found = [band_annotations(ALIGNER, scores, segments, limit) for limit in range(3)]
    fits = found[0]["short"] == 0
    assert np.count_nonzero(~fits) == 1 and not found[0]["gap"][~fits].any()
    np.testing.assert_allclose(found[0]["rec"], found[0]["sync"], atol=1e-5)
    assert np.all(np.diff([values["rec"] for values in found], axis=0) > -1e-5)
    assert np.any(found[1]["rec"] > found[0]["rec"] + 0.1)
    np.testing.assert_allclose(found[2]["rec"], found[2]["sync"] + found[2]["gap"], atol=1e-5)
    for i in np.flatnonzero(fits):
        word, rows = segments.words[segments.word[i]], slice(segments.start[i] - 1, segments.end[i])
        if word in LEXICON:
            free = found[0]["b1"][i] + found[0]["b2"][i]
            assert free == pytest.approx(word_score(scores[rows], word), abs=1e-5)
            assert free == pytest.approx(found[2]["rec"][i], abs=1e-5)


def test_the_lag_annotation_is_the_spread_of_inner_boundaries():
    paths = [[2] * 3 + [1] * 3 + [3] * 6, [2] * 5 + [1] * 5 + [3] * 2]
    scores = np.eye(4, dtype=np.float32)[np.transpose(paths)]
    segments = Lattice.from_arcs("u", ["y", "z"], [1, 1], [12, 12]).segments()
    assert band_annotations(ALIGNER, scores, segments, 1)["lag"].tolist() == [0, 3]


@pytest.mark.parametrize("seed", range(3))
def test_two_level_search_finds_the_best_of_all_strings(seed):
    scores, weights, count = noise(seed, 6, 2), grammar(seed), 6
    spans = combinations(range(count + 1), 2)
    table = {(a, b, w): word_score(scores[a:b], WORDS[w]) for a, b in spans for w in range(3)}

    def strings(at, last):
        if at == count:
            yield 0.0, ()
            return
        for rest, words in strings(at + 1, last):
            yield float(scores[at, :, 0].sum()) + rest, words
        for stop, w in product(range(at + 1, count + 1), range(3)):
            for rest, words in strings(stop, w) if table[at, stop, w] > -np.inf else ():
                yield weights[last, w] + table[at, stop, w] + rest, (WORDS[w], *words)

    score, words = max(strings(0, -1))
    found = two_level(ALIGNER, WORDS, weights, scores)
    assert (found.score, found.words.units) == (pytest.approx(score, abs=1e-5), words)


@pytest.mark.parametrize(("bands", "limit"), [(1, 0), (3, 2)])
def test_two_level_search_equals_one_pass_with_one_band_or_no_limit(bands, limit):
    for seed in range(5):
        scores, weights = noise(seed, 30, bands), grammar(seed)
        wanted = WordLoop(ALIGNER, WORDS, weights, bands, limit).decode(scores)
        found = two_level(ALIGNER, WORDS, weights, scores)
        assert found.score == pytest.approx(wanted.score, abs=1e-4)
        assert found.words.units == wanted.words.units


def test_pruning_keeps_the_synchronous_path():
    for seed in range(5):
        scores, weights = noise(seed, 30, 3), grammar(seed)
        sync = WordLoop(ALIGNER, WORDS, weights, 3, 0).decode(scores)
        pruned = two_level(ALIGNER, WORDS, weights, scores, synchronous=sync.words).score
        assert sync.score - 1e-4 <= pruned <= two_level(ALIGNER, WORDS, weights, scores).score


def annotated(lattice, scores):
    segments = lattice.segments()
    found = band_annotations(ALIGNER, scores, segments, 0)
    return lattice.annotate({k: found[k][segments.of_arc] for k in ("b1", "b2", "short")})


def test_two_level_search_equals_the_crf_on_the_complete_lattice(tmp_path):
    scores, unigram = noise(5, 10, 2), grammar(5)[0]
    listed = "".join(f"{p / np.log(10)} {w}\n" for w, p in zip(WORDS, unigram, strict=True))
    arpa = f"\\data\\\nngram 1=5\n\n\\1-grams:\n-99 <s>\n0 </s>\n{listed}\n\\end\\\n"
    (tmp_path / "lm.arpa").write_text(arpa)
    arcs = [(w, a + 1, b) for a, b in combinations(range(11), 2) for w in [*WORDS, "<sil>"]]
    utterance = scarfpy.Utterance(
        annotated(Lattice.from_arcs("u", *zip(*arcs, strict=True)), scores)
    )
    weights, lm = {"b1": 1, "b2": 1, "lm": 1, "short": -1e3}, scarfpy.read_lm(tmp_path / "lm.arpa")
    (best,) = scarfpy.decode(weights, [utterance], lm=lm, threads=1)
    found = two_level(ALIGNER, WORDS, np.tile(unigram, (4, 1)), scores)
    assert (best.score, best.words) == (pytest.approx(found.score, abs=1e-4), found.words.units)


def test_a_band_of_pure_noise_earns_no_weight():
    random, utterances = np.random.default_rng(0), []
    arcs = [(word, 6 * i + 1, 6 * i + 6) for i in range(20) for word in WORDS]
    for i in range(20):
        text, scores = random.choice(WORDS, 20).tolist(), noise(i, 120, 2)
        chains = [ALIGNER.chains(word)[0].states for word in text]
        scores[range(120), 0, np.concatenate([c.repeat(6 // len(c)) for c in chains])] += 1
        lattice = annotated(Lattice.from_arcs(f"u{i}", *zip(*arcs, strict=True)), scores)
        utterances.append(scarfpy.Utterance(lattice, tuple(text)))
    weights = scarfpy.train(utterances, threads=1).weights
    assert weights["b1"] > 0.5 and abs(weights["b2"]) < 0.15 * weights["b1"]


def test_the_bigram_is_normalised_and_prefers_what_it_saw():
    table = np.exp(word_bigram([["x", "y"], ["x", "y", "y"], []], WORDS))
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert table[0, 1] == pytest.approx((2 + 4 / 8) / 3) and table[-1].argmax() == 0
