"""The manual's links resolve, and its examples run as written."""

import re
import shlex
from pathlib import Path

import pytest
from synthetic_speech import write_corpus

import scarfpy
from scarfpy.experiment.reading import read_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = min((ROOT / "docs").rglob(page)).read_text()  # a guide, before its measurements
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


def commands(block):
    """The arguments of each scarfpy command in a block of shell, up to any pipe."""
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line.partition("|")[0])[1:] for line in lines]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_resolve():
    broken = []
    for page in PAGES:
        text = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            place = page.parent / target if target else page
            if not place.exists() or (anchor and anchor not in anchors(place)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_the_training_and_decoding_pages_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lattices").symlink_to(scarfpy.sample_folder())
    for block in [*blocks("training.md", "sh"), *blocks("decoding.md", "sh")]:
        for arguments in commands(block):
            cli(*arguments)
    written = {path.name for path in Path("out").iterdir()}
    assert written == {"model", "test.txt", "plain.txt", "annotated.scarf.gz"}


def test_the_api_page_runs(capsys):
    pytest.importorskip("torch")
    exec("\n".join(blocks("api.md", "python")), {})
    rate, accuracy = map(float, capsys.readouterr().out.split())
    assert rate < 30
    assert accuracy > 0.9


def test_an_idea_reaches_a_word_error_rate_in_under_30_lines(monkeypatch, capsys):
    code, names = blocks("tutorial.md", "python")[0], {}
    assert len(code.splitlines()) < 30
    monkeypatch.chdir(ROOT)
    exec(code, names)
    printed = capsys.readouterr().out, blocks("tutorial.md", "text")[0]
    got, promised = ([float(n) for n in re.findall(r"-?\d+\.\d+", text)] for text in printed)
    before, after, weight = got
    assert [before, after] == pytest.approx(promised[:2], abs=0.3)  # a few words of the test set
    assert after < before
    assert weight == pytest.approx(promised[2], abs=0.05)
    assert "manner.match:vowel" in names["model"].weights


def test_an_idea_that_learns_from_audio(monkeypatch, tmp_path, cli):
    write_corpus(tmp_path / "corpus", each=8)
    monkeypatch.chdir(tmp_path)
    exec(blocks("tutorial.md", "python")[1], {"__name__": "tutorial"})
    for arguments in commands(blocks("tutorial.md", "sh")[0]):
        result = cli(*arguments)
    assert "WER" in result.stdout
    assert scarfpy.Model.load("model").weights["loudness"] < 0


def test_the_sample_experiments_are_valid(tmp_path):
    stages = []
    for text in blocks("experiments.md", "toml"):
        (tmp_path / "e.toml").write_text(text)
        stages.append(list(read_plan(tmp_path / "e.toml", tmp_path).stages))
    assert stages == [["final"], ["plain", "neural", "final"]]


def test_the_combining_page_runs(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    printed = [cli(*line).stdout for b in blocks("combining.md", "sh") for line in commands(b)]
    assert " 0 errors in 33 words" in printed[1]
    assert Path("out/meeting.txt").read_text() == blocks("combining.md", "text")[0]
    assert "cut the travel budget." in Path("out/subtitles/call1.srt").read_text()
    assert "captions" in Path("out/meeting.html").read_text()
    for system in Path("examples/meeting/systems").iterdir():
        alone = cli("score", "examples/meeting/text", system, "--normalize=english").stdout
        assert re.search(r" [23] errors in 33 words", alone)
    exec(blocks("combining.md", "python")[0], {})
    assert capsys.readouterr().out == "The cat sat.\n"
