"""The landmark kind, fitted to the toy corpus."""

import itertools
from collections import Counter

import numpy as np
import pytest
import synthetic_speech as toy

from scarfpy.data.alignment import edit_distance
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word
from scarfpy.errors import ScarfError, UtteranceError

SMALL = {"folds": 1, "frames": 1500, "centres": 60}
STREAMS = "psd,naive,raw,vowel,sonority"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    options = {**SMALL, "hmm": "phones", "streams": STREAMS}
    path = tmp_path_factory.mktemp("landmark") / "landmark.det"
    fit_detector("landmark", toy.examples(each=9), options, lexicon=toy.LEXICON).save(path)
    return load_detector(path)


def test_streams_and_arc_scores_on_new_speakers(fitted):
    examples = toy.examples("xy", each=4, seed=1)
    errors, total, right, wrong = Counter(), Counter(), [], []
    for example, (_, evidence) in zip(examples, fitted.detect(examples, toy.LEXICON), strict=True):
        for key, stream in evidence.streams.items():
            spelt = fitted.folds[0].dictionary(key, toy.LEXICON)
            said = [unit for word in example.text for unit in spelt[word][0]]
            said = [unit for unit, _ in itertools.groupby(said)] if key == "sonority" else said
            errors[key] += edit_distance(said, stream.units)
            total[key] += len(said)
        correct = correct_segments(example.segments, example.words)
        right += evidence.annotations[""][correct].tolist()
        wrong += evidence.annotations[""][is_word(example.segments) & ~correct].tolist()
    assert errors.keys() == {"", "naive", "raw", "vowel", "sonority", "hmm"}
    assert all(errors[key] < 0.2 * total[key] for key in ("", "vowel", "sonority", "hmm")), errors
    assert errors[""] < errors["naive"] <= errors["raw"]
    assert np.mean(right) > np.mean(wrong) + 1


def test_the_nbest_lists_begin_with_the_stream(fitted):
    [example] = toy.examples("x", each=1, seed=2)
    [(_, evidence)] = fitted.detect([example], toy.LEXICON)
    starts, ends, lists = zip(*fitted.folds[0].nbest(example, 2), strict=True)
    assert "".join(ranked[0][0] for ranked in lists) == "".join(evidence.streams[""].units)
    assert starts[1:] == ends[:-1]
    assert ends[-1] == pytest.approx(len(example.audio.samples()) / 16000, abs=0.005)


@pytest.mark.parametrize("n_samples", [0, 1, 200, 8000])
def test_silence_and_tiny_arcs_give_finite_values(fitted, n_samples):
    lattice = Lattice.from_arcs("u", ["moss", "what", "<sil>"], [1, 2, 3], [1, 2, 9])
    recording = Recording("u", audio=Audio(np.zeros(n_samples)), lattice=lattice)
    [(_, evidence)] = fitted.detect([recording], toy.LEXICON)
    assert len(evidence.annotations) == 16
    assert all(np.isfinite(values).all() for values in evidence.annotations.values())


def test_bad_input_is_named(fitted):
    lattice = Lattice.from_arcs("u", ["ma"], [1], [500])
    with pytest.raises(UtteranceError, match="covers frames"):
        list(fitted.detect([Recording("u", audio=Audio(np.zeros(99)), lattice=lattice)], {}))
    examples = toy.examples("a", each=2)
    with pytest.raises(ScarfError, match="two utterances"):
        fit_detector("landmark", examples[:1], SMALL, lexicon=toy.LEXICON)
    with pytest.raises(ScarfError, match="QQ has no broad class"):
        fit_detector("landmark", examples, SMALL, lexicon=Lexicon([("a", ["AA", "QQ"])]))
    with pytest.raises(ScarfError, match="need a value"):
        fit_detector("landmark", examples, {"gamma": ""}, lexicon=toy.LEXICON)


def test_the_commands_feed_the_crf_and_the_plot(cli, tmp_path):
    data, model = toy.write_split(tmp_path / "data", toy.examples("ab", each=3)), tmp_path / "l.det"
    cli("detector", "fit", "landmark", "--data", data, "--set", "centres=30", "-o", model)
    flags = cli("detector", "run", model, "--data", data, "-o", tmp_path / "out").stdout.split()
    assert "moss N V F" in " ".join((tmp_path / "out" / "landmark.dict").read_text().split())
    flags += ["--lattices", data / "lattices", "--text", data / "text"]
    cli("train", *flags, "--threads", 1, "-o", tmp_path / "crf")
    assert "landmark_vdiff" in cli("weights", tmp_path / "crf").stdout

    pytest.importorskip("matplotlib")
    picture = ["plot", "--lattices", data / "lattices", "--weight", "am=1", "--utterance", "a-0"]
    picture += ["-o", tmp_path / "u.svg", "--detector", model]
    assert "--audio" in cli(*picture, status=2).stderr
    cli(*picture, "--audio", data / "audio")
    text = (tmp_path / "u.svg").read_text()
    assert ">landmark<" in text and ">V<" in text and "<image" in text
