"""train, decode, weights, annotate, explain and demo, as a user calls them."""

import json
import re
import signal
import subprocess
import sys

import pytest

import scarfpy


def scores(result):
    return [json.loads(line)["score"] for line in result.stdout.splitlines()]


def test_the_demo_beats_its_baseline(cli):
    result = cli("demo")
    rates = dict(re.findall(r"(\w+) +WER +([\d.]+)%", result.stdout))
    assert float(rates["oracle"]) < float(rates["rescored"]) < float(rates["baseline"])
    log, pointers = result.stderr.split("With your own data")
    assert len(log.splitlines()) <= 12
    assert "warning" not in log
    assert re.findall(r"(?m)^  (\w+)", pointers) == ["adapt", "combine", "rescore"]


def test_train_writes_the_librarys_model(cli, sample, model, tmp_path):
    result = cli("train", *sample.flags("train", text=True), "-o", tmp_path / "model")
    assert scarfpy.Model.load(tmp_path / "model").weights == model.weights
    assert re.search(r"iteration +1 +loss \S+ .* active \d+ +\S+ s", result.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_printed_weights_are_the_whole_model(cli, sample, model_file, tmp_path):
    (tmp_path / "weights").write_text(cli("weights", model_file).stdout)
    flags = [*sample.flags("test"), "--format", "json"]
    expected = cli("decode", model_file, *flags)
    found, wanted = (
        [json.loads(line) | {"confidences": "calibrated by a model"} for line in lines.splitlines()]
        for lines in (
            cli("decode", "--weights", tmp_path / "weights", *flags).stdout,
            expected.stdout,
        )
    )
    assert found == wanted
    assert scores(cli("decode", model_file, "--weight", "word=5", *flags)) != scores(expected)


def test_annotated_lattices_need_no_streams(cli, sample, model_file, tmp_path):
    cli("annotate", *sample.flags("test"), "-o", tmp_path / "annotated.gz")
    expected = scores(cli("decode", model_file, *sample.flags("test"), "--format", "json"))
    for flags in (sample.flags("test")[2:4], sample.flags("test")[2:]):  # and never count twice
        result = cli(
            "decode",
            model_file,
            "--lattices",
            tmp_path / "annotated.gz",
            *flags,
            "--format",
            "json",
        )
        assert scores(result) == pytest.approx(expected)


def test_a_second_recogniser_becomes_an_annotation(cli, tmp_path):
    (tmp_path / "lattice").write_text("u\n1 10 a\n1 10 b\n11 20 ~SIL\n1 20 c\n.\n")
    (tmp_path / "second.ctm").write_text("u 1 0.00 0.10 b\n")
    cli(
        "annotate",
        "--lattices",
        tmp_path / "lattice",
        "--recognizer",
        f"two={tmp_path}/second.ctm",
        "-o",
        tmp_path / "out",
    )
    (lattice,) = scarfpy.read_lattices(tmp_path / "out")
    values = dict(
        zip(
            (lattice.words[w] for w in lattice.word),
            lattice.annotations["two.agreement"],
            strict=True,
        )
    )
    assert values == {"a": -1, "b": 1, "c": -1, "~SIL": 0}


def test_ctm_confidences_and_rescored_lattices(cli, sample, model_file, tmp_path):
    cli(
        "decode",
        model_file,
        *sample.flags("test"),
        "--format",
        "ctm",
        "-o",
        tmp_path / "ctm",
        "--write-lattices",
        tmp_path / "lattices",
    )
    report = json.loads(
        cli("score", sample.folder / "test/text", tmp_path / "ctm", "--json").stdout
    )
    assert report["nce"] > 0.1
    for lattice in scarfpy.read_lattices(tmp_path / "lattices"):
        assert lattice.annotations["posterior"][lattice.source == 0].sum() == pytest.approx(1)


def test_explain_totals_match_decode(cli, sample, model_file):
    found = json.loads(
        cli("decode", model_file, *sample.flags("test"), "--nbest", 2).stdout.splitlines()[0]
    )
    flags = [model_file, *sample.flags("test", text=True), "--utterance", found["id"]]
    accounts = json.loads(cli("explain", *flags, "--json").stdout)
    assert accounts["winner"]["score"] == pytest.approx(found["nbest"][0]["score"])
    assert re.search(rf"total +{found['score']:.2f} +\+\S+ +\+\S+", cli("explain", *flags).stdout)


def test_one_bad_utterance_gives_status_one_and_the_rest(cli, tmp_path):
    (tmp_path / "lattices").write_text("good\n1 5 a\n.\nbad\n1 5 a\n9 12 b\n.\nfine\n1 2 b\n.\n")
    result = cli("decode", "--weight", "word=1", "--lattices", tmp_path / "lattices", status=1)
    assert result.stdout == "good a\nfine b\n"
    assert "utterance bad" in result.stderr


def test_an_unusable_call_gives_status_two_and_keeps_the_old_output(
    cli, sample, model_file, tmp_path
):
    (tmp_path / "out").write_text("precious")
    result = cli("decode", model_file, *sample.flags("test")[:6], "-o", tmp_path / "out", status=2)
    assert "needs the stream 'phone'" in result.stderr
    assert (tmp_path / "out").read_text() == "precious"
    assert "no weights" in cli("decode", *sample.flags("test"), status=2).stderr
    assert "expected a scarfpy model" in cli("weights", tmp_path / "out", status=2).stderr
    assert (
        "cannot write"
        in cli("train", *sample.flags("train", True), "-o", tmp_path, status=2).stderr
    )


@pytest.mark.parametrize("line", ["lm", "lm 0,5", "lm nan", "lm 1 2", "lm 1_0", "am 2"])
def test_a_bad_weights_line_is_named(cli, sample, tmp_path, line):
    (tmp_path / "weights").write_text(f"am 1\n{line}\n")
    assert (
        "line 2"
        in cli("decode", "--weights", tmp_path / "weights", *sample.flags("test"), status=2).stderr
    )


def test_lattice_free_search_from_a_stream(cli, tmp_path):
    texts = {"u1": "ab", "u2": "ba", "u3": "aab", "u4": "bba"}
    (tmp_path / "labels").write_text("a\nb\n")
    (tmp_path / "dict").write_text("a P Q\nb R S\n")
    (tmp_path / "text").write_text(
        "".join(f"{id} {' '.join(text)}\n" for id, text in texts.items())
    )
    units = {id: text.replace("a", "PQ").replace("b", "RS") for id, text in texts.items()}
    streams = {id: scarfpy.Stream(u, range(2, 2 * len(u) + 1, 2)) for id, u in units.items()}
    scarfpy.write_streams(tmp_path / "stream", streams)
    flags = [
        "--labels",
        tmp_path / "labels",
        "--max-length",
        5,
        "--stream",
        f"s={tmp_path}/stream",
        "--dict",
        f"s={tmp_path}/dict",
    ]
    cli("train", *flags, "--text", tmp_path / "text", "--l2", 0.1, "-o", tmp_path / "model")
    assert cli("decode", tmp_path / "model", *flags).stdout == (tmp_path / "text").read_text()


def test_ctrl_c_leaves_a_checkpoint_that_resumes(cli, sample, tmp_path):
    flags = ["train", *map(str, sample.flags("test", text=True)), "-o", str(tmp_path / "model")]
    with subprocess.Popen(
        [sys.executable, "-m", "scarfpy", *flags, "--iterations", "1000000"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    ) as process:
        next(line for line in process.stderr if line.startswith("iteration   3"))
        process.send_signal(signal.SIGINT)
        assert "--resume" in process.stderr.read()
    assert process.returncode == 130
    assert "iteration   1 " not in cli(*flags, "--resume").stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
