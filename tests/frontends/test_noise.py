import numpy as np
import pytest

from scarfpy.detectors import Audio, corrupt
from scarfpy.errors import ScarfError
from scarfpy.frontends import noise

RATE = 8000


def band_power(samples, low, high):
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    return spectrum[(hertz >= low) & (hertz < high)].sum()


def tone(hertz, count=RATE):
    return np.sin(2 * np.pi * hertz * np.arange(count) / RATE)


SOURCES = {
    "white": lambda count, seed: noise.white(count, seed),
    "pink": lambda count, seed: noise.pink(count, RATE, seed),
    "babble": lambda count, seed: noise.babble(count, [tone(310, 999), tone(905, 77)], seed),
    "siren": lambda count, seed: noise.siren(count, RATE, 3100, 3800, seed),
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_noise_is_seeded_and_mixed_at_the_ratio_asked_for(make):
    assert np.array_equal(make(4001, 1), make(4001, 1))
    assert not np.array_equal(make(4001, 1), make(4001, 2))
    assert [len(make(count, 0)) for count in (0, 1, 2)] == [0, 1, 2]
    speech = 0.1 * tone(440, 4001)
    added = noise.mix(speech, make(4001, 1), 7.0) - speech
    assert 10 * np.log10(np.sum(speech**2) / np.sum(added**2)) == pytest.approx(7.0, abs=1e-3)
    added = noise.mix(speech, make(4001, 1), 20.0, speech_power=1.0) - speech
    assert np.mean(added**2) == pytest.approx(0.01, rel=1e-3)


def test_spectra():
    white, pink, siren = (SOURCES[name](80000, 0) for name in ("white", "pink", "siren"))
    assert band_power(white, 2000, 4000) / band_power(white, 250, 500) == pytest.approx(8, rel=0.1)
    assert band_power(pink, 2000, 4000) / band_power(pink, 250, 500) == pytest.approx(1, rel=0.1)
    assert band_power(siren, 3050, 3850) > 0.999 * band_power(siren, 0, 4001)


def test_babble_has_each_talker_equally_loud():
    mixed = noise.babble(RATE, [tone(300), 100 * tone(900)], 0, voices=2)
    assert band_power(mixed, 250, 350) == pytest.approx(band_power(mixed, 850, 950), rel=0.01)


@pytest.mark.parametrize(
    "limits, kept",
    [({"high": 1000}, 500), ({"low": 2000}, 3000), ({"low": 900, "high": 2000}, 1500)],
)
def test_band_limit_keeps_one_tone_without_delay(limits, kept):
    found = noise.band_limit(tone(500) + tone(1500) + tone(3000), RATE, **limits)
    np.testing.assert_allclose(found[300:-300], tone(kept)[300:-300], atol=1e-3)


def test_reverberation_has_the_decay_and_ratio_asked_for():
    response = noise.reverberate(np.eye(1, RATE)[0], RATE, 0, t60=0.4, direct=3.0)
    left = np.cumsum(response[::-1].astype(float) ** 2)[::-1]
    assert left[0] == pytest.approx(1, rel=1e-4)
    assert 10 * np.log10(response[0] ** 2 / left[1]) == pytest.approx(3.0, abs=0.01)
    assert 10 * np.log10(left[1] / left[1600]) == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.band_limit(tone(1), RATE, high=4500), "within 0-4000 Hz"),
        (lambda: noise.siren(10, RATE, 4500, 7500, 0), "within 0-4000 Hz"),
        (lambda: noise.reverberate(tone(1), RATE, 0, t60=0), "t60"),
        (lambda: noise.babble(10, [], 0), "one voice"),
        (lambda: noise.mix(tone(1), np.ones(1), 0), "cannot mix"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ScarfError, match=message):
        call()


@pytest.mark.parametrize("kind", ["white:7", "pink:7", "babble:7", "siren:7:1000:2000"])
def test_corrupt_adds_the_same_noise_to_the_same_utterance(kind):
    def added(id, **more):
        audio = Audio(tone(440), RATE, id=id)
        found = corrupt(audio, kind, rate=RATE, talkers=[noise.white(9000, 0)], **more)
        return found.samples(RATE) - tone(440)

    assert 10 * np.log10(0.5 / np.mean(added("a") ** 2)) == pytest.approx(7, abs=0.01)
    np.testing.assert_array_equal(added("a"), added("a"))
    assert not np.allclose(added("a"), added("b"))
    assert not np.allclose(added("a"), added("a", seed=1))


@pytest.mark.parametrize(
    "kind", ["", "pink", "pink:x", "pink:nan", "pink:1e9", "hum:3", "babble:3"]
)
def test_corrupt_refuses_what_it_cannot_do(kind):
    with pytest.raises(ScarfError, match="no condition|must lie between|give talkers"):
        corrupt(Audio(tone(440)), kind)
