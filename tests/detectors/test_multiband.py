import numpy as np
import pytest
from detector_results import detect, phone_errors, share_won
from scipy.special import softmax
from sklearn.metrics import mutual_info_score
from synthetic_speech import LEXICON, examples, write_split

from scarfpy import ScarfError
from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.measures import phone_error_rate
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.multiband import analysis, merging
from scarfpy.detectors.multiband.fitting import TimedStates, speaker_inputs
from scarfpy.detectors.multiband.options import MultibandOptions
from scarfpy.detectors.multiband.survey import survey
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.transcripts.streams import read_streams
from scarfpy.frontends.plp import bark_filterbank
from scarfpy.frontends.subband import CENTRES, band_features, log_bark, rasta

SMALL = {"bands": "1-9,10-19", "hidden": 24, "full_hidden": 24, "merger_hidden": 24, "epochs": 2}
STRANGERS = examples("z", seed=1)
HISS = np.random.default_rng(0).standard_normal(8000).astype(np.float32) / 10


@pytest.fixture(scope="module")
def fitted():
    return fit_detector("multiband", examples(each=6), SMALL, lexicon=LEXICON)


def test_the_filters_are_those_of_the_thesis():
    hertz = np.arange(100, 4000, 0.01)
    passed = [hertz[row >= 0.5] for row in bark_filterbank(hertz, CENTRES[[2, 14]])]
    found = [(h[0], centre, h[-1]) for h, centre in zip(passed, CENTRES[[2, 14]], strict=True)]
    wanted = [(216.36, 303.70, 374.99), (2962.48, 3393.65, 3768.80)]
    np.testing.assert_allclose(found, wanted, atol=0.05)


def test_the_features_give_the_nets_the_sizes_of_the_thesis():
    widths = [m.shape[1] for (m,) in speaker_inputs(STRANGERS[:1], MultibandOptions())]
    sizes = [(9 * w + 56) * h for w, h in zip(widths, (497, 497, 372, 372, 1000), strict=True)]
    assert (sum(sizes[:4]), sizes[4]) == (209_072, 209_000)
    halves = speaker_inputs(STRANGERS[:1], MultibandOptions(bands=("3-10", "11-15")))
    assert [m.shape[1] for (m,) in halves] == [14, 8, 17]


def test_the_merger_reads_one_frame_of_every_bands_posteriors(fitted):
    first, second = fitted.states[0]["merger"]["network"]["weights"]
    assert (first.shape, second.shape) == ((2 * 7, 24), (24, 7))


def test_a_band_hears_only_its_own_filters():
    powers = log_bark(HISS)
    changed = powers.copy()
    changed[:, :6], changed[:, 10:] = powers[::-1, :6], 0
    for prepare in (rasta, np.asarray):
        before, after = (band_features(prepare(m), 7, 10) for m in (powers, changed))
        np.testing.assert_array_equal(before, after)
    assert not np.allclose(band_features(powers, 6, 9), band_features(changed, 6, 9), atol=0.01)


def test_gain_moves_only_c0_of_plp_and_nothing_of_rasta():
    soft, loud = log_bark(HISS), log_bark(8 * HISS)
    change = band_features(loud, 3, 6) - band_features(soft, 3, 6)
    np.testing.assert_allclose(change[:, 0], np.log(64) / 3, atol=1e-4)
    np.testing.assert_allclose(change[:, 1:], 0, atol=1e-4)
    np.testing.assert_allclose(*(band_features(rasta(m), 3, 6) for m in (soft, loud)), atol=1e-4)


def test_the_product_ignores_order_and_a_band_that_knows_nothing():
    scaled = np.random.default_rng(0).standard_normal((5, 3, 4))
    more = np.concatenate([np.zeros((5, 1, 4)), scaled[:, ::-1]], axis=1)
    np.testing.assert_allclose(merging.merge_product(more), merging.merge_product(scaled))
    np.testing.assert_allclose(np.exp(merging.merge_product(scaled)), np.exp(scaled).prod(axis=1))
    np.testing.assert_allclose(np.exp(merging.merge_sum(scaled)), np.exp(scaled).mean(axis=1))


def confused(count=600):
    """Band 0 hears class 1 as class 0 or 1 by chance, and class 0 likewise; band 1 is weak."""
    random = np.random.default_rng(0)
    labels = random.integers(4, size=count)
    heard = np.where(labels < 2, random.integers(2, size=count), labels)
    logits = np.stack([6 * np.eye(4)[heard], 1.5 * np.eye(4)[labels]], axis=1)
    return softmax(logits + random.standard_normal(logits.shape), axis=2), labels


def test_a_fusion_keeps_sums_and_changes_the_divergence_as_recomputing_does():
    posteriors, labels = confused()
    means, groups = merging.class_means(posteriors, labels), merging.unfused(2, 4)
    groups[1, 3] = 1
    frames, centres = merging.fuse(posteriors, groups), merging.fuse(means, groups)
    np.testing.assert_allclose(frames.sum(axis=2), 1)
    x, mu = (a.reshape(len(a), -1)[:, :7] for a in (frames, centres))
    wanted = softmax(-(x[:, None] * np.log(x[:, None] / mu)).sum(axis=2), axis=1)
    change = merging.fusion_change(posteriors, means, 1, [1, 3])
    stepped = softmax(merging.closeness(posteriors, means) + change, axis=1)
    np.testing.assert_allclose(stepped, wanted, atol=1e-5)
    direct = np.exp(merging.nearest_mean(posteriors, means, groups))
    np.testing.assert_allclose(direct, wanted, atol=1e-5)


def test_both_criteria_fuse_what_a_band_cannot_tell_apart():
    posteriors, labels = confused()
    assert merging.reduce_locally(posteriors, labels, 1).tolist() == [[0, 0, 2, 3], [0, 1, 2, 3]]
    assert not merging.reduce_locally(posteriors, labels, 99).any()
    means = merging.class_means(posteriors, labels)
    means[:2, 0, :2] = [[0.9, 0.08], [0.08, 0.9]]  # as if band 0 had learnt its training frames
    groups = merging.reduce_globally(posteriors, labels, means, 99)
    assert groups[0, 0] == groups[0, 1] and groups[1, 0] != groups[1, 1]


def test_transmission_runs_from_nothing_to_everything():
    assert analysis.transmission(np.diag([3, 1, 5]), "abc") == pytest.approx(100)
    assert analysis.transmission(np.outer([3, 1, 5], [1, 2, 2]), "abc") == pytest.approx(0)
    table = analysis.confusions(np.array([0, 0, 1, 1, 2, -1]), np.array([0, 1, 0, 1, 2, 0]), 3)
    assert analysis.transmission(table, "aab") == pytest.approx(100)
    assert analysis.transmission(table, "abc") < 50


def test_information_equals_scikit_learns_and_fusing_classes_never_adds_any():
    random = np.random.default_rng(0)
    for _ in range(50):
        table, pool = random.integers(9, size=(5, 5)), np.eye(5)[random.integers(5, size=5)]
        fused = analysis.mutual_information(pool.T @ table @ pool)
        whole = analysis.mutual_information(table)
        assert whole == pytest.approx(mutual_info_score(None, None, contingency=table) / np.log(2))
        assert fused <= whole + 1e-12


def test_every_feature_covers_the_same_phones_once():
    covered = [sorted(" ".join(values.values()).split()) for values in analysis.FEATURES.values()]
    assert all(phones == sorted(set(covered[0])) for phones in covered)
    with pytest.raises(ScarfError, match="ARPAbet"):
        analysis.feature_values("manner", ["ah1", "SIL", "ʃ"])


def test_a_band_delayed_three_frames_shows_a_lag_of_three():
    labels, states = np.repeat([0, 1, 2, 1, 0], 8), PhoneStates(["SIL", "A", "B"], 1)
    scores = {"fb": np.eye(3)[labels], "b1": np.eye(3)[np.roll(labels, 3)], "b2": np.eye(3)[labels]}
    lags = analysis.transition_lags(states, ["SIL", "A", "B", "A", "SIL"], scores, "fb")
    assert {name: lag.tolist() for name, lag in lags.items()} == {"b1": [3] * 4, "b2": [0] * 4}


def test_a_phones_chain_is_half_its_mean_duration():
    spans = Stream.from_spans(["SIL", "A", "B", "A"], [1, 41, 49, 50], [40, 48, 49, 61])
    states = TimedStates.of(PhoneStates(["SIL", "A", "B", "C"], 1), [spans])
    assert states.expand(("SIL", "A", "B", "C")) == [[0], [1] * 5, [2], [3]]
    assert states.expand(("D",)) is None


def test_it_hears_a_new_speakers_phones_and_prefers_their_words(fitted, tmp_path):
    fitted.save(tmp_path / "model")
    found = detect(load_detector(tmp_path / "model"), STRANGERS)
    assert phone_errors(STRANGERS, found) < 15
    for name in ("", "fb", "mlp", "nn", "sync", "rec"):
        assert share_won(STRANGERS, found, name) > 0.8, name


def test_a_survey_finds_that_the_merged_bands_hear_more_and_on_time(fitted):
    found = survey(fitted, STRANGERS)
    assert found.transmission("mlp", "manner") > max(found.transmission("b1", "manner"), 60)
    assert found.transmission("fb", "manner", "fricative") > 50
    assert len(found.lags["b1"]) == sum(len(example.phones) - 1 for example in STRANGERS)
    assert np.median(np.abs(found.lags["mlp"])) <= 1


@pytest.mark.parametrize("method", ["viterbi", "recombination", "two-level"])
def test_each_decoder_finds_the_words(fitted, method):
    found = fitted.with_options({"words": method, "word_penalty": 2}).detect(STRANGERS, LEXICON)
    pairs = [(x.text, e.streams["words"].units) for x, (_, e) in zip(STRANGERS, found, strict=True)]
    assert phone_error_rate(pairs) <= 20


@pytest.mark.parametrize("length", [0, 4000])
def test_empty_and_silent_audio_give_finite_values(fitted, length):
    lattice = Lattice.from_arcs("u", ["seem", "unheard", "<sil>"], [1, 1, 1], [1, 1, 1])
    recording = Recording("u", audio=Audio(np.zeros(length)), lattice=lattice)
    ((_, evidence),) = fitted.with_options({"words": "two-level"}).detect([recording], LEXICON)
    assert all(np.isfinite(values).sum() == 3 for values in evidence.annotations.values())


def test_embedded_alignment_mends_a_flat_start():
    def flat(example):
        edges = np.linspace(0, example.phones.end[-1], len(example.phones) + 1).round()
        return example.replace(
            phones=Stream.from_spans(example.phones.units, edges[:-1] + 1, edges[1:])
        )

    def frame_error(realign):
        options = {**SMALL, "folds": 1, "realign": realign}
        model = fit_detector("multiband", started, options, lexicon=LEXICON).folds[0]
        guesses = [systems["fb"].argmax(axis=1) for systems in model.systems([model], STRANGERS)]
        pairs = zip(STRANGERS, guesses, strict=True)
        return np.mean(np.hstack([model.states.labels(x.phones, len(g)) != g for x, g in pairs]))

    started = [flat(example) for example in examples(each=3)]
    assert frame_error(2) < frame_error(0)


def test_the_command_writes_coarse_streams_with_their_dictionaries(cli, tmp_path):
    data, model = write_split(tmp_path / "data", examples("ab", each=2)), tmp_path / "model"
    more = {"folds": 1, "epochs": 1, "states": 2, "window": "11,7", "crossed": True, "realign": 1}
    more |= {"realigned": "merger", "fusions": 6, "criterion": "local", "streams": "b1,r1,voicing"}
    settings = [part for k, v in {**SMALL, **more}.items() for part in ("--set", f"{k}={v}")]
    cli("detector", "fit", "multiband", "--data", data, *settings, "-o", model)
    cli("detector", "run", model, "--data", data, "-o", tmp_path)
    assert read_lexicon(tmp_path / "multiband_voicing.dict")["sea"] == (("unvoiced", "voiced"),)
    for name in ("r1", "voicing"):
        streams = read_streams(tmp_path / f"multiband_{name}.stream").values()
        known = {"SIL", *read_lexicon(tmp_path / f"multiband_{name}.dict").units}
        assert {unit for stream in streams for unit in stream.units} <= known


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"bands": "3-6"}, "two bands"),
        ({"bands": "3-6,9-20"}, "FIRST-LAST"),
        ({"window": "9,9"}, "one for each band"),
        ({"window": 8}, "odd"),
        ({"asynchrony": 9}, "too many states"),
        ({"streams": "b5"}, "no 'b5'"),
        ({"streams": "r1", "fusions": 3}, "folds=1"),
        ({"realign": 1}, "transcripts"),
    ],
)
def test_unusable_options_are_explained(options, complaint):
    untranscribed = [x.replace(text=None) for x in examples("ab", each=1)]
    with pytest.raises(ScarfError, match=complaint):
        fit_detector("multiband", untranscribed, options, lexicon=LEXICON)
