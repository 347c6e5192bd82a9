"""The pbm kind on continuous speech."""

import itertools

import numpy as np
import pytest
import synthetic_speech as toy
from detector_results import detect, joined, phone_errors, word_eer
from lattice_samples import segments
from scipy.stats import multivariate_normal, norm
from stored_files import FOLDER

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.pbm import cues, joining, phones
from scarfpy.detectors.pbm.gaussian import Images
from scarfpy.errors import ScarfError


@pytest.mark.parametrize("seed", range(3))
def test_joined_words_equal_enumeration(seed):
    random, states = np.random.default_rng(seed), PhoneStates(["SIL", "A", "B"])
    running, bent = random.normal(size=(2, 12, 3))
    links = random.normal(size=(4, 4, 5))
    lexicon = Lexicon([("a", "A"), ("ab", "AB"), ("ab", "BAB"), ("odd", "AZ")])
    spans = [(1, 12), (1, 4), (3, 4), (3, 9), (7, 15)]
    rows = [(word, *span) for word in ("a", "ab") for span in spans]
    without = [("ab", 5, 5), ("a", 5, 4), ("odd", 1, 4), ("unknown", 1, 4), ("<sil>", 1, 4)]
    found = joining.join_words(running, bent, links, segments(*rows, *without), states, lexicon)
    for i, (word, start, end) in enumerate(rows):
        options, frames = [], range(start - 1, min(end, 12))
        for units in ([states.find(p) for p in spelt] for spelt in lexicon[word]):
            for times in itertools.combinations(frames, len(units)):
                gaps = np.minimum(np.diff([frames[0], *times, frames[-1]]), 4)
                score = running[times, units].sum() + links[[3, *units], [*units, 3], gaps].sum()
                options.append((score, bent[times, units].sum()))
        assert (found.score[i], found.deformation[i]) == pytest.approx(max(options))
        assert found.margin[i] == pytest.approx(found.score[i] - found.score[(i + 5) % 10])
    assert found.missing.tolist() == [False] * 10 + [True] * 4 + [False]
    assert not np.any([found.score[10:], found.margin[10:], found.deformation[10:]])
    for wrong in (links[:3, :3], links[..., :0]):
        with pytest.raises(ScarfError, match="not those of 3 phones"):
            joining.join_words(running, bent, wrong, segments(*rows), states, lexicon)


def test_a_margin_is_against_the_best_rival_on_the_same_frames():
    rows = segments(("a", 1, 5), ("b", 1, 5), ("c", 1, 5), ("d", 1, 6), ("e", 1, 5))
    scores, rivals = np.array([1.0, 7, 4, 3, 9]), np.array([1, 1, 1, 1, 0], bool)
    assert joining.margins(scores, rows, rivals).tolist() == [-6, 3, -3, 0, 0]
    assert not joining.margins(scores, rows, rivals & False).any()


def test_a_word_takes_the_cues_of_the_strongest_onset_at_its_start():
    time = np.array([200.0, 310, 900])
    onsets = cues.Onsets(time, np.array([1.0, 2, 1]), time, time + [10, 70, 30], *np.ones((2, 3)))
    rows = segments(("a", 20, 50), ("a", 20, 25), ("a", 50, 80), ("a", 92, 99), ("a", 120, 130))
    assert cues.cue_evidence(onsets, rows).annotations["vot_ms"].tolist() == [70, 10, 0, 30, 0]


@pytest.fixture(scope="module")
def fitted():
    options = {"parts": 4, "frames": 5, "hidden": 32, "epochs": 10}
    return fit_detector("pbm", toy.examples(each=6), options, lexicon=toy.LEXICON)


def test_new_speech_is_recognised_and_a_saved_detector_agrees(fitted, tmp_path):
    examples = toy.examples(["new"], each=4, seed=1)
    found = detect(fitted, examples)
    assert phone_errors(examples, found) < 15
    for key, limit in {"": 10, "joined": 25, "margin": 25}.items():
        assert word_eer(examples, joined(found)[key]) < limit, key

    fitted.save(tmp_path / "pbm.det")
    loaded = load_detector(tmp_path / "pbm.det").with_options({"cues": True})
    _, again = next(loaded.detect(examples, toy.LEXICON))
    for key, values in found[0].annotations.items():
        np.testing.assert_array_equal(again.annotations[key], values)
    assert again.streams.keys() == {"", "vot", "f2"} and "vot_ms" in again.annotations
    assert loaded.folds[0].dictionary("vot", toy.LEXICON) is None


def test_long_audio_is_decoded_in_pieces(fitted, monkeypatch):
    models, image = fitted.folds[0].bank.parts, np.random.default_rng(0).normal(size=(400, 40))
    whole = phones.responses(models, image)
    monkeypatch.setattr(phones, "_PIECE", 150)
    np.testing.assert_allclose(phones.responses(models, image), whole, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("count", [0, 300, 8000])
def test_silence_gives_finite_scores(fitted, count):
    (scores,) = fitted.frame_scores([Recording("quiet", audio=Audio(np.zeros(count)))])
    assert np.isfinite(scores.log_posteriors).all()


def test_marks_show_one_tree_on_each_phone(fitted):
    example, fold = toy.examples(["new"], each=1, seed=2)[0], fitted.folds[0]
    marks = fold.marks(example, example.words, toy.LEXICON)
    spoken = np.array(example.phones.units) != "SIL"
    assert [m.label for m in marks if m.parent < 0] == list(np.array(example.phones.units)[spoken])
    assert all(m.parent // 4 == i // 4 for i, m in enumerate(marks) if m.parent >= 0)
    centres = np.reshape([m.time for m in marks], (-1, 4)).mean(axis=1)
    assert np.median(np.abs(centres - example.phones.times[spoken] / 100)) < 0.03
    assert len(fold.marks(example, None, toy.LEXICON)) > len(marks) / 2
    assert fold.marks(example, Stream((), []), toy.LEXICON) == []


def test_patches_that_cannot_fit_are_refused():
    with pytest.raises(ScarfError, match="make the patches smaller"):
        fit_detector("pbm", toy.examples(each=1), {"unit": "word", "bins": 35, "drift": 8})


def test_version_1_models_score_the_sum_of_their_densities():
    fold = load_detector(FOLDER / "pbm-v1.1.detector").folds[0]
    model, image = fold.bank.models[1], np.random.default_rng(2).normal(size=(60, 64))
    fit, total, (_, rows, bins) = model.running(Images([image])), 0.0, model.mean.shape
    places = np.column_stack([fit.time[0, 30], fit.bin[0, 30]])
    for i, ((t, f), parent) in enumerate(zip(places, model.parents, strict=True)):
        patch = image[t - rows // 2 :][:rows, f : f + bins]
        total += norm.logpdf(patch, model.mean[i], np.sqrt(model.variance[i])).sum()
        total -= norm.logpdf(patch).sum()
        if parent < 0:
            total += norm.logpdf(f, model.offset[i, 1], np.sqrt(model.covariance[i, 1, 1]))
        else:
            edge = multivariate_normal(model.offset[i], model.covariance[i])
            total += edge.logpdf(places[i] - places[parent])
    assert fit.score[0, 30] == pytest.approx(total, rel=1e-4)
    marks = fold.marks(example := toy.examples(["new"], 1)[0], example.words, toy.LEXICON)
    assert len(marks) == 2 * sum(unit != "SIL" for unit in example.phones.units)
