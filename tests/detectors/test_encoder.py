import numpy as np
import pytest
from detector_results import detect, share_won
from stored_files import FOLDER, with_encoding
from synthetic_speech import LEXICON, examples

from scarfpy.detectors import Audio, fit_detector, load_detector
from scarfpy.detectors.common import rows
from scarfpy.errors import ScarfError

pytest.importorskip("torch")


def with_only_noise(example):
    noise = np.random.default_rng(0).standard_normal(len(example.audio.samples()))
    return with_encoding(example).replace(audio=Audio(0.01 * noise, id=example.id))


def test_it_hears_in_the_encoders_frames_what_the_audio_lacks(monkeypatch):
    from scarfpy.detectors.tdnn import training

    monkeypatch.setattr(training, "_BATCH", 2)
    monkeypatch.setattr(training, "_RATE", 0.01)
    small = {"folds": 1, "width": 16, "layers": 1, "epochs": 20}
    fitted = fit_detector("encoder", [*map(with_only_noise, examples())], small, lexicon=LEXICON)
    unheard = [*map(with_only_noise, examples("z", seed=1))]
    assert share_won(unheard, detect(fitted, unheard)) > 0.8


def test_frames_of_another_rate_or_width_are_refused():
    fitted = load_detector(FOLDER / "encoder-v1.1.detector")
    example = with_encoding(examples("z", 1)[0])
    for frames, message in [
        (example.posteriors[::2], "one every 20 ms"),
        (example.posteriors[:, 1:], "use the same encoder"),
        (example.posteriors * np.nan, "NaN"),
    ]:
        with pytest.raises(ScarfError, match=message):
            detect(fitted, [example.replace(posteriors=frames)])


def test_a_long_recording_is_scored_in_stretches_with_the_same_result(monkeypatch):
    fitted = load_detector(FOLDER / "encoder-v1.1.detector")
    example = with_encoding(examples("z", 1)[0])
    whole = next(fitted.detect([example], LEXICON))[1]
    monkeypatch.setattr(rows, "STRETCH", 35)
    parts = next(fitted.detect([example], LEXICON))[1]
    np.testing.assert_allclose(parts.annotations[""], whole.annotations[""], atol=1e-2)
