import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from scarfpy.frontends import fdlp, framing, mel, plp
from scarfpy.frontends.audio import Audio
from scarfpy.frontends.registry import features, speaker_features

WIDTHS = {"logmel": 40, "mfcc": 39, "plp": 39, "fdlp-s": 39, "fdlp-m": 560}
NOISE = np.random.default_rng(0).standard_normal(32000)


@pytest.mark.parametrize("name", WIDTHS)
@pytest.mark.parametrize("length", [0, 1, 409, 410, 570, 12800, 16001])
def test_silent_and_short_audio_gives_finite_frames(name, length):
    for samples in (np.zeros(length), np.ones(length), NOISE[:length]):
        (values,) = speaker_features([Audio(samples)], name)
        assert values.shape == (framing.count_frames(length), WIDTHS[name])
        assert values.dtype == np.float32
        assert np.isfinite(values).all()


@pytest.mark.parametrize("length", [4000, 4089, 4090, 4091])
def test_there_are_as_many_frames_as_pocketsphinx_makes(length):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    decoder = pocketsphinx.Decoder(lm=None, dict=None, loglevel="FATAL")
    decoder.add_word("a", "AH")
    decoder.set_align_text("a")
    decoder.start_utt()
    decoder.process_raw((1000 * NOISE[:length]).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()
    assert framing.count_frames(length) == decoder.n_frames() - 1  # which counts one beyond


@pytest.mark.parametrize("name", ["logmel", "mfcc", "plp", "fdlp-s"])
def test_a_click_is_loudest_in_the_frame_centred_on_it(name):
    samples = 1e-3 * NOISE
    samples[160 * 77 + 205] = 1
    values = features(Audio(samples), name)
    assert (values.sum(axis=1) if name == "logmel" else values[:, 0]).argmax() == 77


@pytest.mark.parametrize("window", [64, 410, 512])
def test_windows_of_any_length_share_their_centres(window):
    frames = framing.cut_frames(np.arange(4000), window)
    assert frames[2:9, window // 2].tolist() == [160 * i + 205 for i in range(2, 9)]


def test_a_tone_falls_in_its_mel_band():
    centres = np.geomspace(700 + 60, 700 + 7600, 42)[1:-1] - 700  # evenly spaced in mels
    tones = np.sin(2 * np.pi * np.outer(centres, np.arange(4000)) / 16000)
    assert [mel.log_mel(tone)[10].argmax() for tone in tones] == list(range(40))


def test_deltas_of_a_ramp_are_its_slope():
    ramp = 3.0 * np.arange(20)[:, None]
    for reach in (1, 2, 4):
        np.testing.assert_allclose(framing.deltas(ramp, reach)[reach:-reach], 3)


def test_a_speaker_is_normalised_as_a_whole():
    quiet, loud = framing.normalise([NOISE[:90].reshape(-1, 3), 5 + NOISE[:30].reshape(-1, 3)])
    both = np.vstack([quiet, loud])
    np.testing.assert_allclose([both.mean(axis=0) + 1, both.std(axis=0)], 1, atol=1e-5)
    assert loud.mean() > 1


def test_levinson_solves_the_normal_equations():
    lags = np.array([np.correlate(x, x, "full")[49:58] for x in NOISE[:150].reshape(3, 50)])
    for row, poly, error in zip(lags, *plp.levinson(lags), strict=True):
        np.testing.assert_allclose(poly[1:], -solve_toeplitz(row[:-1], row[1:]), atol=1e-7)
        assert error == pytest.approx(poly @ row, rel=1e-6)


def test_all_pole_cepstra_are_those_of_the_log_spectrum():
    spectrum = 2 / np.abs(np.fft.rfft([1, -0.6, 0.3], 256)) ** 2
    expected = np.fft.irfft(np.log(spectrum))[:7]
    np.testing.assert_allclose(plp.all_pole_cepstra(spectrum[None], 6)[0], expected, atol=1e-7)


def test_gain_changes_only_the_first_plp_coefficient():
    change = plp.plp(0.4 * NOISE[:4000]) - plp.plp(0.1 * NOISE[:4000])
    np.testing.assert_allclose(change[:, 0], np.log(16) / 3, atol=1e-4)
    np.testing.assert_allclose(change[:, 1:], 0, atol=1e-4)


@pytest.mark.parametrize("click", [500, 9600, 11200, 12800, 31000])  # in and between blocks
def test_an_fdlp_envelope_peaks_within_10_ms_of_a_click(click):
    samples = 1e-4 * NOISE
    samples[click] = 1
    peaks = fdlp.envelopes(samples).argmax(axis=0) / fdlp.ENVELOPE_RATE
    np.testing.assert_allclose(peaks, click / 16000, atol=0.01)


def test_fdlp_envelopes_follow_a_4_hz_modulation():
    time = np.arange(32000) / 16000
    modulator = 1 + 0.8 * np.sin(2 * np.pi * 4 * time)
    envelope = fdlp.envelopes(modulator * np.sin(2 * np.pi * 2000 * time))
    strongest = envelope[:, envelope.mean(axis=0).argmax()]
    assert np.corrcoef(strongest, modulator[::40] ** 2)[0, 1] > 0.98


def test_adaptation_loops_compress_what_is_steady_and_pass_an_onset():
    output = fdlp.adaptation_loops(np.r_[np.full(50, 2.0), np.full(4000, 8.0)][:, None], 400, 1e-3)
    np.testing.assert_allclose(output[[49, 50, -1], 0], np.array([2, 2 * 4.0**32, 8]) ** (1 / 32))
