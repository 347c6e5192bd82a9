"""SCARF, Sphinx and n-best lists."""

import json
import random

import pytest
from lattice_samples import NBEST, NBEST_TIMED, PATHS, SCARF, SPHINX, SPHINX_BY_FRAME, paths

from scarfpy.errors import UtteranceError

UNTIMED = [(tuple(word for word, _, _ in words), am, lm) for words, am, lm in PATHS]


def test_numbers_are_read_as_python_reads_them(read):
    rng = random.Random(0)
    texts = [f"{rng.uniform(-1, 1) * 10 ** rng.randint(-9, 17):.{i % 18}f}" for i in range(3000)]
    texts += ["+1.", "-.5", "1E+2", "4.9e-324", "1.7976931348623157e308", "9007199254740993"]
    (lattice,) = read("u\n" + "".join(f"{i} {i} w x={t}\n" for i, t in enumerate(texts, 1)) + ".\n")
    assert lattice.annotations["x"].tolist() == [float(text) for text in texts]


def test_scarf_without_states(read):
    (lattice,) = read("a#1@x.nc\n1 2 a\n1 2 a\n3 4 b x=1\n3 4 b x=2\n1 4 3\n.\n")
    assert (lattice.id, lattice.time_only, lattice.n_arcs) == ("a#1@x", True, 4)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("1 4 the", "0.01 0.04 the", "line 3: .*not seconds"),
        ("the 0 1", "the", "line 4: some arcs have states"),
        ("the 0 1", "the 0", "line 3: expected a second state"),
        ("am=-4", "am=-4,5", "line 3: expected name=value"),
        ("am=-4", "am=inf", "finite"),
        ("am=-4", "am=1,am=2", "once"),
        (".\n", "", "closing"),
        ("cat 2 3", "cat 3 1", "cyclic"),
    ],
)
def test_scarf_refusals(read, good, bad, message):
    with pytest.raises(UtteranceError, match=message):
        read(SCARF.replace(good, bad))


def test_sphinx(read):
    assert paths(read(SPHINX)[0], ["am"]) == [path[:2] for path in PATHS]
    assert paths(read(SPHINX.replace("</s> 9 9 9", "too 9 10 12"))[0])[0][0][-1] == ("too", 10, 13)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("End\n", "Edges (FROM-NODEID ENDFRAME ASCORE)\nEnd\n", "twice"),
        ("6 5 0", "6 9 0", "line 31: .* not listed"),
        ("6 5 0", "6 5", "line 31: expected `from to score`"),
        ("Nodes 8", "Nodes 9", "9 nodes are declared"),
        ("Nodes 8", "Nodes 999999999", "limit"),
        ("Final 0", "", "Final"),
    ],
)
def test_sphinx_refusals(read, good, bad, message):
    with pytest.raises(UtteranceError, match=message):
        read(SPHINX.replace(good, bad))


def test_sphinx_edges_that_name_end_frames(read):
    found = paths(read(SPHINX_BY_FRAME)[0], ["am"], times=False)
    assert found == [path[:2] for path in UNTIMED]


def test_nbest_in_each_layout(read):
    items = [json.loads(line) for line in NBEST.splitlines()]
    for text in NBEST, json.dumps(items), json.dumps(items, indent=1):
        (lattice,) = read(text)
        assert not lattice.timed and paths(lattice, times=False) == UNTIMED
        assert sorted(lattice.annotations) == ["am", "lattice_lm"]


def test_nbest_lines_need_not_be_together_and_may_be_empty(read):
    lines = [{"id": id, "text": text, "s": -i} for i, text in enumerate(["a", ""]) for id in (7, 8)]
    found = {x.id: paths(x, ["s"], times=False) for x in read("\n".join(map(json.dumps, lines)))}
    assert found == dict.fromkeys("78", [((), -1), (("a",), 0)])


def test_nbest_pauses_fill_the_gaps_between_timed_words(read):
    assert paths(read(NBEST_TIMED)[0], ["am"], every_label=True) == [
        ((("<sil>", 1, 2), ("a", 3, 5), ("<sil>", 6, 7), ("<eps>", 8, 7)), -1),
        ((("b", 1, 7), ("<eps>", 8, 7)), -2),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NBEST.replace('"am": -12.0, ', ""), "line 2: only some hypotheses have 'am'"),
        (NBEST.replace("-12.0", "NaN"), "finite"),
        (NBEST.replace("-10", "null"), "finite"),
        (NBEST.replace('"text": "the cat", ', ""), "needs"),
        (NBEST.replace('"id": "u1", ', "", 1), '"id"'),
        ('{"id": "u", "nbest": []}', "empty"),
        ('{"id": "u", "nbest": ' + "[" * 100_000, "not JSON"),
        ('[{"id": "u", "text": "a"},', "closing"),
    ],
    ids=range(8),
)
def test_nbest_refusals(read, text, message):
    with pytest.raises(UtteranceError, match=message):
        read(text)
