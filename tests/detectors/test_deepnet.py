from itertools import product

import numpy as np
import pytest
from detector_results import detect, phone_errors
from scipy.special import logsumexp
from synthetic_speech import LEXICON, examples

from scarfpy.detectors import fit_detector, load_detector
from scarfpy.detectors.common.network import Windows
from scarfpy.detectors.deepnet.learning import Rbm, backpropagate, batches
from scarfpy.frontends.framing import stack_frames


def prototypes(random, count=64):
    """Two patterns of six bits, with one bit in twenty flipped."""
    clean = np.array([[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 1]])[random.integers(2, size=count)]
    return (clean ^ (random.random(clean.shape) < 0.05)).astype(np.float32)


@pytest.mark.parametrize("gaussian", [False, True])
def test_reconstruction_error_falls(gaussian):
    random = np.random.default_rng(0)
    data = 4 * prototypes(random) - 2 if gaussian else prototypes(random)
    machine = Rbm.start(6, 8, gaussian, random)
    errors = [machine.train([data] * 100, random) for _ in range(3)]
    assert errors[2] < 0.6 * errors[0]


def test_a_tiny_machines_exact_likelihood_rises():
    random = np.random.default_rng(1)
    data, machine = prototypes(random), Rbm.start(6, 3, False, random)
    every, hidden = (np.array(list(product((0, 1), repeat=n))) for n in (6, 3))

    def unnormalised(visible):
        pairs = (visible @ machine.weight + machine.hidden_bias) @ hidden.T
        return logsumexp(pairs, axis=1) + visible @ machine.visible_bias

    likelihoods = []
    for _ in range(4):
        likelihoods.append(unnormalised(data).mean() - logsumexp(unnormalised(every)))
        machine.train([data] * 40, random)
    assert np.all(np.diff(likelihoods) > 0) and likelihoods[-1] > likelihoods[0] + 1.5


def test_gradients_match_finite_differences():
    random, sizes = np.random.default_rng(2), [4, 3, 5, 3]
    weights = [random.standard_normal(shape) for shape in zip(sizes, sizes[1:], strict=False)]
    biases = [random.standard_normal(size) for size in sizes[1:]]
    batch = random.standard_normal((7, 4)), random.integers(3, size=7)
    _, gradients = backpropagate(weights, biases, *batch)
    for values, gradient in zip(weights + biases, gradients, strict=True):
        for place in np.ndindex(values.shape):
            losses = []
            for step in (1e-6, -1e-6):
                values[place] += step
                losses.append(backpropagate(weights, biases, *batch)[0])
                values[place] -= step
            assert (losses[0] - losses[1]) / 2e-6 == pytest.approx(gradient[place], abs=1e-7)


def test_training_windows_are_those_that_the_network_later_reads():
    features = [np.arange(6.0).reshape(3, 2), 10 + np.arange(8.0).reshape(4, 2)]
    labels = [np.array([0, 1, 2]), np.array([3, -1, 5, 6])]
    ((inputs, found),) = batches(
        Windows(features, labels, range(-2, 3)), 1, np.random.default_rng(0)
    )
    assert set(found) == {0, 1, 2, 3, 5, 6}
    wanted = np.vstack([stack_frames(matrix, range(-2, 3)) for matrix in features])
    np.testing.assert_array_equal(inputs, wanted[found])


def test_it_hears_a_new_speakers_phones(tmp_path):
    small = {"hidden": "32,32", "frames": 4000, "pretraining": 1, "epochs": 3}
    fit_detector("deepnet", examples(), small, lexicon=LEXICON).save(tmp_path / "model")
    strangers = examples("z", seed=1)
    assert phone_errors(strangers, detect(load_detector(tmp_path / "model"), strangers)) < 15
