"""Minimum word error training, the cross-fitted LM, and scores that give away the answer."""

import json

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

import scarfpy
from scarfpy import Lattice, NonWords, Utterance
from scarfpy.checks.scores import warn_of_answers
from scarfpy.crf.compile.word_errors import word_errors
from scarfpy.formats.lattices.nbest.tree import build


def paths(lattice, state=0):
    if state == lattice.n_states - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == state):
        yield from ([arc, *rest] for rest in paths(lattice, lattice.target[arc]))


def risks_and_errors(lattice, text):
    risk = word_errors(lattice, text, NonWords())
    said = [
        (p, NonWords().strip(lattice.words[w] for w in lattice.word[p])) for p in paths(lattice)
    ]
    return np.array([(risk[p].sum(), Levenshtein.distance(w, text)) for p, w in said]).T


def listed(id, hypotheses):
    return build([([(word, 1, 0) for word in words], scores) for words, scores in hypotheses], id)


@pytest.mark.parametrize("seed", range(40))
def test_a_paths_risk_is_never_below_its_errors_and_the_best_has_the_least(seed):
    random = np.random.default_rng(seed)
    source = np.concatenate([np.arange(6), random.integers(0, 6, 8)])
    target = np.minimum(source + np.concatenate([np.ones(6, int), random.integers(1, 4, 8)]), 6)
    words = random.choice(["a", "b", "c", "d", "<eps>"], 14).tolist()
    text = random.choice(list("abcde"), random.integers(0, 7)).tolist()
    risk, errors = risks_and_errors(
        Lattice.from_arcs("u", words, source=source, target=target), text
    )
    assert (risk >= errors).all()
    assert risk.min() <= errors.min() + 1


def test_the_risk_is_exact_in_slots_of_a_long_recording_and_in_lists():
    text = [f"w{i}" for i in range(200)]
    words, source = [*text, "x", "<eps>", "y", "z"], np.array([*range(200), 0, 70, 71, 199])
    risk, errors = risks_and_errors(
        Lattice.from_arcs("u", words, source=source, target=source + 1), text
    )
    assert risk.tolist() == errors.tolist()
    lattice = listed("u", [(words, {}) for words in ("abc", "bca", "", "abcabc")])
    risk, errors = risks_and_errors(lattice, list("abc"))
    assert sorted(risk) == sorted(errors) == [0, 2, 3, 3]


def noisy_lists(seed, count=60):
    random, utterances = np.random.default_rng(seed), []
    for i in range(count):
        text = list("abcdef")
        hypotheses = [
            (["x"] * k + text[k:], {"good": random.normal(-k, 1.5), "noise": random.normal()})
            for k in random.permutation(5)
        ]
        utterances.append(Utterance(listed(f"u{i}", hypotheses), text))
    return utterances


def test_the_loss_is_the_expected_errors_plus_the_smoothing_times_the_likelihood():
    utterances, weights = noisy_lists(0, 5), {"good": 0.7, "noise": -0.2}
    expected = 0
    for utterance in utterances:
        lattice = utterance.lattice
        scores = [
            sum(w * lattice.annotations[k][p].sum() for k, w in weights.items())
            for p in paths(lattice)
        ]
        chance, errors = (
            np.exp(scores - np.logaddexp.reduce(scores)),
            risks_and_errors(lattice, utterance.text)[1],
        )
        expected += chance @ errors - 0.3 * np.log(chance[errors == 0].sum())
    settings = {"objective": "risk", "smoothing": 0.3, "init": weights, "iterations": 1}
    assert scarfpy.train(utterances, **settings).history[0]["loss"] == pytest.approx(expected)


def test_smoothing_keeps_the_weights_finite():
    settings = {"objective": "risk", "drop": ["word:w"], "iterations": 60}
    plain, smooth = (scarfpy.train(noisy_lists(1), smoothing=s, **settings) for s in (0, 0.2))
    assert 0 < smooth.weights["good"] < 3 < plain.weights["good"]


def test_a_cross_fitted_lm_is_trusted_only_as_far_as_it_generalises(tmp_path):
    random, vocabulary = np.random.default_rng(0), [f"w{i}" for i in range(30)]

    def corpus(draw):
        texts = [draw() for _ in range(60)]
        rivals = [[random.permutation(t).tolist() for _ in range(3)] + [t] for t in texts]
        lists = [listed(f"u{i}", [(r, {}) for r in each]) for i, each in enumerate(rivals)]
        return list(map(Utterance, lists, texts))

    lawless = corpus(lambda: random.choice(vocabulary, 6, replace=False).tolist())
    seen = scarfpy.train_lm([utterance.text for utterance in lawless])
    assert scarfpy.train(lawless, extra_lms={"text": seen}, iterations=40).weights["text.lm"] > 1
    assert scarfpy.train(lawless, cross_fit_lm=3, iterations=40).weights["text.lm"] < 0.2

    def counting():
        return vocabulary[(first := random.integers(24)) : first + 6]

    scarfpy.train(corpus(counting), cross_fit_lm=3, iterations=20).save(tmp_path / "model")
    test = corpus(counting)
    found = scarfpy.decode(scarfpy.Model.load(tmp_path / "model"), test)
    assert scarfpy.score({u.id: u.text for u in test}, found).wer < 3
    with pytest.raises(scarfpy.ScarfError, match="two utterances or more"):
        scarfpy.train(test[:1], cross_fit_lm=3)


def test_scores_are_listed_and_those_that_give_away_the_answer_draw_a_warning(cli, write, tmp_path):
    rows = [
        {"id": f"u{i}", "text": "x " * k + "a " * (3 - k), "score": (i * k) % 3, "q": k / 3}
        | {"wer": 0, "Unnamed: 0": 3 * i + k}
        for i in range(4)
        for k in range(3)
    ]
    lists = write("".join(json.dumps(row) + "\n" for row in rows), "n.jsonl")
    text = write("".join(f"u{i} a a a\n" for i in range(4)), "text")
    said = cli("train", "--lattices", lists, "--text", text, "-o", tmp_path / "m").stderr
    assert "q, score, wer" in said
    assert [f"`{name}` seems" in said for name in ("q", "wer", "score")] == [True, True, False]
    assert "looks like a row number" in said


@pytest.mark.parametrize(("name", "warns"), [("landmark_edit", False), ("word_edits", True)])
def test_a_detectors_edit_score_is_not_taken_for_the_answer(caplog, name, warns):
    warn_of_answers([name], [])
    assert ("gives away" in caplog.text) == warns
