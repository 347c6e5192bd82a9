import dataclasses

import numpy as np
import pytest
from detector_results import detect, joined, word_eer
from scipy.stats import norm
from synthetic_speech import LEXICON, examples

from scarfpy.data.lattice import Lattice
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.template import scores, sharpening
from scarfpy.detectors.template.contexts import grow_classes
from scarfpy.detectors.template.search import Index, Spans
from scarfpy.detectors.template.space import Pool, fit_projection, project
from scarfpy.errors import UtteranceError

TRAINING = examples("abc", 5)
SMALL = {"dimensions": 12, "gaussians": 4, "sharpening": 4, "margin": 3, "class_size": 15}


@pytest.fixture(scope="module")
def phone_model():
    options = {"hidden": [32], "second": [], "epochs": 15}
    return fit_detector("mlp", TRAINING, options, lexicon=LEXICON)


@pytest.fixture(scope="module")
def fitted(phone_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "template.det"
    fit_detector("template", TRAINING, SMALL, lexicon=LEXICON, phone_model=phone_model).save(path)
    return load_detector(path)


def annotate(fitted, recordings):
    return joined(detect(fitted, recordings))


def test_the_knn_score_of_equal_costs_is_that_cost_shrunk_by_length():
    costs = np.array([[7.0] * 5 + [90], [7, 7] + [np.inf] * 4, [np.inf] * 6, [0] * 6])
    found = scores.knn_score(costs, np.full(4, 10.0), 0.15)
    np.testing.assert_allclose(found, np.array([7, 7, np.inf, 1e-6]) * 10**-0.15)


def test_a_word_without_templates_keeps_its_phone_score():
    found = scores.blend(np.array([np.inf, 8]), np.array([4.0, 4]), np.array([0, 0.25]))
    assert found.tolist() == [4, 5]


def test_meta_features_match_worked_examples():
    assert scores.property_score(1, 50, 50) == pytest.approx(0.606, abs=5e-4)
    assert scores.property_score(0, 0, 500) == scores.property_score(0, 0, 0) == 0
    totals = np.array([[5, 5 + 20 * np.log(3), np.inf], [np.inf] * 3])
    weights = scores.neighbour_weights(totals, np.array([10, 10]))
    np.testing.assert_allclose(weights, [[0.75, 0.25, 0], [0, 0, 0]])
    entropy = scores.speaker_entropy(weights, np.array([[0, 3, 1]] * 2), 4)
    np.testing.assert_allclose(entropy, [0.8113 / 2, 0], atol=1e-4)
    warp = scores.warp_score(weights, np.array([[4, 8, 99]] * 2), np.array([10, 10]))
    np.testing.assert_allclose(warp, [-np.log(2), 0])


def test_local_variances_are_the_pools_weighted_by_tempered_likelihood():
    rng = np.random.default_rng(0)
    frames, means = rng.standard_normal((2, 3, 4))
    priors, variances = np.array([0.2, 0.3, 0.5]), rng.uniform(0.5, 2, (3, 4))
    weights = priors * norm.pdf(frames[:, None], means, np.sqrt(variances)).prod(2) ** 0.4
    expected = weights @ variances / weights.sum(1, keepdims=True)
    np.testing.assert_allclose(
        1 / Pool(priors, means, variances).precision(frames, 0.4), expected, 1e-5
    )
    alone = Pool(np.ones(1), means[:1], variances[:1]).precision(1e3 * frames, 0.4)
    np.testing.assert_allclose(1 / alone, variances[[0, 0, 0]], 1e-5)


def test_the_projection_whitens_states_and_puts_the_best_direction_first():
    rng = np.random.default_rng(1)
    labels = rng.integers(0, 2, 4000)
    features = rng.standard_normal((4000, 3)) * [1, 5, 2] + np.outer(labels - 0.5, [4, 0, 0])
    frames = project(features, fit_projection([features], [labels], 2, 3))
    np.testing.assert_allclose(np.cov(frames[labels == 1].T), np.eye(3), atol=0.1)
    gap = np.abs(frames[labels == 1].mean(0) - frames[labels == 0].mean(0))
    np.testing.assert_allclose(gap, [4, 0, 0], atol=0.2)


@pytest.mark.parametrize("without", [-1, 0, 2])
def test_sharpening_equals_a_plain_search_among_the_other_speakers(without):
    rng = np.random.default_rng(2)
    state, speaker = rng.integers(0, 2, 200), rng.integers(0, 3, 200)
    frames = (rng.standard_normal((200, 3)) + speaker[:, None]).astype(np.float32)
    found = sharpening.Sharpener(frames, state, speaker, 5).sharpened(without)
    for i in np.flatnonzero(speaker != without):
        pool = frames[(state == state[i]) & (speaker != without)]
        nearest = np.argsort(((pool - frames[i]) ** 2).sum(1))[:5]
        np.testing.assert_allclose(found[i], pool[nearest].mean(0), atol=1e-5)


def test_classes_split_on_the_context_that_matters_and_keep_their_size():
    rng = np.random.default_rng(3)
    triphones = np.c_[np.ones(300, int), rng.integers(0, 4, (300, 2))]
    shapes = rng.standard_normal((300, 2)) + 5 * (triphones[:, 2:] == 2)
    classes = grow_classes(triphones, shapes, 5, 50)
    assert np.bincount(classes[tuple(triphones.T)])[np.unique(classes[1])].min() >= 50
    assert set(classes[1, :, 2]).isdisjoint(classes[1][:, [0, 1, 3, 4]].ravel())
    assert len(np.unique(grow_classes(triphones, shapes, 5, 0))) == 5


def test_unmasked_and_unsharpened_a_phone_retrieves_itself_first(fitted):
    state = fitted.states[0]
    frames, phones = state["frames"].astype(np.float32), state["phones"]
    spans = Spans(phones["phone"], phones["start"], phones["length"])
    index = Index(frames, spans, np.ones(len(spans.start), bool), SMALL["margin"])
    found = index.search(
        frames, np.ones_like(frames), spans, candidates=5, neighbours=3, step_cost=1
    )
    assert found.template[:, 0].tolist() == list(range(len(spans.start)))
    assert not found.total[:, 0].any() and found.total[:, 1].all()
    assert (spans.group[found.template] == spans.group[:, None]).all()


def test_a_speakers_own_frames_do_not_reach_their_annotations(fitted):
    state = dict(fitted.states[0])
    for name in ("frames", "sharpened"):
        state[name] = np.where(state["speaker"][:, None] == 0, np.float16(0), state[name])
    altered = dataclasses.replace(fitted, states=[state])
    before, after = annotate(fitted, TRAINING[:2]), annotate(altered, TRAINING[:2])
    for name in before:
        np.testing.assert_array_equal(after[name], before[name])
    assert (
        annotate(fitted, TRAINING[-2:])["phone"] != annotate(altered, TRAINING[-2:])["phone"]
    ).any()


@pytest.mark.parametrize("test", [TRAINING[:5], examples("z", 5, seed=1)], ids=["masked", "new"])
def test_right_words_outscore_their_rivals(fitted, test):
    values = annotate(fitted, test)
    words = np.concatenate([is_word(e.segments) for e in test])
    for name in ("phone", "word"):
        assert word_eer(test, values[name] / values["frames"].clip(1)) < 15, name
    assert (values["sil"][~words] < 0).all() and not values["sil"][words].any()
    assert not values["fail"].any()


def test_natural_successors_are_found_within_and_across_words(phone_model):
    # The bank holds this very audio under another speaker's name, so its own phones match best.
    options = {**SMALL, "sharpening": 0, "neighbours": 1}
    fitted = fit_detector("template", TRAINING, options, lexicon=LEXICON, phone_model=phone_model)
    copies = [Recording(f"copy{e.id}", "z", audio=e.audio, lattice=e.lattice) for e in TRAINING[:5]]
    values = annotate(fitted, copies)
    correct = np.concatenate([correct_segments(e.segments, e.words) for e in TRAINING[:5]])
    wrong = ~correct & (values["frames"] > 0)
    for name in ("nsl", "nsr", "nsb"):
        share = np.exp(values[name] / values["frames"].clip(1)) - scores.EPSILON
        assert np.median(share[correct]) == pytest.approx(1) and share[wrong].mean() < 0.5
    assert values["wid"][correct].mean() > max(values["wid"][wrong].mean(), 0)
    free = annotate(fitted.with_options({"join_cost": 0}), copies)
    paid = free["phone"] - values["phone"]
    assert np.median(paid[correct]) == 0 and paid[wrong].mean() > 0 and paid.min() >= 0


@pytest.mark.parametrize("samples", [0, 3200])
def test_silence_one_frame_arcs_and_unknown_words_give_finite_values(fitted, samples):
    words, start, end = ["moss", "zebra", "<eps>", "me", "ma"], [1, 2, 6, 6, 8], [1, 5, 5, 7, 20]
    lattice = Lattice.from_arcs("u", words, start, end, source=range(5), target=range(1, 6))
    values = annotate(fitted, [Recording("u", audio=Audio(np.zeros(samples)), lattice=lattice)])
    assert np.isfinite([*values.values()]).all()
    assert values["fail"].tolist() == [1, 0, 0, 0, 0]
    assert (values["phone"][[0, 1, 3, 4]] < 0).all() and not any(v[2] for v in values.values())


@pytest.mark.parametrize("word", ["<sil>", "zebra"])
def test_a_lattice_without_a_known_word_is_scored(fitted, word):
    recording = Recording(
        "u", audio=TRAINING[0].audio, lattice=Lattice.from_arcs("u", [word], [1], [9])
    )
    values = annotate(fitted, [recording])
    assert values["phone"] == 0 and (values["sil"] < 0) == (word == "<sil>")


def test_a_bank_of_one_speaker_serves_only_the_others(phone_model):
    options = {**SMALL, "margin": 0}
    alone = fit_detector(
        "template", TRAINING[:5], options, lexicon=LEXICON, phone_model=phone_model
    )
    assert annotate(alone, TRAINING[-1:])["phone"].any()
    with pytest.raises(UtteranceError, match="fit on other speakers"):
        annotate(alone, TRAINING[:1])
