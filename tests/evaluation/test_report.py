import random
from html.parser import HTMLParser

import pytest

from scarfpy.crf.model import Model
from scarfpy.evaluation.changes import side_by_side
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.report.charts import Axis
from scarfpy.evaluation.scoring import score

ODD = '<i>&amp;"$x'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data


def test_fixed_less_introduced_is_the_drop_in_errors():
    rng = random.Random(0)
    for _ in range(200):
        ref = {"u": rng.choices(["a", "b", "c", (("a", "b"), ("d",), ())], k=rng.randint(1, 7))}
        words = [rng.choices("abcd", k=rng.randrange(7)) for _ in range(2)]
        old, new = (score(ref, {"u": hyp}) for hyp in words)
        columns = side_by_side(old.alignments["u"], new.alignments["u"])
        assert sum(c.fixed - c.introduced for c in columns) == old.errors - new.errors
        assert [[c[i].hyp for c in columns if c[i].hyp] for i in (0, 1)] == words


@pytest.mark.parametrize("values", [[0], [5, 5], [-3e9, 1e9], [1e-9, 2e-9], [31.07, 30.5]])
def test_an_axis_covers_its_values_with_a_few_ticks(values):
    axis = Axis.covering(values, 0, 100)
    assert 2 <= len(axis.ticks) <= 8
    assert all(-1e-6 <= axis(value) <= 100 + 1e-6 for value in values)


def test_command_writes_every_section_and_text_stays_text(cli, tmp_path):
    files = {
        "ref": f"u1 a b c\n{ODD} d {ODD}\nu3 e\n",
        "new": f"u1 a b c\n{ODD} d x\nu3 e\n",
        "old": f"u1 a {ODD} c y\n{ODD} d {ODD}\n",
        "utt2spk": f"u1 ann\n{ODD} {ODD}\nu3 ann\n",
        "lattices": "u1\n1 3 a\n4 9 b\n.\n",
    }
    path = {name: tmp_path / name for name in [*files, "model", "page"]}
    for name, text in files.items():
        path[name].write_text(text)
    history = [
        {"iteration": i, "loss": 9.0 - i, "active": 3, "dev_wer": abs(i - 2.0)} for i in range(4)
    ]
    Model({"lm": 0.5, f"word:{ODD}": -0.25, "p.sub:K": 0.1}, history=history).save(path["model"])
    options = ["--baseline", path["old"], "--title", ODD, "-o", path["page"]]
    options += [part for n in ("utt2spk", "lattices", "model") for part in (f"--{n}", path[n])]
    cli("report", path["ref"], path["new"], *options)
    page = Page(path["page"])
    for expected in [
        "WER, new16.67%",
        "WER, old50.00%",
        "WER, lattice oracle66.67%",
        "not significant",
        "3 fixed and 1 introduced",
        "counted as deletions: u3",
        "lowest 0, at 2",
        "p.levenshtein",
        f"word:{ODD} -0.25",
    ]:
        assert expected in page.text
    assert page.tags.count("polyline") == 3
    assert not {"i", "script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes


def test_a_lone_score_makes_a_page_of_its_errors(tmp_path):
    result = score({"u": [*"abcdefghijk"]}, {"u": [*"abcdexghijk"]})
    write_report(tmp_path / "page", result, model=Model({"lm": 0.0}))
    text = Page(tmp_path / "page").text
    assert "9.09%" in text
    assert "…ccddeefxgghhii…" in text
    assert "Learning curve" not in text
