"""Lattice-free search, the scikit-learn estimator and the PyTorch loss."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from enumeration import logsumexp, words_of
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import scarfpy

LABELS = ["a", "b", "c"]


def sequences(seed, count, longest):
    """Frames that show their segment's label through noise. No label repeats."""
    rng, X, y = np.random.default_rng(seed), [], []
    for _ in range(count):
        labels = np.cumsum(rng.integers(1, 3, 5)) % 3
        frames = np.eye(3)[np.repeat(labels, rng.integers(min(2, longest), longest + 1, 5))]
        X.append(frames + rng.normal(0, 0.3 if longest > 1 else 0.8, frames.shape))
        y.append([LABELS[label] for label in labels])
    return X, y


def test_length_one_gives_crfsuites_marginals(tmp_path):
    pycrfsuite = pytest.importorskip("pycrfsuite")
    X, y = sequences(0, 30, 1)
    items = [[{f"x{j}": value for j, value in enumerate(row)} for row in x] for x in X]
    trainer, tagger = pycrfsuite.Trainer(verbose=False), pycrfsuite.Tagger()
    for pair in zip(items, y, strict=True):
        trainer.append(*pair)
    trainer.train(str(tmp_path / "crf"))
    tagger.open(str(tmp_path / "crf"))
    weights = {f"{name}:{label}": w for (name, label), w in tagger.info().state_features.items()}
    weights |= {f"lm.arc:{a}:{b}": w for (a, b), w in tagger.info().transitions.items()}

    crf = scarfpy.SegmentalCRF(max_length=1, iterations=0).fit(X, y)
    crf.model_ = scarfpy.Model(weights)
    for item, marginals, best in zip(items, crf.predict_marginals(X), crf.predict(X), strict=True):
        assert best == tagger.tag(item)
        expected = [[tagger.marginal(label, t) for label in LABELS] for t in range(len(item))]
        assert marginals == pytest.approx(np.array(expected), abs=1e-5)


def test_all_segments_holds_every_segmentation():
    counts = [1, 2]  # two labels, lengths 1 and 2
    while len(counts) < 10:
        counts.append(2 * counts[-1] + 2 * counts[-2])
    (found,) = scarfpy.decode({"word": 0}, scarfpy.AllSegments("ab", 2, {"u": 9}))
    assert np.exp(found.log_z) == pytest.approx(counts[9])


def test_a_grid_search_picks_the_usable_penalty():
    X, y = sequences(1, 24, 4)
    search = GridSearchCV(
        scarfpy.SegmentalCRF(max_length=4, iterations=30), {"l2": [0.3, 1e6]}, cv=2
    )
    search.fit(X, y)
    assert search.best_params_ == {"l2": 0.3}
    assert search.score(*sequences(2, 10, 4)) > 0.9


def test_the_estimator_on_lattices_equals_train_and_decode(sample, model):
    crf = clone(scarfpy.SegmentalCRF(**sample.inputs)).fit(sample.train)
    assert crf.model_.weights == model.weights
    found = scarfpy.decode(model, sample.test, **sample.inputs)
    rate = scarfpy.score({u.id: u.text for u in sample.test}, found).wer
    assert crf.score(sample.test) == pytest.approx(1 - rate / 100)


@pytest.mark.parametrize("risk", [None, "frames"])
@pytest.mark.parametrize("mixture", [None, "word", "sentence"])
def test_the_torch_loss_matches_enumeration_and_finite_differences(problem, mixture, risk):
    torch = pytest.importorskip("torch")
    case = problem(1)
    weights = case.random_weights(mixture)
    loss = scarfpy.SegmentalLoss(case.utterance(), weights, **case.inputs, risk=risk)
    words, *columns = loss.segments[:4]
    segments = [(words[w], int(a), int(b)) for w, a, b in zip(*columns, strict=True)]
    extra = np.random.default_rng(0).normal(size=len(segments))
    scores = case.scores(weights) + [
        sum(extra[segments.index(a.segment)] for a in p) for p in case.paths
    ]
    if risk:
        risks = [sum(case.risk(arc, risk) for arc in path) for path in case.paths]
        expected = np.exp(scores - logsumexp(scores)) @ risks
    else:
        expected = logsumexp(scores) - logsumexp(
            scores[[words_of(p) == case.text for p in case.paths]]
        )
    tensor = torch.tensor(extra, requires_grad=True)
    assert loss(tensor).item() == pytest.approx(expected)
    assert torch.autograd.gradcheck(loss, tensor)


def test_the_neural_example_lowers_the_held_out_loss(capsys):
    pytest.importorskip("torch")
    runpy.run_path(str(Path(__file__).parents[2] / "examples/neural_segment_scorer.py"))
    losses = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert losses[-1] < losses[0]
