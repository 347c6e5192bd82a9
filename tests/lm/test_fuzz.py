import pytest
from fuzz import fuzz
from fuzz_lm import targets


@pytest.mark.parametrize("name", ["arpa", "lm-fst", "lm-file", "lm-arrays"])
def test_damaged_files_are_read_or_refused(tmp_path, name):
    outcomes = fuzz(targets()[name], tmp_path / "case", cases=100)
    assert any(outcome.startswith("refused") for outcome in outcomes)
