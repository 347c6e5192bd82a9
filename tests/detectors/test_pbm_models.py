"""The wideband spectrogram, and patch and schematic models on pictures with planted answers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from scarfpy.detectors.pbm import cues, schematic, training
from scarfpy.detectors.pbm.classifiers import fit_mask, least_squares, threshold, warp
from scarfpy.detectors.pbm.learning import Learner, Shape
from scarfpy.detectors.pbm.parts import Parts
from scarfpy.detectors.pbm.schematic import View
from scarfpy.frontends import noise
from scarfpy.frontends.framing import count_frames
from scarfpy.frontends.wideband import spectrogram, wideband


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


def test_refitting_from_rough_places_finds_the_planted_parts():
    random = np.random.default_rng(0)
    images, times, _ = zip(*(token(random) for _ in range(60)), strict=True)
    learner = Learner(images, Shape(3, 4, drift=1, slack=3))
    rough = np.transpose(times) + random.integers(-2, 3, (3, 60))
    model = learner.refine(learner.start(images, rough, np.array([1, 13, 7])), images, passes=5)
    images, times, bins = zip(*(token(random, length=24 + i) for i in range(20)), strict=True)
    sheet, order = model.sheet(images), np.argsort(model.lags[0])
    _, time, choice = model.locate(sheet)
    assert np.abs((time - sheet.starts)[order].T - times).max() <= 1
    assert np.abs((choice + model.lowest[:, None])[order].T - bins).max() <= 1


def random_parts(random):
    """Two models of three parts: a chain and a star."""
    return Parts(
        filters=random.normal(size=(6, 2, 3)).astype(np.float32),
        bias=random.normal(size=6),
        lowest=random.integers(3, size=6),
        parents=np.array([-1, 0, 1, -1, 3, 3]),
        offset=random.uniform(-1.4, 1.4, (6, 2)),
        stiffness=random.uniform(0.1, 1, (6, 2)),
        taps=np.arange(-1, 2),
        size=3,
        choices=2,
        slack=2,
    )


def enumerated(parts, model, image):
    padded, own, best = np.pad(image, ((1, 1), (0, 0)), "edge"), range(3 * model, 3 * model + 3), []
    for places in itertools.product(np.ndindex(len(image), 2), repeat=3):
        total, at = 0.0, dict(zip(own, places, strict=True))
        for part, (t, c) in at.items():
            patch = padded[t : t + 3, parts.lowest[part] + c :][:, :2]
            total += (patch.T * parts.filters[part]).sum() + parts.bias[part]
            if (parent := parts.parents[part]) >= 0:
                step = np.subtract(at[part], at[parent])
                total -= parts.stiffness[part] @ (step - parts.offset[part]) ** 2
                total -= np.inf if abs(step[0] - round(parts.offset[part, 0])) > parts.slack else 0
        best.append(total)
    return max(best)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_placement_equals_enumeration_with_and_without_the_tree(seed):
    random = np.random.default_rng(seed)
    tied, images = random_parts(random), [random.normal(size=(n, 5)) for n in (4, 5)]
    for parts in (tied, tied.without_tree()):
        sheet = parts.sheet(images)
        scores, time, choice = parts.locate(sheet)
        expected = [[enumerated(parts, model, image) for image in images] for model in (0, 1)]
        np.testing.assert_allclose(scores, expected, atol=1e-4)
        each = parts.scores(sheet)[np.arange(6)[:, None], choice, time]
        traced = (each - parts.tension(time, choice)).reshape(2, 3, 2).sum(axis=1)
        np.testing.assert_allclose(traced, expected, atol=1e-4)


def test_the_gradient_equals_finite_differences():
    random = np.random.default_rng(0)
    parts, images = random_parts(random), [random.normal(size=(7, 5)) for _ in range(4)]
    own = np.arange(2)[:, None] == [0, 1, 1, 0]

    def objective(name, step):
        old = getattr(parts, name)
        moved = replace(parts, **{name: old * np.exp(step) if name == "stiffness" else old + step})
        scores = moved.locate(moved.sheet(images))[0].astype(float) - training.MARGIN * own
        return scores[own].sum() - logsumexp(scores, axis=0).sum()

    slopes = training.gradient(parts, images, own)
    for name, slope in zip(("filters", "bias", "stiffness", "offset"), slopes, strict=True):
        step = 1e-3 * random.normal(size=slope.shape)
        change = (objective(name, step) - objective(name, -step)) / 2
        assert change == pytest.approx((slope * step).sum(), rel=0.02, abs=1e-5), name


def test_an_edge_sees_only_its_own_pixels():
    image = np.random.default_rng(5).normal(size=(80, 129))
    spoilt = image + 9 * np.arange(129)
    spoilt[30:50, 15:49] = image[30:50, 15:49]
    one, other = (schematic.f2_edge("f2", View(x, x), 40).scores["f2"] for x in (image, spoilt))
    np.testing.assert_allclose(one[0, 30], other[0, 30], atol=1e-9)


def test_masked_pixels_tell_planted_classes_apart():
    random, labels = np.random.default_rng(0), np.arange(50) % 2
    images = [
        token(random, [(2, 14, 8), (14, 2, 8)][i], random.integers(24, 36))[0] for i in labels
    ]
    mask = fit_mask(images[:40], labels[:40], 0.1)
    pixels = np.array([mask.pixels(image) for image in images])
    assert (least_squares(pixels[:40], labels[:40]).classify(pixels[40:]) == labels[40:]).all()
    assert mask.pixels(images[0][:1]).shape == pixels[0].shape


def test_warping_undoes_a_change_of_pace_and_the_mask_finds_the_difference():
    random = np.random.default_rng(0)
    reference = 3 * random.normal(size=(10, 6))
    np.testing.assert_array_equal(warp(reference.repeat([1, 2] * 5, axis=0), reference), reference)
    assert warp(reference.repeat(9, axis=0), reference).shape == reference.shape
    images = [reference + 0.1 * random.normal(size=(10, 6)) for _ in range(10)]
    for image in images[:5]:
        image[4, 1:4] += 1
    assert fit_mask(images, np.arange(10) // 5, 0.05).kept.tolist() == [25, 26, 27]


def test_the_threshold_makes_the_fewest_errors():
    values, labels = np.array([[0, 10, 20, 90, 60, 70, 80.0]]).T, np.arange(7) // 4
    assert threshold(values, labels).classify(np.array([[39], [41]])).tolist() == [0, 1]
    assert threshold(values, 1 - labels).classify(np.array([[39], [41]])).tolist() == [1, 0]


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
