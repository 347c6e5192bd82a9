import numpy as np
import pytest
from scipy.stats import norm

from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.detectors.common import measures
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.spans import is_word
from scarfpy.errors import ScarfError


def test_a_segment_is_correct_if_it_overlaps_its_word_by_half_their_union():
    words = ["a", "a", "b", "<sil>", "<sil>"]
    segments = Lattice.from_arcs("u", words, [1, 1, 1, 6, 5], [5, 4, 10, 10, 10]).segments()
    correct = measures.correct_segments(segments, Stream.from_spans(["a"], [1], [10]))
    assert segments.end[correct].tolist() == [5]
    assert is_word(segments).sum() == 3


def test_the_equal_error_rate_of_two_gaussians():
    correct = np.arange(40000) % 4 == 0
    scores = np.random.default_rng(0).standard_normal(40000) + 2 * correct
    assert measures.equal_error_rate(scores, correct) == pytest.approx(100 * norm.cdf(-1), abs=0.6)
    assert measures.equal_error_rate(0 * scores, correct) == 50
    assert measures.equal_error_rate(1.0 * correct, correct) == 0
    with pytest.raises(ScarfError, match="both"):
        measures.equal_error_rate(scores[:1], correct[:1])


def test_phone_errors_and_accept_reject_on_a_worked_example():
    assert measures.phone_error_rate([(["SIL", *"abcd"], [*"axc", "sil"])]) == 50
    # Right: a b c d, of which the detector doubts d. Wrong: x (echoed), y (mended), z, w.
    found = measures.accept_reject([("aebfcgdh", "axbyczdw", "axbfcqrs")])
    assert tuple(found) == (75, 25, 25, 75, 25)


@pytest.mark.parametrize(("n_classes", "activation"), [(2, "relu"), (4, "logistic")])
def test_a_network_learns_from_context_within_each_utterance(n_classes, activation):
    symbols = np.random.default_rng(0).integers(n_classes, size=(30, 40))
    features = list(np.eye(n_classes, dtype=np.float32)[symbols])
    labels = [np.r_[row[1:], row[-1]] for row in symbols]  # the next frame; edges repeat
    labels[0][:9] = -1
    held_out = features[25:], labels[25:]
    options = {"hidden": (16,), "activation": activation, "learning_rate": 0.02, "epochs": 3}
    fitted = fit_network(
        features[:25], labels[:25], n_classes, offsets=(0, 1), held_out=held_out, **options
    )
    network = Network(**fitted.state())
    loss, error = network.evaluate(*held_out)
    assert (error, loss < 0.1) == (0, True)
    np.testing.assert_allclose(np.exp(network.log_posteriors(features[0])).sum(1), 1, atol=1e-5)
    assert network.log_posteriors(features[0]).dtype == np.float32


def test_a_network_needs_labels():
    with pytest.raises(ScarfError, match="no labelled frames"):
        fit_network([np.zeros((3, 2))], [np.full(3, -1)], 2)
