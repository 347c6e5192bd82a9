"""Long recordings go through front ends and detectors in pieces, which must change nothing."""

import numpy as np
import pytest
import synthetic_speech as toy
from stored_files import FOLDER, detector_name

from scarfpy.detectors import Audio, features, load_detector
from scarfpy.detectors.common import spans
from scarfpy.frontends import noise, registry


@pytest.mark.parametrize("name", ["mfcc", "plp", "bark"])
def test_front_ends(name, monkeypatch):
    samples = noise.white(50_123, 0)
    whole = features(Audio(samples), name)
    monkeypatch.setattr(registry, "_PIECE", 70)
    monkeypatch.setattr(registry, "_OVERLAP", 10)
    np.testing.assert_allclose(features(Audio(samples), name), whole, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "key"), [("modulation", ""), ("landmark", ""), ("landmark", "psd"), ("ppm", "")]
)
def test_annotations(kind, key, monkeypatch):
    detector = load_detector(FOLDER / detector_name(kind))
    example = toy.example("u", "z", np.random.default_rng(0), n_words=12)

    def values():
        return next(detector.detect([example], toy.LEXICON))[1].annotations[key]

    whole = values()
    monkeypatch.setattr(spans, "WINDOW", 100)
    assert whole.any()
    np.testing.assert_allclose(values(), whole, rtol=1e-3, atol=1e-3)
