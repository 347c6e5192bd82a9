"""A newcomer's slips on the command line must cost nothing, and be named."""

import shutil

import pytest
from synthetic_speech import examples, write_split


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(write_split(tmp_path / "data", examples("ab", each=2)))
    cli("train", "--lattices", "lattices", "--text", "text", "--iterations", 1, "-o", "model")
    shutil.copy("baseline.ctm", "other.ctm")
    return tmp_path / "data"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "train --lattices lattices --text text -o text",
        "train --lattices lattices --text text --stream p=align-phones.ctm -o ./align-phones.ctm",
        "decode model --lattices lattices -o model",
        "decode model --lattices lattices -o out --write-lattices out",
        "annotate --lattices lattices --baseline baseline.ctm -o baseline.ctm",
        "rover baseline.ctm other.ctm -o other.ctm",
        "report text baseline.ctm --against other.ctm -o other.ctm",
        "detector fit usage --data . --text text -o text",
    ],
)
def test_an_output_never_replaces_an_input(line, cli, folder):
    before = contents(folder)
    assert "would be lost" in cli(*line.split(), status=2).stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    "line",
    [
        "train --lattices lattices --text text --init model --iterations 1 -o model",
        "decode model --lattices lattices --format text -o text",
        "annotate --lattices lattices/all.scarf --baseline baseline.ctm -o lattices/all.scarf",
    ],
)
def test_a_file_may_be_renewed_on_purpose(line, cli, folder):
    before = contents(folder)
    cli(*line.split())
    assert contents(folder) != before


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("train --lattices lattices --text text --risk binary -o m", "--objective risk"),
        ("train --lattices lattices --text text --no-bias-reversal -o m", "--numerator augment"),
        ("compile-lm lm.bin lm.arpa.gz", "give the input first"),
        ("decode model --lattices lattices -q", "before the command"),
        ("detector run usage --data . -o out", "usage is a kind"),
    ],
)
def test_a_slip_gets_its_remedy(line, remedy, cli, folder):
    assert remedy in cli(*line.split(), status=2).stderr


def test_a_held_out_set_without_its_text_is_refused_first(cli, folder):
    dev = write_split(folder.parent / "dev", examples("z", each=1)) / "lattices"
    inputs = "--lattices", "lattices", "--text", "text", "--dev-lattices", dev
    log = cli("train", *inputs, "-o", "m", status=2).stderr
    assert "--dev-text" in log
    assert "compiled" not in log


def test_a_folder_never_gets_two_lattices_of_one_id(cli, folder):
    cli("convert", "lattices", "slf/", "--to", "slf")
    before = contents(folder)
    assert "of the same id" in cli("convert", "slf", "slf", "--to", "scarf", status=2).stderr
    assert contents(folder) == before


def test_a_name_that_promises_another_format_draws_a_warning(cli, folder):
    assert "see --format" in cli("decode", "model", "--lattices", "lattices", "-o", "h.ctm").stderr


def capitalised(folder, name, column):
    rows = [line.split() for line in (folder / name).read_text().splitlines()]
    rows = [[*row[:column], *map(str.upper, row[column:])] for row in rows]
    (folder / "upper").write_text("".join(" ".join(row) + "\n" for row in rows))
    return "upper"


@pytest.mark.parametrize("kind", ["modulation", "hac", "ppm", "template", "duration"])
def test_a_detector_is_not_fitted_on_words_in_another_case(kind, cli, folder):
    (folder / "text").write_text((folder / capitalised(folder, "text", 1)).read_text())
    words = capitalised(folder, "align-words.ctm", 4)
    line = "detector", "fit", kind, "--data", ".", "--word-alignments", words, "-o", "x"
    assert "--fold-case" in cli(*line, status=2).stderr


def test_a_detector_does_not_run_on_lattices_in_another_case(cli, folder):
    shutil.move("lattices", "elsewhere")
    words = capitalised(folder, "align-words.ctm", 4)
    inputs = "--data", ".", "--word-alignments", words
    cli(
        "detector",
        "fit",
        "modulation",
        *inputs,
        "--set",
        "examples=2",
        "--set",
        "folds=1",
        "-o",
        "x",
    )
    line = "detector", "run", "x", "--data", ".", "--lattices", "elsewhere", "-o", "out"
    assert "both to fit and to run" in cli(*line, status=2).stderr


def test_a_detector_does_not_run_with_a_dictionary_in_another_case(cli, folder):
    cli("detector", "fit", "mlp", "--data", ".", "--set", "epochs=1", "-o", "x")
    lexicon = capitalised(folder, "lexicon.txt", 0)
    line = "detector", "run", "x", "--data", ".", "--lexicon", lexicon, "-o", "out"
    assert "--fold-case" in cli(*line, status=2).stderr
