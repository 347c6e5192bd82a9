"""However a file is damaged, a reader gives a result or a ScarfError. fuzz.py runs for longer."""

import fuzz_lattices
import fuzz_lm
import fuzz_short_ways
import fuzz_text
import pytest
from fuzz import fuzz


@pytest.mark.parametrize("name", fuzz_lattices.targets())
def test_lattices(tmp_path, write, name):
    target = fuzz_lattices.targets()[name]
    for seed in target.seeds if name != "scanners" else []:
        assert target.read(write(seed)) == ""
    assert len(fuzz(target, tmp_path / "case", cases=150)) > 2


@pytest.mark.parametrize("name", ["arpa", "lm-fst", "lm-file", "lm-arrays"])
def test_lms(tmp_path, name):
    outcomes = fuzz(fuzz_lm.targets()[name], tmp_path / "case", cases=100)
    assert any(outcome.startswith("refused") for outcome in outcomes)


@pytest.mark.parametrize("name", fuzz_text.SAMPLES)
def test_other_text(tmp_path, write, name):
    target = fuzz_text.targets()[name]
    assert target.read(write(target.seeds[0])) == ""
    outcomes = fuzz(target, tmp_path / "case", cases=25)
    assert any(outcome.startswith("read") for outcome in outcomes)


@pytest.mark.parametrize("name", fuzz_short_ways.targets())
def test_short_ways(tmp_path, write, name):
    target = fuzz_short_ways.targets()[name]
    if name.startswith("plain"):
        assert [target.read(write(seed)) for seed in target.seeds] == [""] * len(target.seeds)
    assert len(fuzz(target, tmp_path / "case", cases=60)) > 1


@pytest.mark.parametrize("space", ["\x1c", "\xa0", "\u3000"])
def test_only_ascii_blanks_come_before_a_dictionarys_comment(write, space):
    assert fuzz_short_ways.dictionary(write(f"{space};; c\na AH\nb\tB IY\n")) == ""
