from math import log

import pytest

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Example, Recording, fit_detector, load_detector

WORDS = ["thee", "the", "ahab", "<sil>"]


def stream(text):
    return Stream(text.split(), range(1, len(text.split()) + 1))


def recording(id, speaker, first_pass):
    lattice = Lattice.from_arcs(id, WORDS, [1] * 4, [9] * 4)
    return Recording(id, speaker, lattice=lattice, baseline=stream(first_pass))


@pytest.fixture
def found(tmp_path):
    example = Example(
        "t", "s", text=("THEE", "THEE", "THE"), baseline=stream("the <sil> the(2) the")
    )
    fit_detector("usage", [example], {"folds": 1}).save(tmp_path / "usage.det")
    recordings = [
        recording("a1", "a", "ahab the <sil>"),
        recording("a2", "a", "the"),
        recording("b1", "b", ""),
    ]
    return {
        (r.id, key): dict(zip([r.segments.words[w] for w in r.segments.word], values, strict=True))
        for r, evidence in load_detector(tmp_path / "usage.det").detect(recordings, Lexicon([]))
        for key, values in evidence.annotations.items()
    }


def test_bias_favours_words_that_the_first_pass_missed(found):
    expected = {"thee": log(4 / 2), "the": log(3 / 5), "ahab": 0, "<sil>": 0}
    assert found["a1", "bias"] == pytest.approx(expected)


def test_cache_counts_only_the_speakers_other_utterances(found):
    expected = {"thee": 0, "the": log(1 + 1 / 0.9), "ahab": log(1 + 1 / 0.3), "<sil>": 0}
    assert found["a2", "cache"] == pytest.approx(expected)
    assert found["a1", "cache"] == pytest.approx({**expected, "ahab": 0})
    assert not any(found["b1", "cache"].values())
