import numpy as np
import pytest
from detector_results import detect, joined, word_eer
from scipy.sparse import csr_array
from scipy.special import kl_div
from synthetic_speech import LEXICON, examples

from scarfpy.data.lattice import Lattice
from scarfpy.detectors import Audio, fit_detector, load_detector
from scarfpy.detectors.hac import histograms, patches
from scarfpy.errors import ScarfError, UtteranceError

SMALL = {"folds": 1, "channels": 12, "lengths": [5], "patches": 12, "codes": 16, "lags": [3, 6]}


def test_updates_lower_the_divergence_and_leave_frozen_patches_alone():
    random = np.random.default_rng(0)
    data, basis, activations = (random.random(s) for s in ((40, 12), (4, 12), (40, 4)))
    basis.flags.writeable, costs = False, []
    for _ in range(20):
        activations = patches.update_activations(data, activations, basis, 0)
        costs.append(kl_div(data, activations @ basis).sum())
    assert (np.diff(costs) < 0).all()
    assert activations.min() > 0


def test_patches_recover_parts_and_the_penalty_makes_activations_sparser():
    random = np.random.default_rng(0)
    parts = np.kron(np.eye(4), np.ones(5)).astype(np.float32)
    data = (random.exponential(size=(300, 4)) ** 2 @ parts).astype(np.float32)
    spread = []
    for sparsity in (0, 30):
        basis = patches.learn_patches(data, 16, sparsity, np.random.default_rng(0))
        np.testing.assert_allclose(np.linalg.norm(basis, axis=1), 1, rtol=1e-5)
        assert ((basis @ parts.T).max(axis=0) > 0.95 * 5**0.5).all()
        found = patches.activate(data, basis, sparsity, 50)
        spread.append(np.mean(found.sum(axis=1) / np.linalg.norm(found, axis=1)))
    assert spread[1] < spread[0]


@pytest.mark.parametrize("frames", [1, 5, 6, 50])
def test_a_histogram_counts_each_pair_once_and_reversal_transposes_it(frames):
    def histogram(bins):
        return np.bincount(bins[bins >= 0], minlength=32).reshape(2, 4, 4)

    codes = np.random.default_rng(0).integers(4, size=frames)
    bins, wanted = histograms.pairs([codes], 4, [2, 5]), np.zeros((2, 4, 4))
    for block, lag in enumerate([2, 5]):
        for t in range(frames - lag):
            wanted[block, codes[t], codes[t + lag]] += 1
    np.testing.assert_array_equal(histogram(bins), wanted)
    np.testing.assert_array_equal(histogram(bins[:3]) + histogram(bins[3:]), wanted)
    assert wanted[1].sum() == max(frames - 5, 0)
    backwards = histogram(histograms.pairs([codes[::-1]], 4, [2, 5]))
    np.testing.assert_array_equal(backwards, wanted.transpose(0, 2, 1))


def test_the_sparse_update_never_raises_the_divergence():
    random = np.random.default_rng(0)
    data, counts = random.poisson(0.7, (20, 30)).astype(float), random.poisson(1, (20, 3))
    factors, costs = [random.random(shape) for shape in ((20, 4), (30, 4), (4, 3))], []
    for _ in range(15):
        amounts, sounds, words = factors = histograms.update(csr_array(data), counts, *factors)
        costs.append(kl_div(data, amounts @ sounds.T).sum() + kl_div(counts, amounts @ words).sum())
    assert (np.diff(costs) < 0).all()


def test_words_are_learnt_and_counted_from_unaligned_strings():
    random = np.random.default_rng(0)
    spellings = random.integers(30, size=(6, 8)).repeat(4, axis=1)
    texts = [random.integers(6, size=random.integers(1, 5)) for _ in range(120)]
    bags = [histograms.pairs([spellings[text].ravel()], 30, [2, 5]) for text in texts]
    counts = np.array([np.bincount(text, minlength=6) for text in texts])
    vocabulary = histograms.fit_vocabulary(bags[:100], counts[:100], 20)
    found = [vocabulary.read(bag) for bag in bags[100:]]
    np.testing.assert_allclose(found, counts[100:], atol=0.45)
    assert vocabulary.read(np.array([-1, 10**6])).max() < 1e-6


@pytest.fixture(scope="module")
def detector(tmp_path_factory):
    path = tmp_path_factory.mktemp("hac") / "hac.det"
    fit_detector("hac", examples(), SMALL).save(path)
    return load_detector(path)


def test_right_arcs_outscore_wrong_ones_and_words_are_spotted(detector):
    items, hits = examples("xy", 2, seed=1), 0
    found = detect(detector.with_options({"spot": 0.4, "code_streams": True}), items)
    assert word_eer(items, joined(found)["margin"]) < 15
    for item, evidence in zip(items, found, strict=True):
        hits += len(set(evidence.streams[""].units) & set(item.text)) / len(set(item.text))
        codes = evidence.streams["codes5"]
        np.testing.assert_array_equal(codes.start, [1, *codes.end[:-1] + 1])
    assert hits / len(items) > 0.7


def test_unknown_words_empty_arcs_silence_and_wrong_times(detector):
    (item,) = examples("x", 1)
    lattice = Lattice.from_arcs(
        item.id,
        ["zebra", "ma", "<sil>"],
        [1, 10, 10],
        [9, 9, 20],
        source=[0, 1, 2],
        target=[1, 2, 3],
    )
    for audio in (item.audio, Audio(np.zeros(4000))):
        ((seen, found),) = detector.detect([item.replace(lattice=lattice, audio=audio)], LEXICON)
        labels = np.array(seen.segments.words)[seen.segments.word]
        np.testing.assert_array_equal(found.annotations["oov"], labels == "zebra")
        np.testing.assert_allclose(found.annotations[""], 0, atol=1e-6)
    foreign = item.replace(lattice=Lattice.from_arcs(item.id, ["zebra"], [1], [9]))
    assert next(detector.detect([foreign], LEXICON))[1].annotations["oov"].tolist() == [1]
    with pytest.raises(ScarfError, match="nothing to write"):
        list(detector.detect([item.replace(lattice=None)], LEXICON))
    with pytest.raises(UtteranceError, match="same utterance"):
        list(detector.detect([item.replace(audio=Audio(np.zeros(800)))], LEXICON))


def test_fitting_needs_no_alignments_but_does_need_words():
    items = [item.replace(words=None) for item in examples("a", 3)]
    assert len(fit_detector("hac", items, {**SMALL, "words": 3}).folds[0].words) == 3
    with pytest.raises(ScarfError, match="no words"):
        fit_detector("hac", [items[0].replace(text=(), audio=Audio(np.zeros(900)))], SMALL)
    with pytest.raises(ScarfError, match="a lag"):
        fit_detector("hac", items, {"lags": []})
