"""The sample set that ships with the package."""

import pytest

import scarfpy

FOLDER = scarfpy.sample_folder()


def test_it_is_small_and_no_prompt_is_in_both_splits():
    assert sum(path.stat().st_size for path in FOLDER.rglob("*") if path.is_file()) < 5e6
    train, test = (scarfpy.read_transcripts(FOLDER / split / "text") for split in ("train", "test"))
    assert not {words[:4] for words in train.values()} & {words[:4] for words in test.values()}


@pytest.mark.parametrize("split", ["train", "test"])
def test_its_files_agree(split):
    text, aligned, best, phones = (
        dict(scarfpy.read_transcripts(FOLDER / split / name))
        for name in ("text", "align-words.ctm", "baseline.ctm", "phones.ctm")
    )
    lattices = list(scarfpy.read_lattices(FOLDER / split / "lattices"))
    assert aligned == text
    assert text.keys() == best.keys() == phones.keys() == {lattice.id for lattice in lattices}
    assert scarfpy.oracle_score(best, lattices).errors == 0
    lexicon = scarfpy.read_lexicon(FOLDER / "lexicon.txt")
    assert all(word in lexicon for words in [*text.values(), *best.values()] for word in words)
