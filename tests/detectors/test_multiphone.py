from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import entropy
from synthetic_speech import LEXICON, examples

from scarfpy import ScarfError
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.measures import phone_error_rate
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.multiphone.search import Trigram, UnitLoop
from scarfpy.detectors.multiphone.units import (
    Splitter,
    Token,
    mutual_information,
    rank_units,
    select_units,
)

STRANGERS = examples("z", seed=1)


@pytest.fixture(scope="module")
def fitted():
    small = {"hidden": "48", "second": "", "offsets": "0", "epochs": 3}
    phones = fit_detector("mlp", examples(each=6), small, lexicon=LEXICON)
    return fit_detector("multiphone", examples(each=6), lexicon=LEXICON, phone_model=phones)


def test_information_without_errors_is_the_entropy_of_the_unit():
    found = mutual_information(np.array([0.1, 0.2, 0.7]), np.array([1.0, 1.0, 0.0]))
    assert found == pytest.approx(entropy([0.3, 0.7]))


def test_information_is_the_divergence_from_independence():
    random = np.random.default_rng(0)
    for _ in range(20):
        prior, detected = random.dirichlet(np.ones(5)), random.random(5)
        joint = prior * np.array([detected, 1 - detected])
        wanted = entropy(joint.ravel(), np.outer(joint.sum(axis=1), prior).ravel())
        assert 0 <= mutual_information(prior, detected) == pytest.approx(wanted)


def test_a_unit_that_is_never_heard_loses_its_rank():
    said = (
        [Token("x", tuple("AB"))] * 12 + [Token("y", tuple("CD"))] * 10 + [Token("z", tuple("AD"))]
    )
    guessed = rank_units(said, least=10)
    detected = np.array([0.5, np.exp(-2), np.exp(-2)])
    assert guessed["A", "B"] == pytest.approx(
        mutual_information(np.array([12, 10, 1]) / 23, detected)
    )
    assert ("A", "D") not in guessed
    heard = rank_units([t._replace(heard=t.said if t.word == "y" else ("A",)) for t in said], 10)
    assert heard["C", "D"] > 0.5 and heard["A", "B"] < 0.01


def test_a_split_is_the_cheapest_and_spells_the_pronunciation():
    random = np.random.default_rng(0)
    strings = [unit for size in (1, 2, 3) for unit in product("AST", repeat=size)]
    for _ in range(40):
        units = {u: random.random() for u in strings if len(u) == 1 or random.random() < 0.4}
        phones = tuple(random.choice([*"AST"], 6).tolist())
        cuts = [(0, *cut, 6) for n in range(6) for cut in combinations(range(1, 6), n)]
        ways = [[phones[a:b] for a, b in zip(cut, cut[1:], strict=False)] for cut in cuts]

        def cost(way, units=units):
            count = sum(1.5 if len(u) > 1 and "A" not in u else 1 for u in way)
            return count, -sum(units[u] for u in way)

        found = Splitter(units, "A")(phones)
        assert sum(found, ()) == phones
        assert cost(found) == pytest.approx(min(cost(w) for w in ways if set(w) <= units.keys()))
    assert Splitter({("A", "B"): 1}, "A")(tuple("XAB")) == [("X",), ("A", "B")]


def test_strings_that_no_word_uses_are_dropped():
    tokens = [Token("x", tuple("BAT")), Token("y", tuple("S"))] * 10
    chosen = select_units(tokens, "A", strings=9, least=10)
    assert {"".join(unit) for unit in chosen} == {"B", "A", "T", "S", "BAT"}


def dense(lm):
    count = len(lm.bigram)
    table = lm.backoff[:, None] + np.tile(lm.bigram, (count, 1))
    table[np.repeat(np.arange(count**2), np.diff(lm.first)), lm.follower] = lm.trigram
    return table.reshape(count, count, count)


@pytest.mark.parametrize("length", [0, 2, 40])
def test_the_trigram_sums_to_one(length):
    lm = Trigram.estimate(np.random.default_rng(0).integers(4, size=length), 5)
    np.testing.assert_allclose(np.exp(dense(lm)).sum(axis=2), 1)


def loop(units, lm, penalty=0.0):
    states = PhoneStates(["SIL", *"ABC"], 1)
    return UnitLoop(states, [("SIL",), *units], lm, weight=1, penalty=penalty, beam=1e3)


def test_under_a_bigram_the_search_finds_the_best_of_all_strings():
    columns, random = [[0], [1], [2, 1], [3, 2]], np.random.default_rng(0)

    def strings(scores, at, last):
        if at == len(scores):
            yield 0.0, []
        for unit, chain in enumerate(columns):
            for edges in combinations(range(at + 1, len(scores) + 1), len(chain)):
                spans = zip(chain, (at, *edges), edges, strict=False)
                own = sum(scores[a:b, c].sum() for c, a, b in spans) + lm.bigram[last, unit] + 1
                for rest, later in strings(scores, edges[-1], unit):
                    yield own + rest, [(unit, at + 1, edges[-1]), *later]

    for _ in range(5):
        lm = Trigram.estimate([], 4)._replace(bigram=np.log(random.dirichlet(np.ones(4), 4)))
        scores = 2 * random.standard_normal((6, 4))
        units, start, end = loop([("A",), ("B", "A"), ("C", "B")], lm, -1).decode(scores)
        best = max(strings(scores, 0, 0))[1]
        assert units == [span[0] for span in best] and end[-1] == 6 and start[0] == 1


@pytest.mark.parametrize(("first", "last"), [(1, 2), (2, 1)])
def test_the_unit_before_last_decides_between_sounds_alike(first, last):
    lm = Trigram.estimate(np.tile([0, 1, 3, 2, 0, 2, 3, 1], 9), 4)
    scores = 9 * np.eye(4)[[first, first, 3, 3, 1, 1]]
    scores[4:, 2] = 9
    units, start, end = loop([("A",), ("B",), ("C",)], lm).decode(scores)
    assert (units, start.tolist(), end.tolist()) == ([first, 3, last], [1, 3, 5], [2, 4, 6])


@pytest.mark.parametrize("search", ["trigram", "split"])
def test_it_hears_a_new_speakers_units(fitted, search, tmp_path):
    fitted.save(tmp_path / "model")
    detector = load_detector(tmp_path / "model").with_options({"search": search})
    spelt = detector.folds[0].dictionary("", LEXICON)
    assert all("_".join(spelt[word][0]) == "_".join(LEXICON[word][0]) for word in LEXICON)
    assert spelt["moo"] == (("M_UW",),)
    found = [e.streams[""].units for _, e in detector.detect(STRANGERS, LEXICON)]
    wanted = [[unit for word in x.text for unit in spelt[word][0]] for x in STRANGERS]
    assert phone_error_rate(zip(wanted, found, strict=True)) < 30
    ((_, evidence),) = detector.detect([Recording("u", audio=Audio(np.zeros(0)))], LEXICON)
    assert len(evidence.streams[""]) <= 1


def test_a_speakers_own_words_are_kept_out_of_the_trigram(fitted):
    own = fitted.phone_model.with_phone_scores(examples("a", each=1))[0]
    kind, state = fitted.kind, fitted.states[0]
    options = fitted.with_options({"lm_weight": 100}).options

    def heard(texts):
        return kind(options, {**state, "texts": texts}).decoder(own)(own)[0]

    assert heard({"a": state["texts"]["a"]}) == heard({}) != heard({"b": state["texts"]["a"]})


def test_an_unknown_vowel_is_refused(fitted):
    with pytest.raises(ScarfError, match="vowels names EH"):
        fit_detector("multiphone", examples(), {"vowels": "AA,EH"}, phone_model=fitted.phone_model)
