import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from synthetic_speech import LEXICON, examples, write_split

from scarfpy.corpus import Corpus
from scarfpy.detectors import (
    BaseOptions,
    Dataset,
    Detector,
    Evidence,
    Options,
    fit_detector,
    load_detector,
    option,
    run_detector,
)
from scarfpy.detectors.core.options import make_options, option_values
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

EXAMPLES = examples(each=2)
STRANGERS = examples("z", each=2)


class Witness(Detector):
    """Tells whom it has heard, as one annotation for each speaker."""

    fit_needs, run_needs = ("words",), ("lattice",)

    @classmethod
    def fit(cls, training, options):
        return {"heard": tuple(training.speakers), "deep": [{"array": np.arange(3), "n": None}]}

    def detect(self, recordings, lexicon):
        assert len({recording.speaker for recording in recordings}) == 1
        for recording in recordings:
            assert not any(recording.has(part) for part in ("text", "words", "phones"))
            ones = np.ones(len(recording.segments.word))
            yield Evidence(annotations={s: ones * (s in self.state["heard"]) for s in "abcd"})


def heard(fitted, recordings, **options):
    found = fitted.detect(recordings, LEXICON, **options)
    return {r.id: {s: values[0] for s, values in e.annotations.items()} for r, e in found}


@pytest.mark.parametrize("folds", [2, 3, 4])
def test_no_speaker_is_judged_by_a_model_that_heard_them(folds, tmp_path, caplog):
    fit_detector(Witness, EXAMPLES, {"folds": folds}).save(tmp_path / "model")
    fitted = load_detector(tmp_path / "model", kind=Witness)
    nameless = [example.replace(speaker=example.id) for example in EXAMPLES]
    for recordings in (EXAMPLES, nameless):
        for id, speakers in heard(fitted, recordings).items():
            assert speakers[id[0]] == 0
            assert sum(speakers.values()) >= 2
    assert heard(fitted, STRANGERS)["z-0"] == pytest.approx(dict.fromkeys("abcd", 1 - 1 / folds))
    assert fitted.states[0]["deep"][0]["array"].tolist() == [0, 1, 2]
    assert not caplog.records


def test_one_fold_warns_only_on_its_own_speakers(caplog):
    fitted = fit_detector(Witness, EXAMPLES, {"folds": 1})
    heard(fitted, STRANGERS)
    assert not caplog.records
    assert heard(fitted, EXAMPLES)["a-0"]["a"] == 1
    assert "trust it too much" in caplog.text


def test_a_kind_may_leave_out_speakers_by_itself(caplog):
    class Own(Witness):
        Options = BaseOptions

    assert heard(fit_detector(Own, EXAMPLES), EXAMPLES)["a-0"] == dict.fromkeys("abcd", 1)
    assert not caplog.records


def test_too_few_speakers_is_an_error_with_a_remedy():
    with pytest.raises(ScarfError, match="needs 2 speakers.*folds=1"):
        fit_detector(Witness, STRANGERS)


def test_phone_scores_come_from_the_fold_that_never_heard_the_speaker(tmp_path):
    class Builder(Witness):
        uses_phone_model = True

        @classmethod
        def fit(cls, training, options):
            return {e.id: e.phone_scores.log_posteriors for e in training.examples}

        def detect(self, recordings, lexicon):
            return [Evidence({"": r.phone_scores.decode()}) for r in recordings]

    fit_detector(Builder, EXAMPLES, lexicon=LEXICON).save(tmp_path / "model")
    fitted = load_detector(tmp_path / "model", kind=Builder)
    phone_model, group = fitted.phone_model, EXAMPLES[:2]
    stranger = phone_model.folds[phone_model.fold_of["a"]]
    seen = fitted.states[1 - fitted.fold_of["a"]]["a-0"]
    np.testing.assert_allclose(seen, next(stranger.log_posteriors(group)), atol=1e-5)
    assert all(len(e.streams[""]) > 5 for _, e in fitted.detect(STRANGERS, LEXICON))
    with pytest.raises(ScarfError, match="uses no phone model"):
        fit_detector(Witness, EXAMPLES, phone_model=phone_model)
    with pytest.raises(ScarfError, match="is no phone model"):
        fit_detector(Builder, EXAMPLES, phone_model=fitted)


def test_a_bad_utterance_does_not_end_its_speaker():
    class Fussy(Witness):
        def detect(self, recordings, lexicon):
            for recording, evidence in zip(recordings, super().detect(recordings, ()), strict=True):
                if recording.id == "z-1":
                    raise UtteranceError("z-1", "bad")
                evidence.annotations["a"][0] = np.nan if recording.id == "z-2" else 0
                yield evidence

    fitted, errors = fit_detector(Fussy, EXAMPLES), []
    found = fitted.detect(examples("z"), LEXICON, on_error=errors.append)
    assert [recording.id for recording, _ in found] == ["z-0", "z-3"]
    assert [error.utterance for error in errors] == ["z-1", "z-2"]
    with pytest.raises(UtteranceError, match="z-1"):
        heard(fitted, examples("z"))


@dataclass(frozen=True)
class Sample(Options):
    rate: float = option(1.0, "", low=0, run=True)
    sizes: tuple[int, ...] = option((1,), "", low=1)
    mode: Literal["fast", "slow"] = "fast"
    flag: bool = False
    file: Path | None = None


def test_options_are_the_same_from_text_from_toml_and_from_a_file():
    expected = Sample(rate=2.0, sizes=(3, 4), mode="slow", flag=True, file=Path("f"))
    text = {"rate": "2", "sizes": "3, 4", "mode": "slow", "flag": "true", "file": "f"}
    typed = {**text, "rate": 2, "sizes": [3, 4], "flag": True}
    for values in (text, typed, option_values(expected)):
        assert make_options(Sample, values, "k") == expected
    assert make_options(Sample, {"sizes": "", "file": "none"}, "k") == Sample(sizes=())


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("rat", 1, "did you mean rate"),
        ("zzz", 1, "choose from folds, seed"),
        ("rate", "nan", "must be a number"),
        ("rate", True, "must be a number"),
        ("rate", -1, "at least 0"),
        ("folds", 2.5, "whole number"),
        ("sizes", "3,0", "at least 1"),
        ("mode", "medium", "one of fast, slow"),
        ("flag", "maybe", "true or false"),
        ("file", 3, "a path or none"),
    ],
)
def test_bad_options_are_explained(name, value, message):
    with pytest.raises(ScarfError, match=message):
        make_options(Sample, {name: value}, "k")


def test_only_some_options_may_change_after_fitting():
    class Tunable(Witness):
        Options = Sample

    fitted = fit_detector(Tunable, EXAMPLES)
    assert fitted.with_options({"rate": "3"}).folds[0].options.rate == 3
    with pytest.raises(ScarfError, match="needs a new fit"):
        fitted.with_options({"sizes": "3"})


def test_later_and_malformed_files_are_refused(tmp_path):
    fit_detector(Witness, EXAMPLES).save(tmp_path / "model")
    _, _, meta, arrays = load_arrays(tmp_path / "model", "detector", 1)
    changes = [("detector_version", 9, "upgrade"), ("states", [], "malformed")]
    for key, value, message in changes:
        save_arrays(tmp_path / "other", "detector", 1, {**meta, key: value}, arrays)
        with pytest.raises(ScarfError, match=message):
            load_detector(tmp_path / "other", kind=Witness)
    with pytest.raises(ScarfError, match="no kind of detector 'witness'"):
        load_detector(tmp_path / "model")


def test_running_never_opens_the_answers_and_its_files_join_the_lattices(tmp_path):
    data = write_split(tmp_path / "data", STRANGERS)
    for name in ("text", "align-words.ctm", "align-phones.ctm"):
        (data / name).write_bytes(b"\0\xff unreadable")
    outputs = run_detector(fit_detector(Witness, EXAMPLES), Dataset(data), tmp_path, name="w")
    utterances = list(Corpus(data / "lattices", annotations=[outputs.annotations]))
    assert [set(u.lattice.annotations["w_a"]) for u in utterances] == [{0.5}, {0.5}]


def test_another_package_adds_a_kind_by_entry_point(tmp_path, monkeypatch, cli):
    (tmp_path / "plug-1.dist-info").mkdir()
    (tmp_path / "plug-1.dist-info" / "METADATA").write_text("Name: plug\nVersion: 1\n")
    points = "[scarfpy.detectors]\nouter = plug:Length\nbroken = absent:X\n"
    (tmp_path / "plug-1.dist-info" / "entry_points.txt").write_text(points)
    (tmp_path / "plug.py").write_text(
        "from scarfpy.detectors import Detector, Evidence\n"
        "class Length(Detector):\n"
        "    fit_needs = run_needs = ('lattice',)\n"
        "    fit = classmethod(lambda cls, training, options: {})\n"
        "    def detect(self, recordings, lexicon):\n"
        "        return [Evidence(annotations={'': r.segments.end}) for r in recordings]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    data = write_split(tmp_path / "data", EXAMPLES)
    assert "outer" in [line.split()[0] for line in cli("detector", "list").stdout.splitlines()]
    cli("detector", "fit", "outer", "--data", data, "-o", tmp_path / "model")
    result = cli("detector", "run", tmp_path / "model", "--data", data, "-o", tmp_path)
    assert shlex.split(result.stdout) == ["--annotations", str(tmp_path / "outer.annotations")]
    assert "reinstall" in cli("detector", "list", "broken", status=2).stderr


def test_listing_kinds_imports_nothing_heavy():
    script = (
        "import sys, scarfpy.cli.detector, scarfpy.detectors as d\n"
        "assert 'mlp' in d.list_kinds()\n"
        "print({'sklearn', 'torch', 'scipy.signal', 'scarfpy.detectors.mlp'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_slf_time_convention_reaches_the_lattices(tmp_path):
    nodes = "".join(f"I={i} t={i / 10} W={word}\n" for i, word in enumerate(["<s>", "a", "</s>"]))
    (tmp_path / "u.slf").write_text(f"VERSION=1.0\nN=3 L=2\n{nodes}J=0 S=0 E=1\nJ=1 S=1 E=2\n")
    for times, end in {"start": 20, "end": 10}.items():
        lattice = Dataset(lattices=tmp_path / "u.slf", slf_times=times).recordings()[0].lattice
        assert lattice.end[lattice.word == lattice.words.index("a")].tolist() == [end]


def test_two_posterior_files_cannot_share_an_id(tmp_path):
    for folder in ("new", "old", ".hidden"):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "u.npy", np.eye(2))
    with pytest.raises(ScarfError, match="new/u.npy and .*old/u.npy are both u"):
        Dataset(posteriors=tmp_path).recordings(["posteriors"])
    (tmp_path / "old" / "u.npy").unlink()
    assert [r.id for r in Dataset(posteriors=tmp_path).recordings(["posteriors"])] == ["u"]


def test_an_unwritable_output_is_refused_before_the_work(cli, tmp_path):
    (tmp_path / "file").touch()
    result = cli("detector", "fit", "usage", "-o", tmp_path / "file" / "model", status=2)
    assert "cannot write a file there" in result.stderr
