import numpy as np
import pytest

from scarfpy.data.lattice import Lattice
from scarfpy.errors import UtteranceError
from scarfpy.formats.annotations import join_annotations, read_annotations, write_annotations

# "b" over frames 5-9 is on two arcs.
LATTICE = Lattice.from_arcs(
    "u",
    ["a", "c", "b", "b"],
    [1, 1, 5, 5],
    [4, 4, 9, 9],
    source=[0, 0, 1, 2],
    target=[1, 2, 3, 3],
    annotations={"am": [-1, -2, -3, -4]},
)


def join(tmp_path, lines):
    (tmp_path / "f").write_text(f"u\n{lines}.\n")
    lattice, missed = join_annotations(LATTICE, read_annotations(tmp_path / "f")["u"], path="f")
    return {name: values.tolist() for name, values in lattice.annotations.items()}, missed.tolist()


def test_lines_reach_every_arc_of_their_segment(tmp_path):
    values, missed = join(tmp_path, "5 9 b(2) x=2\n1 4 a am=7\n1 4 a x=1\n1 5 a x=9\n")
    assert values == {"am": [7, -2, -3, -4], "x": [1, 0, 2, 2]}
    assert missed == [5]


def test_a_copy_of_the_lattice_with_a_new_value(tmp_path):
    values, _ = join(tmp_path, "5 9 b 1 3 am=-3,x=1\n5 9 b 2 3 am=-4,x=1\n")
    assert values == {"am": [-1, -2, -3, -4], "x": [0, 0, 1, 1]}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("0 3 a x=1\n4 8 b x=1\n", "count from 1"),
        ("1 5 a x=1\n5 10 b x=1\n", "inclusive"),
        ("1 4 A x=1\n", "--fold-case"),
        ("10 40 a x=1\n", "none of 1 annotation lines match"),
        ("1 4 a x=1\n1 4 a x=2\n", "line 2.*different x"),
        ("1 4 a x=nan\n", "(?i)nan"),
        ("0.01 0.04 a x=1\n", "seconds"),
        ("1 4 a\n", "no `name=value`"),
    ],
)
def test_slips_are_named(tmp_path, lines, cause):
    with pytest.raises(UtteranceError, match=cause):
        join(tmp_path, lines)


def test_written_values_come_back_on_their_arcs(tmp_path):
    segments, errors = LATTICE.segments(), []
    values = {"x": np.random.default_rng(0).normal(size=3) * 1e4, "odd, 5%=": np.zeros(3)}
    records = [("bad", segments, {"x": [1, np.nan, 2]}), ("u", segments, values)]
    assert write_annotations(tmp_path / "f.gz", records, on_error=errors.append) == 1
    assert [error.utterance for error in errors] == ["bad"]
    joined = join_annotations(LATTICE, read_annotations(tmp_path / "f.gz")["u"], path="f").lattice
    for name, column in values.items():
        np.testing.assert_allclose(joined.annotations[name], column[segments.of_arc], rtol=1e-8)
