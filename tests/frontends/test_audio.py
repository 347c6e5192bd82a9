import numpy as np
import pytest
import soundfile

from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends.audio import Audio, find_audio, read_audio
from scarfpy.frontends.registry import features, frontend


def tone(hertz, rate, seconds=0.5):
    return 0.4 * np.sin(2 * np.pi * hertz * np.arange(int(rate * seconds)) / rate)


@pytest.mark.parametrize(("suffix", "rate"), [("wav", 44100), ("flac", 8000), ("wav", 16000)])
def test_audio_is_mixed_down_and_resampled_without_delay(tmp_path, suffix, rate):
    path = tmp_path / f"u.{suffix}"
    soundfile.write(path, np.c_[2 * tone(440, rate), 0 * tone(440, rate)], rate)
    samples = read_audio(path)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples[200:-200], tone(440, 16000)[200:-200], atol=2e-3)


def test_a_folder_a_list_and_a_file_give_the_same_ids(tmp_path):
    (tmp_path / "deep").mkdir()
    file = tmp_path / "deep" / "a.1.WAV"
    soundfile.write(file, tone(440, 8000), 8000)
    (tmp_path / "deep" / "._a.1.wav").write_text("left by macOS")
    (tmp_path / "wav.scp").write_text("\na.1 deep/a.1.WAV\n")
    for source in (tmp_path, tmp_path / "wav.scp", file):
        assert find_audio(source) == {"a.1": file}


def test_commands_in_a_list_are_refused_one_by_one(tmp_path):
    mark = tmp_path / "ran"
    (tmp_path / "wav.scp").write_text(f"a touch {mark} |\nb b.wav\n")
    errors = []
    assert list(find_audio(tmp_path / "wav.scp", on_error=errors.append)) == ["b"]
    assert [error.utterance for error in errors] == ["a"]
    assert "never runs" in str(errors[0])
    assert not mark.exists()


def test_bad_audio_is_named(tmp_path):
    with pytest.raises(ScarfError, match="no audio files"):
        find_audio(tmp_path)
    (tmp_path / "a.wav").write_text("not audio")
    (tmp_path / "a.flac").touch()
    soundfile.write(tmp_path / "nan.wav", [0, np.nan], 16000, subtype="FLOAT")
    with pytest.raises(ScarfError, match="are both a"):
        find_audio(tmp_path)
    for name, reason in {"a.wav": "as audio", "a.flac": "as audio", "nan.wav": "NaN"}.items():
        with pytest.raises(UtteranceError, match=reason):
            Audio(tmp_path / name).samples()
    with pytest.raises(UtteranceError, match="cannot read"):
        features(Audio(tmp_path / "absent.wav", cache=tmp_path), "logmel")
    with pytest.raises(ScarfError, match="channels"):
        Audio(np.zeros((2, 16000)))


def test_the_cache_goes_by_content_and_options_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setattr("scarfpy.frontends.registry._FRONTENDS", {})
    calls = []

    @frontend("test-peak")
    def peak(samples, *, scale=1):
        calls.append(scale)
        return np.array([[scale * samples.max()]])

    def get(name, **options):
        return features(Audio(tmp_path / name, cache=tmp_path / "cache"), "test-peak", **options)

    for name in ("a.wav", "b.wav"):
        soundfile.write(tmp_path / name, [0.25], 16000)
    assert [get("a.wav"), get("b.wav"), get("a.wav", scale=2)] == [0.25, 0.25, 0.5]
    assert calls == [1, 2]
    soundfile.write(tmp_path / "a.wav", [0.5], 16000)
    assert get("a.wav") == 0.5
    for file in (tmp_path / "cache" / "test-peak").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert get("b.wav") == 0.25


def test_an_unknown_front_end_lists_the_others():
    with pytest.raises(ScarfError, match="fdlp-m.*plp"):
        features(Audio(np.zeros(9)), "lpc")
