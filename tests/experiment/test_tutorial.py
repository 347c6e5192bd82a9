"""Runs the code in the tutorial and in the page on experiments."""

import re
import shlex
from pathlib import Path

import pytest
from synthetic_speech import write_corpus

from scarfpy import Model
from scarfpy.experiment.plan import read_plan

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_an_idea_reaches_a_word_error_rate_in_under_30_lines(monkeypatch, capsys):
    code, names = blocks("tutorial.md", "python")[0], {}
    assert len(code.splitlines()) < 30
    monkeypatch.chdir(ROOT)
    exec(code, names)
    printed = capsys.readouterr().out, blocks("tutorial.md", "text")[0]
    got, promised = ([float(n) for n in re.findall(r"-?\d+\.\d+", text)] for text in printed)
    assert got == pytest.approx(promised, abs=0.3)
    assert "manner.match:vowel" in names["model"].weights


def test_an_idea_that_learns_from_audio(monkeypatch, tmp_path, cli):
    write_corpus(tmp_path / "corpus", each=8)
    monkeypatch.chdir(tmp_path)
    exec(blocks("tutorial.md", "python")[1], {"__name__": "tutorial"})
    for line in blocks("tutorial.md", "sh")[0].replace("\\\n", "").splitlines():
        result = cli(*shlex.split(line)[1:])
    assert "WER" in result.stdout
    assert Model.load("model").weights["loudness"] < 0


def test_the_sample_experiments_are_valid(tmp_path):
    stages = []
    for text in blocks("experiments.md", "toml"):
        (tmp_path / "e.toml").write_text(text)
        stages.append(list(read_plan(tmp_path / "e.toml", tmp_path).stages))
    assert stages == [["final"], ["plain", "neural", "final"]]
