"""The manual's links resolve, and its pages on the sample set run as written."""

import re
import shlex
from pathlib import Path

import pytest

import scarfpy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())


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
        for line in block.replace("\\\n", " ").splitlines():
            cli(*shlex.split(line.partition("|")[0])[1:])
    written = {path.name for path in Path("out").iterdir()}
    assert written == {"model", "test.txt", "plain.txt", "annotated.scarf.gz"}


def test_the_api_page_runs(capsys):
    pytest.importorskip("torch")
    exec("\n".join(blocks("api.md", "python")), {})
    rate, accuracy = map(float, capsys.readouterr().out.split())
    assert rate < 30
    assert accuracy > 0.9
