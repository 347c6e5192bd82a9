import numpy as np
import pytest
from detector_results import detect, joined, word_eer
from scipy.stats import poisson
from stored_files import FOLDER
from synthetic_speech import LEXICON, examples

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Example, Recording, fit_detector, load_detector
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.ppm import discriminative, generative
from scarfpy.detectors.ppm.events import Events, find_events
from scarfpy.errors import ScarfError

BINS = generative.BINS


def test_events_are_peaks_above_the_threshold_and_a_plateau_fires_once():
    tracks = [[0.9, 0.2, 0.4, 0.1, 0.7, 0.7, 0.7, 0.6, 0.8], [0.6, 0.6, 0.9, 0.5, 0.5, 0, 0, 0, 0]]
    events = find_events(np.array(tracks).T, 0.5)
    assert (events.frame.tolist(), events.phone.tolist()) == ([0, 2, 5, 8], [0, 1, 0, 0])
    assert len(find_events(np.zeros((1, 3)), 0.5).frame) == 0


def test_counts_equal_a_histogram_and_survive_stretching():
    rng = np.random.default_rng(0)
    frame, phone = np.sort(rng.integers(0, 200, 80)), rng.integers(0, 3, 80)
    first, length = rng.integers(-10, 200, 30), rng.integers(1, 60, 30)
    counts = Events(frame, phone, 200, 3).counts(first, length, 10).toarray()
    for row, begin, size in zip(counts, first, length, strict=True):
        place = (frame + 0.5 - begin) / size + 1e-9
        expected = np.histogram2d(phone, place, (3, 10), [(0, 3), (0, 1)])[0]
        np.testing.assert_array_equal(row, expected.ravel())
    slow = Events(3 * frame + 1, phone, 600, 3).counts(3 * first, 3 * length, 10)
    np.testing.assert_array_equal(slow.toarray(), counts)


def test_the_ratio_is_that_of_two_poisson_likelihoods():
    rng = np.random.default_rng(1)
    background, counts = rng.uniform(0.01, 0.1, 3), rng.poisson(0.3, (5, 3 * BINS))
    length, rates = np.full(5, 30), rng.uniform(0.1, 9, 3 * BINS)
    flat = np.repeat(background, BINS) * 30
    ratios = generative.log_ratios(np.array([rates, flat]), background, counts, length)
    expected = (poisson.logpmf(counts, rates / BINS) - poisson.logpmf(counts, flat / BINS)).sum(1)
    np.testing.assert_allclose(ratios, np.c_[expected, np.zeros(5)], atol=1e-9)


def test_simulated_rates_are_recovered():
    rng, place = np.random.default_rng(2), (np.arange(BINS) + 0.5) / BINS
    rates = np.array([np.ones(BINS), 2 + 4 * place, 6 - 4 * place])
    n, size = 3000, 2 * BINS
    per_frame = np.tile(np.repeat(rates.T / size, 2, axis=0), (n, 1))
    events = Events(*np.nonzero(rng.random(per_frame.shape) < per_frame), n * size, 3)
    start = size * np.arange(n) + 1
    spans = {"words": "w", "phones": "A"}
    parts = {k: Stream.from_spans([v] * n, start, start + size - 1) for k, v in spans.items()}
    states = PhoneStates(["SIL", "A", "B"])
    state = generative.fit_processes([Example("u", **parts)], [events], states)
    found, lengths = generative.Processes(state, states, Lexicon([])).model("w")
    np.testing.assert_allclose(found, rates.ravel(), rtol=0.2)
    np.testing.assert_allclose(state["background"], rates.mean(1) / size, rtol=0.05)
    assert set(lengths) == {size}


def test_the_density_of_lengths_sums_to_one():
    density = generative.log_length_density(np.array([20.0, 25, 31, 40]), np.arange(1, 300))
    assert np.exp(density).sum() == pytest.approx(1, abs=0.02)


def test_a_classifier_learns_real_labels_but_not_shuffled_ones():
    rng = np.random.default_rng(3)
    correct, half = rng.random(400) < 0.5, np.arange(400) < 200
    counts = rng.poisson(0.05, (400, 3 * discriminative.BINS)).astype(np.uint8)
    counts[np.arange(400), np.where(correct, 2, 7) + rng.integers(-1, 2, 400)] += 1
    classifier = discriminative.fit_classifier(counts, correct, half)
    assert classifier["eer"] < 10
    assert np.mean((discriminative.Classifier(classifier).score(counts) > 0) == correct) > 0.9
    shuffled = discriminative.fit_classifier(counts, rng.permutation(correct), half)
    assert shuffled["eer"] == pytest.approx(50, abs=8)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    training, path = examples("ab", 34), tmp_path_factory.mktemp("ppm") / "ppm.det"
    small = {"hidden": [32], "second": [], "epochs": 12}
    mlp = fit_detector("mlp", training[:12] + training[-12:], small, lexicon=LEXICON)
    fit_detector("ppm", training, {"folds": 1}, lexicon=LEXICON, phone_model=mlp).save(path)
    return load_detector(path)


@pytest.mark.parametrize("name", ["", "kernel"])
def test_right_words_outscore_their_rivals(fitted, name):
    test = examples("z", 8, seed=5)
    assert word_eer(test, joined(detect(fitted, test))[name]) < 20


def test_the_sliding_score_spots_most_words_near_their_centres(fitted):
    test, hits, spotted = examples("z", 4, seed=6), 0, 0
    results = fitted.with_options({"spot": 0}).detect(test, LEXICON)
    for example, (_, evidence) in zip(test, results, strict=True):
        stream, words = evidence.streams[""], example.words
        spotted += len(stream)
        for word, time in zip(words.units, words.times, strict=True):
            hits += word in np.array(stream.units)[np.abs(stream.times - time) <= 6]
    assert hits >= 15 and spotted <= 60


@pytest.mark.parametrize("samples", [0, 3200])
def test_silence_one_frame_arcs_and_unknown_words_give_finite_values(fitted, samples):
    words, start, end = ["moss", "zebra", "<eps>", "me"], [1, 2, 6, 6], [1, 5, 5, 20]
    lattice = Lattice.from_arcs("u", words, start, end, source=range(4), target=range(1, 5))
    recording = Recording("u", audio=Audio(np.zeros(samples)), lattice=lattice)
    [(_, evidence)] = fitted.with_options({"spot": 0}).detect([recording], LEXICON)
    assert np.isfinite([*evidence.annotations.values()]).all()
    assert [value[2] for value in evidence.annotations.values()] == [0, 0, 0]


def test_too_little_data_for_classifiers_or_a_stream_leaves_the_spelled_models(fitted):
    training, settings = examples("ab", 1), {"spot": 0}
    small = fit_detector("ppm", training, settings, lexicon=LEXICON, phone_model=fitted.phone_model)
    [(_, evidence)] = small.detect(examples("z", 1), LEXICON)
    assert len(evidence.streams[""]) == 0
    assert evidence.annotations[""].all() and not evidence.annotations["kernel"].any()


def test_spotting_needs_no_lattices():
    def bare(examples):
        return [e.replace(lattice=None, baseline=None) for e in examples]

    helper = load_detector(FOLDER / "mlp-v1.1.detector")
    given = {"lexicon": LEXICON, "phone_model": helper}
    detector = fit_detector("ppm", bare(examples("pq", 20)), {"folds": 1}, **given)
    new = bare(examples(["new"], 3, seed=1))
    with pytest.raises(ScarfError, match="set spot=0"):
        list(detector.detect(new, LEXICON))
    found = [e.streams[""] for _, e in detector.with_options({"spot": 0}).detect(new, LEXICON)]
    pairs = list(zip(new, found, strict=True))
    assert np.mean([word in heard.units for e, heard in pairs for word in e.text]) > 0.6
