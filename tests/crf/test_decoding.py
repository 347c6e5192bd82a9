"""Decoding's options, and what it insists on."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from enumeration import edits, words_of
from random_lm import random_lm

import scarfpy
from scarfpy.crf.search.confusion import fit_calibration


def chains(*paths):
    """A lattice of separate paths, each given as (probability, words)."""
    words, source, target, score, fresh = [], [], [], [], itertools.count(2)
    for probability, text in paths:
        states = [0, *itertools.islice(fresh, len(text) - 1), 1]
        words, source, target = [*words, *text], source + states[:-1], target + states[1:]
        score += [np.log(probability)] + [0] * (len(text) - 1)
    return scarfpy.Lattice.from_arcs(
        "u", words, source=source, target=target, annotations={"p": score}
    )


def test_consensus_finds_words_that_no_single_path_holds():
    lattice = chains((0.4, "axc"), (0.3, "aby"), (0.3, "zbcd"))
    (best,) = scarfpy.decode({"p": 1}, [lattice], confidences=True)
    (found,) = scarfpy.decode({"p": 1}, [lattice], consensus=True, confidences=True, network=True)
    assert (best.words, best.confidences) == (tuple("axc"), pytest.approx([0.7, 0.4, 0.7]))
    assert (found.words, found.confidences) == (tuple("abc"), pytest.approx([0.7, 0.6, 0.7]))
    slots = [
        {"a": 0.7, "z": 0.3},
        {"b": 0.6, "x": 0.4},
        {"c": 0.7, "y": 0.3},
        {"<eps>": 0.7, "d": 0.3},
    ]
    assert list(found.network) == [pytest.approx(slot) for slot in slots]
    assert found.spans is None


def test_consensus_lowers_the_expected_errors_by_enumeration(problem):
    totals = np.zeros(2)
    for seed in range(30):
        case = problem(3 * seed)
        case.random_weights()
        weights = {"am": 0.3}
        shares = case.probabilities(weights)
        for i, consensus in enumerate([False, True]):
            (found,) = scarfpy.decode(weights, [case.lattice()], consensus=consensus, network=True)
            totals[i] += shares @ [edits(found.words, words_of(path))[0] for path in case.paths]
            assert all(sum(slot.values()) == pytest.approx(1, abs=2e-3) for slot in found.network)
            assert len(found.spans) == len(found.words)
    assert totals[1] < 0.97 * totals[0]


def test_calibration_is_logistic_regression():
    rng = np.random.default_rng(0)
    inputs = np.column_stack([np.ones(20000), rng.normal(2, 3, (20000, 2))])
    correct = rng.random(20000) < 1 / (1 + np.exp(-inputs @ [-0.5, 0.4, 0.1]))
    assert fit_calibration(inputs, correct) == pytest.approx([-0.5, 0.4, 0.1], abs=0.05)


@pytest.mark.parametrize("seed", range(0, 30, 3))
def test_pruning_keeps_just_the_arcs_within_reach(problem, seed):
    case = problem(seed)
    case.random_weights()
    scores, shares = case.scores({"am": 1}), case.probabilities({"am": 1})
    (found,) = scarfpy.decode({"am": 1}, [case.lattice()], beam=2.0, posteriors=True)
    near = {
        arc.am
        for path, s in zip(case.paths, scores, strict=True)
        if s >= scores.max() - 2
        for arc in path
    }
    assert set(found.lattice.annotations["am"]) == near
    (found,) = scarfpy.decode({"am": 1}, [case.lattice()], min_posterior=0.1, posteriors=True)
    likely = {arc.am for arc in case.arcs if shares @ [arc in path for path in case.paths] >= 0.1}
    best = {arc.am for arc in case.paths[scores.argmax()]}
    assert best <= set(found.lattice.annotations["am"]) <= likely | best


def test_decoding_reads_only_a_little_ahead(sample):
    taken = itertools.count()
    endless = (sample.test[0] for _ in taken)
    assert len(list(itertools.islice(scarfpy.decode({"am": 1}, endless, threads=2), 100))) == 100
    assert next(taken) < 200


@pytest.mark.parametrize(
    ("change", "without", "message"),
    [
        ({"streams": {}}, None, "needs the stream 'phone'"),
        ({"baseline": None}, None, "needs the baseline"),
        ({}, "lexicons", "--dict phone=FILE"),
        ({}, "lm", "needs an LM"),
    ],
)
def test_a_missing_input_is_named(sample, model, change, without, message):
    inputs = {name: value for name, value in sample.inputs.items() if name != without}
    with pytest.raises(scarfpy.ScarfError, match=message):
        list(scarfpy.decode(model, [replace(u, **change) for u in sample.test[:3]], **inputs))


def test_a_missing_annotation_is_named_unless_its_weight_is_zero(sample, model):
    bare = [replace(u, lattice=replace(u.lattice, annotations={})) for u in sample.test[:3]]
    with pytest.raises(scarfpy.ScarfError, match="needs the annotation 'am'"):
        list(scarfpy.decode(model, bare, **sample.inputs))
    found, expected = (
        [h.score for h in scarfpy.decode(model, data, weights={"am": 0}, **sample.inputs)]
        for data in (bare, sample.test[:3])
    )
    assert found == expected


def test_a_misspelt_weight_is_pointed_out(sample, model, caplog):
    list(scarfpy.decode({"amm": 1}, sample.test[:1]))
    list(scarfpy.decode(model, sample.test[:1], weights={"baselin": 1}, **sample.inputs))
    assert "named 'amm'" in caplog.text
    assert "named 'baselin'" in caplog.text


def test_the_lm_can_be_swapped_unless_its_arcs_were_trained(tmp_path):
    lattice = scarfpy.Lattice.from_arcs("u", "abab", [1, 1, 2, 2], [1, 1, 2, 2])
    data, truths = [scarfpy.Utterance(lattice, "a b")], [random_lm(seed) for seed in (0, 1)]
    first, second = (
        scarfpy.read_lm(lm.write(tmp_path / f"{i}.arpa")) for i, lm in enumerate(truths)
    )
    model = scarfpy.train(data, lm=first, drop=["word", "word:w"], clamp={"lm": 0.5})
    (found,) = scarfpy.decode(model, data, lm=second)
    assert found.score == pytest.approx(0.5 * truths[1].sentence(found.words))
    local = scarfpy.train(data, lm=first, local_lm=True)
    with pytest.raises(scarfpy.ScarfError, match="that same LM"):
        list(scarfpy.decode(local, data, lm=second))


def test_the_lattices_own_lm_scores_serve_without_an_lm():
    lattice = scarfpy.Lattice.from_arcs(
        "u", "ab", [1, 1], [5, 5], annotations={"lattice_lm": [-2, -1]}
    )
    (found,) = scarfpy.decode({"lm": 3}, [lattice])
    assert (found.words, found.score) == (("b",), -3)


def test_a_model_trained_with_an_lm_never_counts_the_lattices_own_twice(tmp_path):
    lm = scarfpy.read_lm(random_lm(0).write(tmp_path / "lm.arpa"))
    lattice = scarfpy.Lattice.from_arcs(
        "u", "ab", [1, 1], [5, 5], annotations={"lattice_lm": [-2, -1]}
    )
    model = scarfpy.train([scarfpy.Utterance(lattice, text=("b",))], lm=lm, iterations=3)
    with pytest.raises(scarfpy.ScarfError, match="give --lm"):
        list(scarfpy.decode(model, [lattice]))
    assert next(scarfpy.decode(model, [lattice], weights={"lm": 0})).words == ("b",)


def test_a_mistyped_weight_is_told_its_likely_name(caplog):
    lattice = scarfpy.Lattice.from_arcs("u", "a", [1], [5], annotations={"attention": [-2]})
    list(scarfpy.decode({"atention": 1}, [lattice]))
    assert "did you mean attention?" in caplog.text


def test_a_lattice_without_times_takes_an_lm_but_no_stream(tmp_path):
    truth, lattice = random_lm(0), chains((0.5, "ab"), (0.5, ["~SIL", "c"]))
    lm = scarfpy.read_lm(truth.write(tmp_path / "lm.arpa"))
    (found,) = scarfpy.decode({"lm": 1, "silence": 50}, [lattice], lm=lm)
    assert found.score == pytest.approx(max(truth.sentence("ab"), truth.sentence("c")))
    with pytest.raises(scarfpy.UtteranceError, match="no times"):
        list(
            scarfpy.decode(
                {"baseline": 1}, [scarfpy.Utterance(lattice, baseline=scarfpy.Stream("a", [1]))]
            )
        )


def test_overflow_fails_one_utterance_only():
    huge, plain = (
        scarfpy.Lattice.from_arcs(id, "a", [1], [1], annotations={"x": [x]})
        for id, x in (("huge", 1e308), ("plain", 1))
    )
    failed = []
    assert [h.id for h in scarfpy.decode({"x": 10}, [huge, plain], on_error=failed.append)] == [
        "plain"
    ]
    assert [error.utterance for error in failed] == ["huge"]


def test_a_graph_with_wide_indices_matches_the_closed_form():
    (lattice,) = scarfpy.AllSegments([f"w{i}" for i in range(70)], 1, {"u": 1000})
    (found,) = scarfpy.decode(
        {"word:w0": 1}, [scarfpy.Utterance(lattice, ["w0"] * 1000)], gradient=True
    )
    assert found.log_likelihood == pytest.approx(1000 * (1 - np.log(69 + np.e)))
    assert found.gradient["word:w0"] == pytest.approx(1000 * 69 / (69 + np.e))


def test_a_stream_and_an_annotation_may_share_a_name():
    lattice = scarfpy.Lattice.from_arcs("u", "ab", [1, 1], [5, 5], annotations={"net": [3, 0]})
    utterance = scarfpy.Utterance(lattice, streams={"net": scarfpy.Stream("a", [2])})
    weights = {"net": 1, "net.agreement": 10, "net.exist:a:a": 100}
    assert next(scarfpy.decode(weights, [utterance])).score == 113
    with pytest.raises(scarfpy.ScarfError, match="needs the stream 'net'"):
        next(scarfpy.decode(weights, [lattice]))


def test_words_missing_from_a_dictionary_are_counted_once(caplog):
    lattice = scarfpy.Lattice.from_arcs("u", "abc", [1, 1, 1], [5, 5, 5])
    data = [scarfpy.Utterance(lattice, streams={"s": scarfpy.Stream("P", [2])})] * 40
    with caplog.at_level("INFO"):
        list(scarfpy.decode({"s.match:P": 1}, data, lexicons={"s": scarfpy.Lexicon([("a", "P")])}))
    assert caplog.text.count("2 lattice word(s) are not in the dictionary of s") == 1


def test_only_words_have_spans_and_only_pauses_with_length_are_silence():
    words, start, end = ["<s>", "a", "[um]", "<eps>", "b"], [1, 1, 4, 6, 6], [0, 3, 5, 5, 5]
    lattice = scarfpy.Lattice.from_arcs("u", words, start, end, source=range(5), target=range(1, 6))
    (found,) = scarfpy.decode({"word": 10, "silence": 1}, [lattice])
    assert (found.words, found.spans, found.score) == (("a", "b"), ((1, 3), (6, 5)), 21)


def test_lexicalised_weights_on_a_lattice_of_pauses():
    lattice = scarfpy.Lattice.from_arcs("u", ["<sil>"], [1], [4], annotations={"am": [-2]})
    (found,) = scarfpy.decode({"am": 1, "am:a": 5, "word:a": 7}, [lattice])
    assert (found.words, found.spans, found.score, found.log_z) == ((), (), -2, -2)
