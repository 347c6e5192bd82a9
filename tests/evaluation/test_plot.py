import itertools
import random
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
import synthetic_speech as toy

from scarfpy.cli.inputs import Inputs
from scarfpy.cli.utterance import find_utterance
from scarfpy.data.lattice import Lattice
from scarfpy.data.marks import Mark
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors import fit_detector
from scarfpy.errors import ScarfError
from scarfpy.evaluation.plot import words
from scarfpy.evaluation.plot.panels import RIGHT, SHADES, Box, Lanes, Window
from scarfpy.evaluation.plot.spectrogram import Spectrogram
from scarfpy.frontends import wideband

LATTICES = """u
1 50 ball am=-1
1 50 $\\bad{$ am=-3
51 100 <game> am=0
51 100 gain am=-1
101 900 ~SIL
.
other
1 5 x am=0
.
"""


def test_arcs_of_a_word_at_nearly_the_same_time_share_a_box():
    lattice = Lattice.from_arcs("u", [*"aaab"], [1, 1, 11, 13], [10, 12, 20, 20])
    posterior = np.where(
        np.isin(lattice.start, [1]) & (lattice.end == 10) | (lattice.start == 11), 0.9999, 1e-4
    )
    boxes = words.lattice_boxes(lattice, posterior, np.flatnonzero(lattice.start == 13), NON_WORDS)
    assert [box[:4] for box in boxes] == [
        ("a", 0, 10, SHADES[-1]),
        ("a", 10, 20, SHADES[-1]),
        ("b", 12, 20, SHADES[0]),
    ]
    assert [box.edge == RIGHT for box in boxes] == [False, False, True]


def test_every_reference_word_gets_a_place_in_order():
    rng = random.Random(0)
    for _ in range(100):
        labels = rng.choices([*"abc", "<sil>"], k=10)
        start = 1 + 20 * (np.arange(10) // 2)
        lattice = Lattice.from_arcs("u", labels, start, start + 19)
        text = rng.choices("abcd", k=rng.randrange(8))
        boxes, right = words.reference_boxes(lattice, np.ones(lattice.n_arcs), text, NON_WORDS)
        assert [box.text for box in boxes] == text
        assert all(a.start <= a.end <= b.start for a, b in itertools.pairwise(boxes))
        assert [b.text for b in boxes if not b.dashed] == [
            lattice.words[w] for w in lattice.word[right]
        ]


def test_boxes_in_a_lane_never_overlap_and_the_first_are_kept():
    rng = random.Random(0)
    boxes = [Box("w", (at := rng.uniform(0, 4)), at + rng.uniform(0.1, 1)) for _ in range(200)]
    placed = Lanes("", boxes, 6).placed(Window(0, 5, 150))
    assert [box for box, _ in placed[:6]] == boxes[:6]
    for (a, i), (b, j) in itertools.combinations(placed, 2):
        assert i != j or a.end <= b.start or b.end <= a.start


@pytest.fixture
def plot(cli, tmp_path):
    pytest.importorskip("matplotlib")
    files = {"lattices": LATTICES, "text": "u ball games\n", "events": "u\nB 10\nEY 70\n.\n"}
    files["ctm"] = "u 1 0 0.5 bowl\nu 1 0.5 0.5 gain\n"
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    inputs = ["--lattices", tmp_path / "lattices", "--text", tmp_path / "text", "--weight", "am=1"]
    inputs += ["--baseline", tmp_path / "ctm", "--stream", f"$p$={tmp_path / 'events'}"]

    def plot(name, *options, id="u", status=0):
        return cli(
            "plot", *inputs, "--utterance", id, "-o", tmp_path / name, *options, status=status
        )

    return plot


def labels(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_svg_shows_every_word_as_written(plot, tmp_path):
    plot("u.svg")
    found = labels(tmp_path / "u.svg")
    assert {"$\\bad{$", "games", "bowl", "B", "EY", "$p$"} <= set(found)
    assert (found.count("ball"), found.count("<game>"), found.count("lattice")) == (3, 2, 2)


def test_a_time_range_leaves_the_rest_out(plot, tmp_path):
    plot("u.svg", "--start", 0.5, "--end", 1)
    assert {"ball", "gain"} & set(labels(tmp_path / "u.svg")) == {"gain"}
    plot("u.PNG", "--end", 1)
    assert (tmp_path / "u.PNG").read_bytes().startswith(b"\x89PNG")


def test_mistakes_are_named(plot, tmp_path):
    assert ".png, .svg" in plot("u.jpg", status=2).stderr
    assert "from 0 to 9 seconds" in plot("u.png", "--start", 20, status=2).stderr
    assert "other" in plot("u.png", id="othre", status=2).stderr
    assert not list(tmp_path.glob("u.*"))


def test_faults_elsewhere_do_not_matter_and_a_lone_lattice_needs_no_id(tmp_path):
    path = tmp_path / "lattices"
    path.write_text("bad\n5 1 x\n.\nu\n1 5 y\n.\n")
    assert find_utterance(Inputs(lattices=path), "u").lattice.words == ("y",)
    for id, message in [("bad", "utterance bad"), (None, "several utterances")]:
        with pytest.raises(ScarfError, match=message):
            find_utterance(Inputs(lattices=path), id)
    path.write_text("u\n1 5 y\n.\n")
    assert find_utterance(Inputs(lattices=path), None).id == "u"


def test_sound_and_marks_land_at_their_times_and_frequencies():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    time = np.arange(16000) / 16000
    beep = np.sin(2 * np.pi * 3000 * time) * np.exp(-np.square((time - 0.6) / 0.01))
    marks = [Mark("V", 0.5), Mark("early", 0.1), Mark("AA", 0.6, 3000, 0.1, 500, slope=2000)]
    marks.append(Mark("", 0.7, 1000, 0.02, 100, parent=2))
    axes = figure.add_subplot()
    Spectrogram("x", wideband.spectrogram(beep), marks).draw(axes, Window(0.4, 2, 500))
    [image] = axes.images
    left, right, bottom, top = image.get_extent()
    cells = image.get_array()
    row, column = (np.array(np.unravel_index(cells.argmax(), cells.shape)) + 0.5) / cells.shape
    assert bottom + row * (top - bottom) == pytest.approx(3000, abs=32)
    assert left + column * (right - left) == pytest.approx(0.6, abs=0.01)
    instant, box, _, link = (line.get_xydata() for line in axes.lines)
    assert instant.tolist() == [[0.5, 0], [0.5, 8000]]
    np.testing.assert_allclose(box[:4], [[0.55, 2650], [0.65, 2850], [0.65, 3350], [0.55, 3150]])
    assert link.tolist() == [[0.7, 1000], [0.6, 3000]]
    assert [text.get_text() for text in axes.texts] == ["2 kHz", "6 kHz", "V", "AA"]


def test_the_audio_must_be_the_utterances(plot, tmp_path):
    (tmp_path / "audio").mkdir()
    for name, seconds in [("long", 9), ("short", 1)]:
        soundfile.write(tmp_path / "audio" / f"{name}.wav", np.zeros(16000 * seconds), 16000)
    audio = ["--end", 1, "--audio", tmp_path / "audio" / "long.wav"]
    plot("u.svg", *audio)
    assert "2 kHz" in labels(tmp_path / "u.svg")
    assert "no usable audio" in plot("v.svg", "--audio", tmp_path / "audio", status=2).stderr
    refused = plot("v.svg", "--audio", tmp_path / "audio" / "short.wav", status=2)
    assert "same utterance" in refused.stderr
    fit_detector("usage", toy.examples(each=1)).save(tmp_path / "usage.det")
    refused = plot("v.svg", *audio, "--detector", tmp_path / "usage.det", status=2)
    assert "nothing to draw" in refused.stderr
