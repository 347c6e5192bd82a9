"""The wideband spectrogram, and patch and schematic models on pictures with planted answers."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from scarfpy.detectors.pbm import cues, schematic
from scarfpy.detectors.pbm.classifiers import MaskedClassifier, PatchClassifier, Threshold, warp
from scarfpy.detectors.pbm.learning import Geometry, fit_patch_model
from scarfpy.detectors.pbm.patches import Images
from scarfpy.detectors.pbm.schematic import View
from scarfpy.errors import ScarfError
from scarfpy.frontends import noise
from scarfpy.frontends.framing import count_frames
from scarfpy.frontends.wideband import spectrogram, wideband

SHAPE = Geometry(parts=3, rows=3, bins=4, drift=1)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_the_spectrogram_follows_its_definition_at_any_gain(rate):
    samples, hop = noise.white(rate // 20, 0), rate // 500
    emphasised = np.pad(samples - 0.97 * np.append(0, samples[:-1]), hop)
    rows = []
    for start in range(0, len(samples) + 1, hop):
        row = np.abs(
            np.fft.rfft(emphasised[start : start + 2 * hop] * np.hamming(2 * hop), 8 * hop)
        )
        rows.append(np.exp(-0.25) * rows[-1] + (1 - np.exp(-0.25)) * row if rows else row)
    expected = (np.log(rows) - np.log(rows).mean()) / np.log(rows).std()
    assert expected.shape[1] == rate // 125 + 1
    for gain in (1, 1e-4, 300):
        np.testing.assert_allclose(spectrogram(gain * samples, rate), expected, atol=1e-3)


@pytest.mark.parametrize("count", [0, 1, 100, 409, 410, 1000])
def test_silence_and_scraps_of_audio(count):
    assert not spectrogram(np.zeros(count)).any()
    assert wideband(noise.white(count, 0)).shape == (count_frames(count), 64)
    found = schematic.f2_slope(View.of(noise.white(count, 0), 16000)).read()
    assert found.score == -np.inf and not found.vector().any()
    assert len(cues.find_onsets(noise.white(count, 0)).time) == 0


def test_the_front_end_keeps_the_usual_frames():
    samples = 1e-3 * noise.white(8000, 0)
    samples[160 * 20 + 125 : 160 * 20 + 285] += np.sin(2 * np.pi * 2030 * np.arange(160) / 16000)
    image = wideband(samples)[:, 16]
    assert np.diff(image).argmax() + 1 == 20


def token(random, bins=(2, 14, 8), length=30):
    """Three blobs, each five or so rows after the last; and their times and lowest bins."""
    image = 0.3 * random.normal(size=(length, 20))
    times = random.integers(2, 8) + np.cumsum([0, *random.integers(5, 8, 2)])
    places = np.add(bins, random.integers(-1, 2))
    for time, bin in zip(times, places, strict=True):
        image[time - 1 : time + 2, bin : bin + 4] += 3
    return image, times, places


@pytest.fixture(scope="module")
def model():
    random = np.random.default_rng(0)
    return fit_patch_model([token(random)[0] for _ in range(60)], SHAPE, passes=8)


def test_training_without_marks_finds_the_planted_parts(model):
    random = np.random.default_rng(1)
    images, times, bins = zip(*(token(random, length=24 + i) for i in range(20)), strict=True)
    fit, order = model.locate(Images(images)), np.argsort(model.lags)
    assert np.abs(fit.time[:, order] - times).max() <= 1
    assert np.abs(fit.bin[:, order] - bins).max() <= 1


def test_a_score_is_the_sum_of_its_densities(model):
    image = token(np.random.default_rng(2))[0]
    fit, total = model.locate(Images([np.zeros((40, 20)), image])), 0.0
    places = np.column_stack([fit.time[1], fit.bin[1]])
    for i, ((t, f), parent) in enumerate(zip(places, model.parents, strict=True)):
        patch = image[t - 1 : t + 2, f : f + 4]
        ratio = norm.logpdf(patch, model.mean[i], np.sqrt(model.variance[i])) - norm.logpdf(patch)
        assert fit.parts[1, i] == pytest.approx(ratio.sum(), rel=1e-5)
        total += ratio.sum()
        if parent < 0:
            total += norm.logpdf(f, model.offset[i, 1], np.sqrt(model.covariance[i, 1, 1]))
        else:
            edge = multivariate_normal(model.offset[i], model.covariance[i])
            total += edge.logpdf(places[i] - places[parent])
    assert fit.score[1] == pytest.approx(total, rel=1e-5)


def test_the_running_score_shifts_with_the_image_and_bounds_exact_scores(model):
    random = np.random.default_rng(3)
    image = np.vstack([token(random)[0] for _ in range(4)])
    running = model.running(Images([image])).score[0]
    shifted = model.running(Images([image[7:]])).score[0]
    np.testing.assert_allclose(shifted[30:-30], running[37:-30], rtol=1e-5)
    assert running.max() == model.locate(Images([image])).score[0]
    spans = np.array([[0, 120], [25, 60], [38, 70], [0, 1]])
    exact = model.locate(Images([image] * 4), spans)
    fast = np.array([running[first:stop].max() for first, stop in spans])
    assert (exact.score <= fast + 1e-3).all() and exact.score[0] == pytest.approx(fast[0])
    assert exact.time[2].min() >= 38 and exact.time[2].max() < 70
    assert exact.score[3] == -np.inf


def test_a_part_sees_only_its_own_pixels(model):
    image = token(np.random.default_rng(4))[0]
    spoilt, low = image + 9, model.lowest[0] + 1
    spoilt[9:12, low : low + 4] = image[9:12, low : low + 4]
    one, other = (model.patch_scores(Images([x]))[0][0, 10, 1] for x in (image, spoilt))
    assert one == pytest.approx(other, rel=1e-6)
    image = np.random.default_rng(5).normal(size=(80, 129))
    spoilt = image + 9 * np.arange(129)
    spoilt[30:50, 15:49] = image[30:50, 15:49]
    one, other = (schematic.f2_edge("f2", View(x, x), 40).scores["f2"] for x in (image, spoilt))
    np.testing.assert_allclose(one[0, 30], other[0, 30], atol=1e-9)


@pytest.mark.parametrize("make", [PatchClassifier, lambda x, y, _: MaskedClassifier(x, y, 0.1)])
def test_classifiers_tell_planted_classes_apart(make):
    random, kinds = np.random.default_rng(0), {"a": (2, 14, 8), "b": (14, 2, 8)}
    names = ["a", "b"] * 25
    images = [token(random, kinds[name], random.integers(24, 36))[0] for name in names]
    classifier = make(images[:40], names[:40], SHAPE)
    assert classifier.predict(images[40:]).tolist() == names[40:]
    assert classifier.predict([images[0][:1]])[0] in kinds
    with pytest.raises(ScarfError, match="two classes"):
        make(images[:2], ["a", "a"], SHAPE)


def test_warping_undoes_a_change_of_pace_and_the_mask_finds_the_difference():
    random = np.random.default_rng(0)
    reference = 3 * random.normal(size=(10, 6))
    np.testing.assert_array_equal(warp(reference.repeat([1, 2] * 5, axis=0), reference), reference)
    assert warp(reference.repeat(9, axis=0), reference).shape == reference.shape
    images = [reference + 0.1 * random.normal(size=(10, 6)) for _ in range(10)]
    for image in images[:5]:
        image[4, 1:4] += 1
    mask = MaskedClassifier(images, ["a"] * 5 + ["b"] * 5, 0.05).mask
    assert np.argwhere(mask).tolist() == [[4, 1], [4, 2], [4, 3]]


def test_the_threshold_makes_the_fewest_errors():
    cut = Threshold(np.array([0, 10, 20, 90, 60, 70, 80.0]), list("ddddttt"))
    assert cut.cut == 40 and cut.predict(np.array([39, 41])).tolist() == ["d", "t"]


def vowel(first, second, turn=40):
    """A picture: silence for 100 ms, then 240 ms of F1 and of an F2 with these slopes in Hz/ms."""
    ms, hertz = 2.0 * np.arange(300)[:, None] - 100, 62.5 * np.arange(129)
    border = 1875 + first * np.clip(ms, 0, turn) + second * np.clip(ms - turn, 0, 120 - turn)
    sound = 1 + 2 * (hertz < 700) + 2 * ((hertz >= border - 31) & (hertz < border + 400))
    image = sound * ((ms >= 0) & (ms < 240)) + 0.1 * np.random.default_rng(0).normal(
        size=sound.shape
    )
    return View(image, image)


@pytest.mark.parametrize("slopes", [(0, 0), (12, 3), (-9, 6), (15, -3), (7, 1)])
def test_planted_slopes_are_recovered_at_any_level(slopes):
    view = vowel(*slopes)
    found = schematic.f2_slope(view).read()
    assert np.abs(np.subtract(list(found.slope.values()), slopes)).max() <= 3
    assert (found.time["f2_first"], found.time["f2_second"]) == (100, 140)
    end = found.hertz["f2_first"] + 40 * found.slope["f2_first"]
    assert found.hertz["f2_second"] == pytest.approx(end, abs=62.5)
    raised = schematic.f2_slope(View(view.fine + 5, view.loud + 5)).read()
    np.testing.assert_allclose(raised.vector(), found.vector(), atol=1e-9)


def test_the_letters_that_share_a_diphthong():
    view = vowel(6, 3, turn=60)
    view.loud[220:270, 40:96] += 3  # frication after a gap, as in H
    found = {letter: sketch.read() for letter, sketch in schematic.ey_letters(view).items()}
    assert max(found, key=lambda letter: found[letter].score) == "h"
    assert [found["h"].time[part] for part in ("voicing", "offset", "frication")] == [100, 340, 440]
    assert list(found["a"].slope.values()) == [6, 3]


def syllable(vot):
    """A burst at 200 ms, which goes on as aspiration until voicing starts `vot` ms later."""
    ms = np.arange(9600) / 16
    hiss = noise.band_limit(noise.white(len(ms), vot), 16000, low=1800) * (ms < 205 + vot)
    tones = {250: 2, 375: 2, 2250: 0.1, 3000: 0.05}
    voice = sum(size * np.sin(2 * np.pi * hertz * ms / 1000) for hertz, size in tones.items())
    sound = 0.2 * hiss * (ms >= 200) + voice * ((ms >= 200 + vot) & (ms < 500))
    return sound + 1e-4 * noise.white(len(ms), 0)


@pytest.mark.parametrize("vot", [0, 16, 50, 90])
def test_planted_voice_onset_times_are_recovered(vot):
    found = schematic.voice_onset(View.of(syllable(vot), 16000)).read()
    assert found.voice_onset_time == pytest.approx(vot, abs=4)  # the window's length
    picture = np.zeros((200, 129))
    picture[50:, 32:] = picture[50 + vot // 2 :, :16] = 1
    assert schematic.voice_onset(View(picture, picture)).read().voice_onset_time == vot


def test_cues_in_running_speech_do_not_depend_on_the_pieces(monkeypatch):
    samples = np.concatenate([syllable(10), syllable(80), syllable(10)])
    whole = cues.find_onsets(samples)
    monkeypatch.setattr(cues, "_PIECE", 400)
    pieces = cues.find_onsets(samples)
    np.testing.assert_allclose(pieces.voicing, whole.voicing)
    stream = cues.cue_evidence(whole, None).streams["vot"]
    assert stream.units == ("vot_short", "vot_long", "vot_short")
    np.testing.assert_allclose(stream.times, [20, 80, 140], atol=1)
