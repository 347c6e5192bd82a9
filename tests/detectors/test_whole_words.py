"""unit=word on strings, cues, marked parts and bad input; single words are in test_real_speech."""

import numpy as np
import pytest
import synthetic_speech as toy
from stored_files import FOLDER, WORD_OPTIONS, detector_name

import scarfpy
from scarfpy.detectors import Audio, Example, Recording, fit_detector, load_detector
from scarfpy.detectors.whole import base, flat_start
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends import noise

STORED = ["hmm", *WORD_OPTIONS]


def unaligned(examples):
    return [Example(e.id, audio=e.audio, text=e.text) for e in examples]


def tokens(speakers, each, seed=0):
    random, names = np.random.default_rng(seed), [f"{s}{i}" for s in speakers for i in range(each)]
    return unaligned(toy.example(name, name[0], random, n_words=1) for name in names)


def errors(detector, examples):
    heard = {recording.id: words.units for recording, words in detector.recognize(examples)}
    return scarfpy.score({e.id: e.text for e in examples}, heard).wer


def test_the_flat_start_finds_the_words_of_strings():
    examples = toy.examples(each=6)
    bands = [flat_start.log_bands(example, base.WIDE) for example in examples]
    hmms, labels = flat_start.flat_start(unaligned(examples), bands)
    found = [flat_start.word_spans(hmms, x, e.text) for x, e in zip(labels, examples, strict=True)]
    assert [words.units for words in found] == [tuple(e.text) for e in examples]
    gaps = [words.times - e.words.times for words, e in zip(found, examples, strict=True)]
    assert np.median(np.abs(np.concatenate(gaps))) <= 2


@pytest.mark.parametrize("name", ["hmm", "multiband-word", "pbm-word", "ppm-word"])
def test_strings_of_a_new_speaker(name):
    detector = load_detector(FOLDER / detector_name(name))
    examples = unaligned(toy.examples(["new"], 6, seed=3))
    assert errors(detector, examples) < 35
    one = detector.with_options({"connected": False}).recognize(examples)
    assert {len(words) for _, words in one} == {1}


@pytest.mark.parametrize("name", STORED)
def test_scraps_get_an_answer_and_a_long_recording_is_named(name):
    detector = load_detector(FOLDER / detector_name(name))
    scraps = [Recording(f"u{n}", audio=Audio(np.zeros(n))) for n in (0, 1, 500, 4000)]
    assert len(list(detector.recognize(scraps))) == 4
    failed, long = [], Recording("long", audio=Audio(np.zeros(31 * 16000)))
    single = detector.with_options({"connected": False})
    found = single.recognize([long, scraps[2]], on_error=failed.append)
    assert [recording.id for recording, _ in found] == ["u500"]
    assert "too long for one word" in str(*failed)


def test_telephone_speech_is_told_from_wideband():
    wide = noise.white(8000, 0)
    assert base.top_frequency([Recording("u", audio=Audio(wide))]) == base.WIDE
    assert base.top_frequency([Recording("u", audio=Audio(wide, 8000))]) == base.NARROW


def test_unusable_transcripts_and_options_are_refused():
    sound = Audio(noise.white(1000, 0))
    with pytest.raises(ScarfError, match="hold no words"):
        fit_detector("hmm", [Example("u", audio=sound, text=[])])
    with pytest.raises(UtteranceError, match="too short for 3 words"):
        crowded = Example("u", audio=sound, text=["ma"] * 3)
        fit_detector("template", [*unaligned(toy.examples(each=1)), crowded], {"unit": "word"})
    for kind, options, message in [
        ("hmm", {"frontend": "plp", "floor": 20}, "has no floor"),
        ("multiband", {"system": "b9"}, "no system 'b9'"),
        ("pbm", {"cue": "vot"}, "tells two words apart"),
        ("pbm", {"parts": 3}, "no option 'parts'"),
        ("hac", {"words": 1}, "distinct words"),
    ]:
        with pytest.raises(ScarfError, match=message):
            fit_detector(kind, tokens("a", 8), {"unit": "word", **options})


def test_marked_parts_start_where_they_are_marked(write):
    examples = tokens("ab", 20)
    lines = [f"{e.id} {t} {hertz}\n" for e in examples for t, hertz in [(0.15, 500), (0.25, 2500)]]
    options = {"unit": "word", "epochs": 1, "marks": write("".join(lines))}
    marks = fit_detector("pbm", examples, options).marks(examples[0])
    assert sorted(mark.hertz for mark in marks) == pytest.approx([500, 2500], rel=0.3)
    for text, message in [
        ("a0 0.1", "line 1: expected `ID SECONDS HERTZ`"),
        ("a0 nan 500", "line 1: expected"),
        ("a0 0.1 500\na0 9 500", "line 2: a0 ends before"),
        ("a0 0.1 500\na1 0.1 500\na1 0.2 900", "mark as many on each"),
        ("a0 0.1 500", "mark one of every word"),
        ("", "expected 1 to"),
    ]:
        with pytest.raises(ScarfError, match=message):
            fit_detector("pbm", examples, options | {"marks": write(text)})


def syllable(word, vot):
    """A burst, and `vot` ms later a vowel whose F2 rises after d and falls after t."""
    ms = np.arange(6400) / 16
    hiss = noise.band_limit(noise.white(len(ms), vot), 16000, low=1800) * (ms < 105 + vot)
    voice = np.sin(np.pi * ms / 2) + np.sin(0.75 * np.pi * ms)
    hertz = 2000 + (6 if word == "d" else -6) * (np.clip(ms - 100 - vot, 0, 120) - 60)
    voice += 0.2 * np.sin(2 * np.pi * np.cumsum(hertz) / 16000)
    sound = 0.1 * hiss * (ms >= 100) + voice * (ms >= 100 + vot) + 1e-4 * noise.white(len(ms), 0)
    return Example(f"{word}{vot}", audio=Audio(sound), text=[word])


@pytest.mark.parametrize("cue", ["vot", "mask", "f2", "diphthong"])
def test_one_cue_tells_two_words_apart(cue):
    train = [syllable("d" if vot < 40 else "t", vot) for vot in (4, 12, 20, 60, 70, 90)]
    detector = fit_detector("pbm", train, {"unit": "word", "cue": cue})
    if cue == "vot":
        assert errors(detector, [syllable("d", 28), syllable("t", 52)]) == 0
    assert errors(detector, train) == 0
