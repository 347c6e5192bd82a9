import re
import shutil
import subprocess
import sys

import pytest
from random_lm import flat_lm
from synthetic_speech import WORDS, write_corpus

from scarfpy import Model
from scarfpy.formats.transcripts.reading import read_transcripts

DETECTOR = """
[detectors.mlp]
options = { hidden = [24], second = [], offsets = [0], epochs = 3 }
"""
EXPERIMENT = (
    DETECTOR
    + """
[detectors.again]
reuse = "mlp"
first_pass = "plain"
streams = false
options = { prior_scale = 0.5 }

[train]
iterations = 15
l2 = { "word:w" = 50 }

[stages.plain]
detectors = []
weights = { am = 1 }

[stages.final]
"""
)


@pytest.fixture
def run(cli, tmp_path):
    write_corpus(tmp_path / "data", each=3)

    def run(text=EXPERIMENT, status=0):
        (tmp_path / "e.toml").write_text(text)
        places = ["--data", tmp_path / "data", "--work", tmp_path / "work"]
        return cli("run", tmp_path / "e.toml", *places, "--threads", 1, status=status)

    return run


def done(result):
    return re.findall(r"^((?:fit|run|train|decode) [\w ]+)$", result.stderr, re.MULTILINE)


def test_an_experiment_gains_and_then_redoes_only_what_changed(run, tmp_path):
    data, work = tmp_path / "data", tmp_path / "work"
    first = run()
    test = {
        name: float(wer)
        for name, wer in re.findall(r"^([a-z ]+?) +\S+ +([\d.]+)$", first.stdout, re.M)
    }
    assert list(test) == ["first pass", "plain", "final", "lattice oracle"]
    assert test["first pass"] == test["plain"] > 2 * test["final"] >= test["lattice oracle"] == 0
    assert [step for step in done(first) if step.startswith("fit")] == ["fit mlp"]
    assert "first pass" in (work / "report.html").read_text()
    weights = Model.load(work / "stages" / "final" / "model").weights
    assert {"am", "baseline", "mlp", "mlp.match:M", "again"} <= weights.keys()
    assert "again.match:M" not in weights

    shutil.move(data, tmp_path / "moved")
    shutil.copytree(tmp_path / "moved", data, copy_function=shutil.copy)
    second = run()
    assert (done(second), second.stdout) == ([], first.stdout)
    (work / "evidence" / "mlp" / "test" / "mlp.stream").write_text("spoilt")
    assert done(run()) == ["run mlp on test"]
    consensus = run(EXPERIMENT + "decode.consensus = true")
    assert done(consensus) == ["decode dev with final", "decode test with final"]
    assert done(run(EXPERIMENT.replace("0.5", "0.6")))[0] == "run again on train"
    shutil.copy(data / "train" / "audio" / "a-0.wav", data / "test" / "audio" / "g-0.wav")
    assert done(run(EXPERIMENT.replace("0.5", "0.6")))[0] == "run mlp on test"


def test_the_test_answers_serve_only_to_score(run, tmp_path):
    test, work = tmp_path / "data" / "test", tmp_path / "work"
    experiment = DETECTOR + "[train]\non = 'dev'\niterations = 5"
    assert "(trained on dev)" in run(experiment).stdout
    before = (work / "test.txt").read_text()
    for name in ("text", "align-words.ctm", "align-phones.ctm"):
        (test / name).unlink()
    assert done(run(experiment)) == []
    shutil.rmtree(work)
    assert re.search(r"final +[\d.]+ +-", run(experiment).stdout)
    assert (work / "test.txt").read_text() == before
    shutil.rmtree(tmp_path / "data" / "dev")
    run("[train]\niterations = 2")
    assert "nothing was scored" in (work / "report.html").read_text()


def test_a_failed_utterance_is_named_on_every_run(run, tmp_path):
    (tmp_path / "data" / "test" / "audio" / "g-1.wav").write_text("not audio")
    for _ in range(2):
        assert "utterance g-1" in run(DETECTOR + "[train]\niterations = 2", status=1).stderr
    assert len(read_transcripts(tmp_path / "work" / "test.txt")) == 5


def test_ready_made_streams_and_an_arpa_lm_are_used(run, tmp_path):
    flat_lm(WORDS).write(tmp_path / "lm")
    result = run("[data]\nlm = 'lm'\nstreams = { oracle = 'align-phones.ctm' }")
    assert re.search(r"final +0.00 +0.00", result.stdout)
    assert "compile the LM" in result.stderr


def test_a_work_folder_serves_one_run_at_a_time(run, tmp_path):
    code = "import sys; from scarfpy.formats.common.lock import locked\n"
    code += "with locked(sys.argv[1]): print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "work"], **pipes) as other:
        other.stdout.readline()
        assert "another run is using this folder" in run("[train]", status=2).stderr
        other.kill()
    run("[train]\niterations = 1")


def test_systems_are_combined_without_audio_and_cross_validated(run, tmp_path):
    for split in ("train", "dev", "test"):
        said = read_transcripts(tmp_path / "data" / split / "text")
        shutil.rmtree(tmp_path / "data" / split / "lattices")
        (tmp_path / "data" / split / "baseline.ctm").unlink()
        for place, name in enumerate("abc"):  # each gets another word wrong
            lines = ([id, *w[:place], f"{name}x,", *w[place + 1 :]] for id, w in said.items())
            (tmp_path / "data" / split / name).write_text("\n".join(map(" ".join, lines)))
    tables = "[data]\nnormalize = 'basic'\n[systems]\na = 'a'\nb = 'b'\nc = 'c'\n[lms.own]\n"
    assert 'set train.on = "dev"' in run(tables, status=2).stderr
    printed = run(tables + "[train]\non = 'dev'\nfolds = 2").stdout
    assert re.search(r"^b +20.00 +20.00$", printed, re.M)
    assert re.search(r"^final +0.00 +0.00$", printed, re.M)
    run(tables + "[train]\non = 'dev'\nl2 = { '*' = 1e4, 'b.vote' = 0.1 }")
    weights = dict(Model.load(tmp_path / "work/stages/final/model").weights)
    assert weights.pop("b.vote") > 0.5
    assert max(abs(value) for name, value in weights.items() if ":" not in name) < 0.05


def test_mistakes_are_found_before_any_work(run, tmp_path):
    mistakes = {
        "[train": "not valid TOML",
        "[detector.mlp]": "did you mean detectors",
        "[[detectors]]": "must be a table",
        "[detectors.neural]": "no kind of detector 'neural'",
        "[detectors.mlp]\nepochs = 2": "write options = { epochs = ... }",
        "[detectors.mlp]\noptions.epochs = 'many'": "must be a whole number",
        "[detectors.'../up']\nkind = 'mlp'": "cannot name",
        "[detectors.posteriorgram]": "needs the posteriors",
        "[detectors.mlp]\nfirst_pass = 'final'": "not an earlier stage",
        "[detectors.mlp]\n[detectors.b]\nreuse = 'mlp'\noptions.epochs = 9": "needs a new fit",
        DETECTOR + "[train]\non = 'test'": "one of train, dev",
        DETECTOR + "[train]\nobjective = 'mmi'": "one of likelihood, risk",
        DETECTOR + "[train]\nclamp = 1": "train.clamp must be a table",
        DETECTOR + "[decode]\nconcensus = true": "did you mean consensus",
        DETECTOR + "[stages.a]\ndetectors = ['mpl']": "did you mean mlp",
        DETECTOR + "[stages.a]\ntrain.init = 'a'": "earlier stage",
        "[whisper]\nbeams = 2": "needs a model",
        "[detectors.encoder]\nwhisper = true": "needs a table [whisper]",
        "[lms.a]\n[lms.b]\nmix = ['a']\nweights = [1, 2]": "one positive number for each",
        "[detectors.duration]\n[lattices.a]\nsearch = ['duration']": "scores no frames",
        DETECTOR + "[systems]\na = 'text'": "add a table [lattices.NAME]",
        DETECTOR + "[data]\nlm = 'absent'": "absent is in neither",
        DETECTOR + "[data.streams]\nphone = 'absent'": "no such file",
    }
    for text, message in mistakes.items():
        assert message in run(text, status=2).stderr
    assert not list((tmp_path / "work").rglob("*"))


def test_upper_case_transcripts_and_dictionaries_can_be_folded(run, tmp_path):
    plain = run().stdout
    for path in (tmp_path / "data").rglob("*"):
        if path.name in ("text", "align-words.ctm", "lexicon.txt"):
            kept = 0 if path.name == "lexicon.txt" else 1  # an id keeps its case
            rows = [line.split() for line in path.read_text().splitlines()]
            lines = (" ".join([*row[:kept], *map(str.upper, row[kept:])]) for row in rows)
            path.write_text("\n".join(lines) + "\n")
    assert "differ in case" in run(status=2).stderr
    assert run("[data]\nfold_case = true\n" + EXPERIMENT).stdout == plain
