"""Inputs that need no flag."""

import shutil

import pytest

import scarfpy


@pytest.fixture
def corpus(tmp_path):
    sample, folder = scarfpy.sample_folder(), tmp_path / "corpus"
    shutil.copytree(sample / "test", folder / "a", ignore=shutil.ignore_patterns("lattices"))
    (folder / "a/lattices").mkdir()
    for path in sorted((sample / "test/lattices").iterdir())[:6]:
        shutil.copy(path, folder / "a/lattices")
    for name in ("lm.arpa.gz", "lexicon.txt"):
        shutil.copy(sample / name, folder)
    return folder


def flags(folder):
    files = {"--lattices": "lattices", "--baseline": "baseline.ctm", "--text": "text"}
    return [f"{k}={folder / v}" for k, v in files.items()] + [f"--stream=phone={folder}/phones.ctm"]


def test_a_folder_and_a_models_memory_stand_for_the_flags(cli, corpus, tmp_path):
    shared = ["--lm", corpus / "lm.arpa.gz", f"--dict=phone={corpus / 'lexicon.txt'}"]
    long, short = tmp_path / "long", tmp_path / "short"
    cli("train", *flags(corpus / "a"), *shared, "--iterations", 5, "-o", long)
    assert (
        "lm.arpa.gz" in cli("train", "--data", corpus / "a", "--iterations", 5, "-o", short).stderr
    )
    assert cli("weights", short).stdout == cli("weights", long).stdout
    expected = cli("decode", long, *flags(corpus / "a"), *shared, "--format=json").stdout
    assert cli("decode", long, *flags(corpus / "a"), "--format=json").stdout == expected
    moved = corpus.rename(tmp_path / "moved")
    assert cli("decode", long, "--data", moved / "a", "--format=json").stdout == expected
    assert "give --" in cli("decode", long, *flags(moved / "a"), status=2).stderr


def test_what_has_no_weight_is_not_read(cli, corpus):
    (corpus / "lm.arpa.gz").write_text("broken")
    result = cli("decode", "--data", corpus / "a", "--weight", "am=1")
    assert len(result.stdout.splitlines()) == 6
    assert "warning" not in result.stderr


def test_slips(cli, corpus):
    decode = ["decode", "--weight", "am=1", "--data"]
    assert "would be lost" in cli(*decode, corpus / "a", "-o", corpus / "a/text", status=2).stderr
    (corpus / "a").rename(corpus / "train")
    assert "give one split" in cli(*decode, corpus, status=2).stderr
