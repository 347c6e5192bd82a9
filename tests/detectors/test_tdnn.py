import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from detector_results import detect, joined, phone_errors, share_won
from synthetic_speech import LEXICON, examples

from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.tdnn.augment import draw_batch
from scarfpy.detectors.tdnn.tree import neighbours, tie_states
from scarfpy.errors import ScarfError, UtteranceError

SMALL = {"folds": 1, "width": 16, "layers": 1, "epochs": 1}
PLAIN = PhoneStates(["SIL", "A", "B", "C"])


@pytest.fixture(scope="module")
def torch():
    module = pytest.importorskip("torch")
    threads = module.get_num_threads()
    module.set_num_threads(1)
    yield module
    module.set_num_threads(threads)


@pytest.fixture(scope="module")
def fitted(torch):
    with pytest.MonkeyPatch.context() as patch:  # small batches: more steps for the same time
        patch.setattr("scarfpy.detectors.tdnn.training._BATCH", 2)
        patch.setattr("scarfpy.detectors.tdnn.training._RATE", 0.01)
        return fit_detector("tdnn", examples(), {**SMALL, "epochs": 24}, lexicon=LEXICON)


@pytest.fixture(scope="module")
def unheard():
    return examples(["z"], each=6, seed=5)


def scores(detector, recordings):
    return joined(detect(detector, recordings))[""]


def test_it_hears_a_new_speakers_phones_and_words(fitted, unheard):
    found = detect(fitted, unheard)
    assert phone_errors(unheard, found) < 15
    assert share_won(unheard, found) == 1
    for example, evidence in zip(unheard, found, strict=True):
        segments, score, gap = (
            example.segments,
            evidence.annotations[""],
            evidence.annotations["gap"],
        )
        for i in np.flatnonzero(correct_segments(segments, example.words)):
            rivals = segments.start == segments.start[i]
            # Rivals share a span, so the score and the squared gap sum to the same ceiling.
            np.testing.assert_allclose((score + gap**2)[rivals], score[i] + gap[i] ** 2, rtol=1e-6)
        assert not gap[~is_word(segments)].any()


def test_the_file_gives_the_same_scores(fitted, unheard, tmp_path):
    fitted.save(tmp_path / "tdnn.det")
    again = load_detector(tmp_path / "tdnn.det")
    np.testing.assert_array_equal(scores(again, unheard), scores(fitted, unheard))


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: {"network": {**state["network"], "output.bias": np.zeros(3)}},
        lambda state: {"table": state["table"][:, :2]},
        lambda state: {"table": state["table"] - 1},
        lambda state: {"tied_prior": state["tied_prior"][1:]},
    ],
)
def test_a_damaged_file_is_refused(fitted, tmp_path, damage):
    state = fitted.states[0]
    replace(fitted, states=[{**state, **damage(state)}]).save(tmp_path / "bad.det")
    with pytest.raises(ScarfError, match="malformed"):
        load_detector(tmp_path / "bad.det")


def test_the_seed_alone_decides_the_fit(torch, unheard):
    def fit(seed):
        options = {**SMALL, "folds": 2, "seed": seed}
        return scores(fit_detector("tdnn", examples("ab", 1), options, lexicon=LEXICON), unheard)

    before = torch.get_rng_state()
    first = fit(0)
    assert torch.equal(torch.get_rng_state(), before)
    torch.rand(1)
    np.testing.assert_array_equal(fit(0), first)
    assert not np.array_equal(fit(1), first)


def test_adapting_follows_the_one_best_and_leaves_the_model_alone(fitted, unheard):
    def gaps(detector):
        found = zip(unheard, detect(detector, unheard), strict=True)
        return sum(
            e.annotations["gap"][correct_segments(x.segments, x.baseline)].sum() for x, e in found
        )

    before = gaps(fitted)
    assert gaps(fitted.with_options({"adapt": 16})) < before
    assert gaps(fitted) == before


def test_adapting_needs_a_one_best_but_not_a_usable_one(fitted, unheard):
    adapting = fitted.with_options({"adapt": 50})
    useless = [x.replace(baseline=Stream(["unknown"], [5])) for x in unheard[:1]]
    np.testing.assert_array_equal(scores(adapting, useless), scores(fitted, useless))
    with pytest.raises(UtteranceError, match="1-best"):
        detect(adapting, [unheard[0].replace(baseline=None)])


@pytest.mark.parametrize("samples", [1, 400, 16000])
def test_short_or_silent_audio_gives_finite_values(fitted, samples):
    lattice = Lattice.from_arcs("u", ["seem", "unknown", "<sil>"], [1, 1, 1], [4, 4, 4])
    (found,) = detect(fitted, [Recording("u", audio=Audio(np.zeros(samples)), lattice=lattice)])
    assert all(np.isfinite(values).all() for values in found.annotations.values())


def test_it_serves_as_a_phone_model(fitted, unheard):
    found = fitted.frame_scores(unheard)[0].decode()
    assert found.units == detect(fitted, unheard)[0].streams[""].units


def test_torch_is_imported_late_and_its_absence_explained(monkeypatch):
    code = "import sys, scarfpy.detectors.tdnn; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ScarfError, match="'torch' extra"):
        fit_detector("tdnn", examples("a", 1), SMALL, lexicon=LEXICON)


@pytest.mark.parametrize(("stride", "shift"), [(3, 1), (4, 2)])
def test_long_audio_is_scored_in_pieces_without_seams(torch, monkeypatch, stride, shift):
    from scarfpy.detectors.tdnn import network

    model = network.new_network((4, 6), 8, 2, stride=stride)
    features = np.random.default_rng(0).standard_normal((200, 40)).astype(np.float32)
    whole = model.log_posteriors(features)[1]
    direct = model(torch.from_numpy(features[None, shift:]))[1][0].log_softmax(-1).detach()
    np.testing.assert_allclose(whole[shift::stride][:40], direct[:40], atol=1e-5)
    monkeypatch.setattr(network, "_PIECE", 30)
    np.testing.assert_allclose(model.log_posteriors(features)[1], whole, atol=1e-5)
    part = model.log_posteriors(features, slice(61, 150))[1]
    np.testing.assert_allclose(part, whole[61:150], atol=1e-5)


def test_the_sequence_gradient_matches_enumeration(torch):
    from scarfpy.detectors.tdnn.sequence import SCALE, SequenceLoss

    random = np.random.default_rng(1)
    sequence = SequenceLoss(random.integers(3, size=40), 3)
    logits = torch.tensor(random.normal(0, 2, (2, 4, 3)), dtype=torch.float32, requires_grad=True)
    labels = torch.tensor(random.integers(3, size=(2, 4)))

    def score(row, path):
        moves = sum(sequence.bigram[a, b].log() for a, b in itertools.pairwise(path))
        frames = sum(logits[row, t, s] - sequence.log_prior[s] for t, s in enumerate(path))
        return sequence.log_prior[path[0]] + moves + SCALE * frames

    for row in range(2):
        every = torch.stack([score(row, path) for path in itertools.product(range(3), repeat=4)])
        ((every.logsumexp(0) - score(row, labels[row])) / SCALE).backward()
    np.testing.assert_allclose(sequence.gradient(logits, labels), logits.grad, atol=1e-5)


def test_soap_beats_adam_on_correlated_inputs(torch):
    from scarfpy.detectors.tdnn.soap import Soap

    random = np.random.default_rng(2)
    mixing = np.linalg.qr(random.standard_normal((12, 12)))[0] * np.logspace(0, -2, 12)[:, None]
    inputs = torch.tensor(random.standard_normal((200, 12)) @ mixing, dtype=torch.float32)
    truth = torch.tensor(random.standard_normal((3, 12)), dtype=torch.float32)
    ours, peers = (torch.zeros(3, 12, requires_grad=True) for _ in range(2))
    soap, adam = Soap([ours], decay=0), torch.optim.Adam([peers], 0.05)
    for _ in range(150):
        adam.zero_grad()
        sum((inputs @ (weights - truth).T).square().mean() for weights in (ours, peers)).backward()
        soap.step(0.05)
        adam.step()
    assert (ours - truth).norm() < (peers - truth).norm() / 3


def test_context_stops_at_words_and_silence():
    phones = Stream.from_spans([*"ABCA", "SIL", "B"], range(1, 12, 2), range(2, 13, 2))
    words = Stream.from_spans(["abc", "a", "b"], [1, 7, 11], [6, 8, 12])
    found = neighbours(PLAIN, phones, words, 13)[::2].tolist()
    assert found == [[0, 2], [1, 3], [2, 0], [0, 0], [0, 0], [0, 0], [0, 0]]


def test_the_tree_splits_on_the_context_that_changes_the_sound():
    random = np.random.default_rng(3)
    state, sides = random.integers(12, size=12_000), random.integers(4, size=(12_000, 2))
    sounds = 3 * random.standard_normal((5, 40))
    features = random.standard_normal((12_000, 40)) + sounds[state // 3]
    features[(state == 3) & (sides[:, 0] == 2)] += sounds[4]
    tied = tie_states(PLAIN, features, state, sides, 24)
    first_of_a = {left: tied.expand((left, "A", "C"))[1][0] for left in "ABC"}
    assert first_of_a["A"] == first_of_a["C"] != first_of_a["B"]
    assert (tied.root[tied.table[state, *sides.T]] == state).all()
    assert tied.expand(("A", "D")) is None


def test_distorted_frames_stay_with_their_rows():
    features = np.repeat(np.tile([1, -1], 20), 25)[:, None] * np.ones(40, np.float32)
    batch, rows = draw_batch(features.astype(np.float32), 50, np.random.default_rng(4))
    agreement = np.sign(batch.mean(axis=2)) * features[rows, 0]
    assert batch.dtype == np.float32
    assert (agreement > 0).mean() > 0.8 and (agreement < 0).mean() < 0.01
