import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from scarfpy.errors import ScarfError
from scarfpy.frontends import auditory, framing, hearing, modulation, perceptual, reassigned
from scarfpy.frontends.audio import Audio
from scarfpy.frontends.registry import features

NOISE = np.random.default_rng(0).standard_normal(32000)
TIME = np.arange(32000) / 16000
SPEECH = (0.05 * lfilter([1], [1, -0.9], NOISE) * (1.1 + np.sin(25 * TIME)))[:8000]
WIDTHS = {"mmfcc": 39, "gmfcc": 51, "amfs": 27, "reassigned": 48}
WIDTHS |= dict.fromkeys(["hilbert", "convex", "coherent"], 16)


@pytest.mark.parametrize("name", WIDTHS)
@pytest.mark.parametrize("length", [0, 1, 409, 410, 570, 3601])
def test_silent_and_short_audio_gives_finite_frames(name, length):
    for samples in (np.zeros(length), np.ones(length), NOISE[:length]):
        values = features(Audio(samples), name)
        assert values.shape == (framing.count_frames(length), WIDTHS[name])
        assert np.isfinite(values).all()


@pytest.mark.parametrize("name", ["mmfcc", "reassigned", "hilbert", "coherent"])
@pytest.mark.parametrize("frame", [7, 100])
def test_a_click_is_loudest_in_the_frame_centred_on_it(name, frame):
    samples = 1e-4 * NOISE[:17000]
    samples[160 * frame + 205] = 1
    values = features(Audio(samples), name)
    assert (values[:, 0] if name == "mmfcc" else values.sum(axis=1)).argmax() == frame


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mmfcc", {"linear": 2}, "linear must"),
        ("mmfcc", {"warp": 0}, "warp must"),
        ("gmfcc", {"high": 9000}, "high 2000-8000"),
        ("gmfcc", {"level": 0}, "level must"),
        ("amfs", {"count": 37}, "count=37"),
        ("amfs", {"count": 2, "ranking": (1, 13)}, "without 0, 13"),
        ("reassigned", {"timing_ms": 40}, "2-16 ms"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(ScarfError, match=message):
        features(Audio(SPEECH), name, **options)


def test_linear_compression_on_the_mel_scale_gives_ordinary_cepstra():
    power = framing.power_spectrum(SPEECH, window=512)
    places = 2595 * np.log10(1 + np.linspace(0, 8000, 257) / 700)
    edges = np.linspace(0, places[-1], 28)
    filters = np.array([np.interp(places, edges[m : m + 3], [0, 1, 0]) for m in range(26)])
    logs = np.log10(power @ filters.T / filters.sum(axis=1))
    wanted = logs @ np.cos(np.outer(np.arange(26) + 0.5, np.arange(1, 13)) * np.pi / 26)
    found = auditory.mmfcc(SPEECH, warp=700, linear=1)[:, 1:13]
    np.testing.assert_allclose(found * np.sqrt(13), wanted, atol=1e-3)


def test_gain_matters_to_the_compression_but_not_to_the_front_end():
    energies = np.random.default_rng(0).uniform(0.01, 0.5, (5, 26))
    for linear, changes in ((1, False), (0.1, True)):
        quiet, loud = (auditory.compressed_cepstra(gain * energies, linear) for gain in (1, 10))
        assert (np.abs(quiet - loud).max() > 0.01) == changes
    np.testing.assert_allclose(auditory.gmfcc(SPEECH), auditory.gmfcc(SPEECH / 50), atol=0.02)


def test_gmfcc_extends_mmfcc_and_amfs_selects_from_mfcc():
    np.testing.assert_array_equal(auditory.gmfcc(SPEECH)[:, :39], auditory.mmfcc(SPEECH))
    chosen = features(Audio(SPEECH), "amfs", count=2, ranking=(20, 3, 5))
    np.testing.assert_array_equal(chosen, features(Audio(SPEECH), "mfcc")[:, [0, 3, 13, 20, 26]])
    assert sorted(auditory.RANKING + auditory.ENERGY_COLUMNS) == list(range(39))


def test_the_jacobian_matches_finite_differences():
    random = np.random.default_rng(0)
    energies, step = random.uniform(0.01, 2, (4, 26)), 1e-7 * random.standard_normal((4, 26))
    up, down = (auditory.compressed_cepstra(energies + s * step, 0.1) for s in (1, -1))
    found = perceptual.cepstral_changes(energies, step, 0.1)
    np.testing.assert_allclose(found, (up - down) / 2, rtol=1e-4)


def test_doubling_a_small_change_quadruples_both_distances():
    found = []
    for snr in (120, 120 - 20 * np.log10(2)):
        ((heard, values),) = perceptual.perturb(SPEECH[:2000], 8000, np.array([480]), 2, 0, snr)
        found.append([heard, np.square(values[1:] - values[0]).sum(axis=1)])
    np.testing.assert_allclose(np.divide(found[1], found[0]), 4, rtol=0.02)


def test_the_loops_settle_on_the_32nd_root_and_limit_overshoot():
    def fresh():
        return hearing.Adaptation.settled(np.zeros(3), 1000, hair_cell=np.inf, smoothing=np.inf)

    signal = np.vstack([np.tile([1e-5, 1e-3, 1], (8000, 1)), np.zeros((5, 3))])
    output, chunked = fresh()(signal), fresh()
    np.testing.assert_allclose(output[7999], [0, 35.745, 100], atol=2e-3)
    assert 1000 < output.max() < 1445
    assert (output[-1, 1:] < 0).all()
    np.testing.assert_array_equal(np.vstack([chunked(signal[:9]), chunked(signal[9:])]), output)
    steady = hearing.Adaptation.settled(np.array([1e-3]), 1000)(np.full((9, 1), 1e-3))
    np.testing.assert_allclose(steady, 35.745, atol=1e-3)


def test_gammatones_have_unit_gain_and_rise_by_one_erb():
    gains = np.abs(np.fft.rfft(hearing.gammatones(8000), 8000, axis=0))
    np.testing.assert_allclose(gains.max(axis=0)[:-1], 1, atol=0.02)
    peaks = gains.argmax(axis=0)[:-2]
    np.testing.assert_allclose(np.diff(peaks), hearing.erb((peaks[1:] + peaks[:-1]) / 2), rtol=0.05)


def test_masking_is_calibrated_and_grows_with_the_masker():
    model, tone = hearing.Masking(np.linspace(0, 4000, 129)), np.eye(129)[32]
    quiet, masked = model.sensitivity(np.outer([0, 1e7], tone))
    assert quiet[32] * 10 ** (hearing.threshold_db(1000) / 10) == pytest.approx(1, rel=1e-6)
    assert masked[32] * 10**5.2 == pytest.approx(1, rel=1e-6)
    assert (masked <= quiet).all()
    assert model.scale == pytest.approx(19.35 * 32 / 300, rel=0.01)


def test_elimination_agrees_with_direct_search():
    random = np.random.default_rng(0)
    changes = random.standard_normal((200, 7)) ** 2
    heard = changes[:, [1, 4]].sum(axis=1)
    assert perceptual.mismatch(heard, 3 * heard) == pytest.approx(0, abs=1e-12)
    ranking = perceptual.eliminate(heard, changes)
    assert set(ranking[:2]) == {1, 4}
    assert perceptual.eliminate(heard, 1e3 * changes) == ranking
    for size in range(2, 8):
        kept = ranking[:size]
        left = [changes[:, kept].sum(axis=1) - changes[:, column] for column in kept]
        assert np.argmin([perceptual.mismatch(heard, f) for f in left]) == size - 1


def test_the_optimisers_give_options_that_the_front_ends_take():
    audio = [Audio(SPEECH), Audio(np.zeros(3000)), Audio(np.zeros(0))]
    ranking = perceptual.rank_features(audio, rate=8000, pieces=12, copies=2)
    assert sorted(ranking) == sorted(auditory.RANKING)
    assert features(audio[0], "amfs", ranking=ranking, count=12).shape[1] == 15
    tuned = perceptual.retune(audio, copies=2)
    assert tuned.mismatch < tuned.plain_mismatch
    assert features(audio[0], "mmfcc", linear=tuned.linear, warp=tuned.warp).shape[1] == 39
    for optimise in (perceptual.rank_features, perceptual.retune):
        with pytest.raises(ScarfError, match="too little sound"):
            optimise(audio[1:])


def test_reassignment_finds_a_click_and_a_tone():
    _, time, _ = reassigned.cells(np.eye(400)[203], 11)
    np.testing.assert_allclose(8 * (np.arange(23, 29) + time[23:29, 20]), 203, atol=1e-3)
    _, _, frequency = reassigned.cells(np.cos(2 * np.pi * 1020 * np.arange(400) / 8000), 11)
    np.testing.assert_allclose(62.5 * (np.arange(15, 18) + frequency[25, 15:18]), 1020, atol=1)


def test_ridges_are_chains_of_three_crossings():
    crossings = {0: 2, 1: 3, 2: 3, 4: 6, 5: 6, 7: 1}  # column: row
    offsets = np.ones((9, 8))
    for column, row in crossings.items():
        offsets[row + 1, column] = -1
    found = np.argwhere(reassigned.ridges(offsets).T).tolist()
    assert found == [[0, 2], [0, 3], [1, 3], [1, 4], [2, 3], [2, 4]]


def test_reassignment_sharpens_a_tone():
    tone = np.sin(2 * np.pi * 1020 * TIME[:4000])
    sharp, plain = (reassigned.reassigned(tone, plain=p)[10, 24:] ** 3 for p in (False, True))
    assert sharp.argmax() == plain.argmax()
    assert np.sort(sharp)[-2:].sum() / sharp.sum() > 0.99 > np.sort(plain)[-2:].sum() / plain.sum()


def voice(hertz, length=16000):
    """Harmonics under a fixed spectral envelope, at a power that does not depend on F0."""
    places = np.arange(hertz, 7990, hertz)
    sizes = np.exp(1.5 * np.cos(2 * np.pi * places / 4000)) * np.sqrt(hertz) / 1000
    return sizes @ np.cos(2 * np.pi * np.outer(places, TIME[:length]) + NOISE[: len(places), None])


@pytest.mark.parametrize("name", ["hilbert", "convex", "coherent"])
def test_every_demodulator_tracks_four_hertz(name):
    depth = 1 + 0.7 * np.sin(8 * np.pi * TIME[:16000])
    found = np.exp(features(Audio(depth * voice(200)), name))[5:-5]
    for channel in (1, 6, 12):
        assert np.corrcoef(found[:, channel], depth[205::160][5:][: len(found)])[0, 1] > 0.97


def test_the_convex_cover_is_feasible_smooth_and_least():

    envelope = modulation.envelopes(SPEECH)[2, :500]
    cover = modulation.smooth_cover(envelope)
    peaks = envelope.reshape(-1, 5).argmax(axis=1) + np.arange(0, 500, 5)
    assert (cover[peaks] >= envelope[peaks] - 1e-7).all()
    assert np.abs(np.diff(cover)).mean() < np.abs(np.diff(envelope)).mean() / 5
    basis, heights = np.abs(NOISE[:60]).reshape(12, 5), np.abs(NOISE[60:72])
    above = {"type": "ineq", "fun": lambda z: basis @ z - heights}
    wanted = minimize(lambda z: z @ z, np.ones(5), constraints=above, tol=1e-12).x
    np.testing.assert_allclose(modulation.least_above(basis, heights), wanted, atol=1e-5)


def test_coherent_modulators_keep_their_shape_as_pitch_changes():
    shapes = []
    for hertz in (95, 140, 230):
        samples = voice(hertz, 3200)
        np.testing.assert_allclose(modulation.pitch(samples)[4:-4], hertz, rtol=0.005)
        shapes.append(modulation.coherent(samples)[4:-4].mean(axis=0))
    assert np.ptp(shapes[0]) > 2.5
    np.testing.assert_allclose(shapes[1:], [shapes[0]] * 2, atol=0.35)
