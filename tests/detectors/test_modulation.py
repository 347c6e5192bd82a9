import numpy as np
import pytest
from detector_results import detect, joined, word_eer
from synthetic_speech import LEXICON, examples

from scarfpy.data.lattice import Lattice
from scarfpy.detectors import Audio, fit_detector, load_detector
from scarfpy.detectors.modulation import patches
from scarfpy.errors import ScarfError, UtteranceError

SMALL = {"method": "hilbert", "examples": 2, "l2": 1}


def test_a_patch_is_the_mean_of_each_slice():
    matrix = np.random.default_rng(0).standard_normal((20, 2))
    start, end = np.array([1, 4, 20, 9, 0, 23]), np.array([20, 10, 20, 8, 2, 24])
    spans = [(0, 20), (3, 10), (19, 20), (8, 9), (0, 2), (19, 20)]
    wanted = np.array(
        [matrix[a:b].repeat(5, 0).reshape(5, -1, 2).mean(1).ravel() for a, b in spans]
    )
    found = patches(matrix, start, end, 5)
    np.testing.assert_allclose(found, np.hstack([wanted, wanted**2 - 1]), atol=1e-5)


@pytest.mark.parametrize("method", ["hilbert", "convex", "coherent"])
def test_right_arcs_outscore_wrong_ones(method, tmp_path):
    fit_detector("modulation", examples(), {**SMALL, "method": method}).save(tmp_path / "m.det")
    detector = load_detector(tmp_path / "m.det").with_options({"threshold": -1000})
    items = examples("x", 4, seed=1)
    assert word_eer(items, joined(detect(detector, items))[""]) < 15


def test_flags_and_faults():
    detector, (item,) = fit_detector("modulation", examples(), SMALL), examples("x", 1)
    plain, flagged = (
        next(detector.with_options({"threshold": t}).detect([item], LEXICON))[1].annotations
        for t in (-1000, -1)
    )
    assert flagged["low"].any()
    np.testing.assert_array_equal(flagged["low"], plain[""] < -1)
    np.testing.assert_array_equal(flagged[""], np.where(plain[""] < -1, 0, plain[""]))
    lattice = Lattice.from_arcs(item.id, ["zebra", "<sil>"], [1, 10], [9, 20])
    ((seen, found),) = detector.detect([item.replace(lattice=lattice)], LEXICON)
    labels = np.array(seen.segments.words)[seen.segments.word]
    np.testing.assert_array_equal(found.annotations["oov"], labels == "zebra")
    assert not found.annotations[""].any()
    with pytest.raises(UtteranceError, match="same utterance"):
        list(detector.detect([item.replace(audio=Audio(np.zeros(800)))], LEXICON))
    with pytest.raises(ScarfError, match="30 examples"):
        fit_detector("modulation", examples("ab", 1), {"method": "hilbert"})
