import itertools

import numpy as np
import pytest
from frame_paths import (
    LABELS,
    PHONES,
    lattice_paths,
    random_scores,
    speller_of,
    timed_scores,
    untimed,
)
from random_lm import random_lm

from scarfpy import ScarfError, read_lm
from scarfpy._ext import ctc_search
from scarfpy.ctc.search import Search
from scarfpy.ctc.settings import SearchSettings
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.units import Units
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.terms import Terms

WIDE = SearchSettings(1e4, 1e4, 10**6, 0.8, word_penalty=0.3, letter_penalty=0.5, term_bonus=2.0)
IN_LM = ["a", "ab", "ba", "b"]


def language_score(words, lm, terms, is_open):
    score = -WIDE.word_penalty * len(words)
    if lm:
        score += WIDE.lm_weight * lm.sentence(words)
        known = {*IN_LM, *(word for term in terms for word in term)}
        score -= is_open * WIDE.letter_penalty * sum(len(w) for w in words if w not in known)
    for term in terms:
        count = sum(words[i : i + len(term)] == term for i in range(len(words)))
        rarities = [np.log(1e-4) - lm.log_prob((), word) if lm else 0 for word in term]
        score += WIDE.term_bonus * count * sum(max(rarity / 4, 1) for rarity in rarities)
    return score


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("seed", range(12))
def test_a_wide_beam_equals_enumeration(kind, seed, tmp_path):
    closed = kind in ("phones", "hybrid") or seed % 4 == 3
    lm = None
    if seed % 3:
        lm = random_lm(seed, order=1 + seed % 4, words=IN_LM, unk=seed % 2, holes=seed > 6)
        if seed > 5:  # so rare that it earns more as a term
            lm.ngrams[("ab",)] = -7.0, lm.ngrams[("ab",)][1]
    terms = [("a", "a"), ("ab",), ("a", "ab", "a"), ("ab", "a")] if seed % 5 in (1, 2) else []
    words = list(PHONES) if closed else None
    model = lm and read_lm(lm.write(tmp_path / "lm.arpa"))
    search = Search(speller_of(kind), model, Terms(terms), WIDE, words=words)
    scores = random_scores(seed, kind)
    timed = timed_scores(kind, scores)
    if closed:
        timed = {spans: s for spans, s in timed.items() if all(w in PHONES for w, _, _ in spans)}
    totals = {
        spans: score + language_score(tuple(w for w, _, _ in spans), lm, terms, not closed)
        for spans, score in timed.items()
    }

    lattice, best, score = search.decode(scores, "u")

    assert score == pytest.approx(max(totals.values()), abs=1e-4)
    spans = tuple(zip(best.units, (best.start - 1).tolist(), best.end.tolist(), strict=True))
    assert totals[spans] == pytest.approx(score, abs=1e-4)
    paths = lattice_paths(lattice)
    assert spans in paths
    leaving = lattice.annotations["lattice_posterior"][lattice.source == 0]
    assert leaving.sum() == pytest.approx(1, abs=1e-6 if kind in ("letters", "hybrid") else 0.5)
    for spans, am in paths.items():
        assert am <= timed[spans] + 1e-4
        touching = any(a[2] == b[1] for a, b in itertools.pairwise(spans))
        if kind in ("letters", "hybrid") or not touching:  # else the blank rule limits spellings
            assert am == pytest.approx(timed[spans], abs=1e-4)


@pytest.mark.parametrize("kind", LABELS)
def test_the_lattice_holds_the_runners_up_and_a_narrow_one_does_not(kind):
    search = Search(speller_of(kind), None, None, WIDE)
    scores = random_scores(5, kind)
    expected = untimed(timed_scores(kind, scores))
    found = untimed(lattice_paths(search.lattice(scores, "u")))
    assert set(sorted(expected, key=expected.get)[-4:]) <= found.keys()
    narrow = search.with_settings(SearchSettings(lattice_beam=0)).lattice(scores, "u")
    assert len(lattice_paths(narrow)) <= 2  # ab and abb sound alike


@pytest.mark.parametrize("kind", LABELS)
def test_forgetting_links_on_the_way_changes_nothing(kind):
    search = Search(speller_of(kind), settings=SearchSettings(beam=8, lattice_beam=3))
    arguments = random_scores(0, kind, 400), search._tree, search._language, search.settings
    for often, never in zip(*(ctc_search.search(*arguments, n) for n in (1, 10**9)), strict=True):
        np.testing.assert_array_equal(often, never)


@pytest.mark.parametrize("kind", LABELS)
def test_the_narrowest_search_still_covers_the_recording(kind):
    search = Search(speller_of(kind), settings=SearchSettings(0.01, 0, 1), words=["abb"])
    for seed in range(10):
        lattice = search.lattice(random_scores(seed, kind, 30), "u", frame_shift=0.025)
        assert (lattice.start.min(), lattice.end.max()) == (1, 75)


def spikes(labels, said):
    scores = np.full((len(said), len(labels)), -12.0)
    scores[np.arange(len(said)), [labels.index(label) for label in said]] = 0
    return scores


@pytest.mark.parametrize(
    ("labels", "said", "lexicon", "expected"),
    [
        ("_ | H I", "H _ I | I _ I", None, "HI II"),
        ("_ h ##i i", "h ##i i", None, "hi i"),
        ("_ Ġh i . Ġi", "Ġh i . Ġi", None, "hi i"),
        ("_ h i</w>", "h i</w> _ i</w>", None, "hi i"),
        ("_ ▁ h i", "h i ▁ i", None, "hi i"),
        ("_ 你 好", "你 _ 好", None, "你 好"),
        ("_ | H I", "H I | H", {"high": "H I |", "h": "H |"}, "high h"),
        ("_ | H I", "H I | I", {"hi": "HH AY", "i": "AY"}, "hi i"),
        ("_ hh ay", "hh ay _ ay", {"hi": "HH AY1", "i": "AY1"}, "hi i"),
    ],
)
def test_conventions_of_units(labels, said, lexicon, expected):
    entries = lexicon and Lexicon((word, units.split()) for word, units in lexicon.items())
    search = Search(Speller(Units(labels.split(), 0), entries))
    assert search.decode(spikes(labels.split(), said.split()), "u").best.units == (
        *expected.split(),
    )


def test_bad_input_is_named(tmp_path):
    search = Search(speller_of("letters"))
    for scores in (np.zeros((0, 4)), np.zeros((5, 3)), np.full((5, 4), np.nan)):
        with pytest.raises(ScarfError, match="utterance u: .*frame scores"):
            search.decode(scores, "u")
    with pytest.raises(ScarfError, match="frame shift is 20"):
        search.decode(np.zeros((5, 4)), "u", 20)
    with pytest.raises(ScarfError, match="beam is nan"):
        SearchSettings(beam=float("nan"))
    lm = read_lm(random_lm(0, words=["x", "y"]).write(tmp_path / "lm.arpa"))
    with pytest.raises(ScarfError, match="give their dictionary"):
        Search(Speller(Units(LABELS["phones"], 0)), lm)
    with pytest.raises(ScarfError, match="model's own dictionary"):
        Speller(Units(LABELS["phones"], 0), Lexicon([("x", ["EH", "K", "S"])]))
