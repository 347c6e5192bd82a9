import json
from pathlib import Path

import numpy as np
import pytest
from frame_paths import LABELS, ROWS, lattice_paths, random_scores, timed_scores
from random_lm import random_lm
from synthetic_speech import write_corpus
from test_docs import blocks, commands

import scarfpy

LETTERS = "_|ABCDEFGHIJKLMNOPQRSTUVWXYZ"


@pytest.fixture
def heard(tmp_path, write):
    """Saves a row for each character said, and returns the flags. `e/a` is an unsure row."""

    def save(**said):
        (tmp_path / "logits").mkdir(exist_ok=True)
        for id, text in said.items():
            rows = []
            for unit in text.upper().split():
                rows.append(np.zeros(len(LETTERS)))
                for rank, letter in enumerate(unit.split("/")):
                    rows[-1][LETTERS.index(letter)] = 20 - 2 * rank
            np.save(tmp_path / "logits" / id, rows)
        units = write("\n".join(["<pad>", *LETTERS[1:]]), "units.txt")
        return ["--posteriors", tmp_path / "logits", "--units", units, "--frame-shift", 0.02]

    return save


def ctm(path):
    return [line.split()[:1] + line.split()[2:5] for line in path.read_text().splitlines()]


@pytest.mark.parametrize("seed", range(4))
def test_the_written_lattice_and_best_path_equal_enumeration(cli, tmp_path, write, seed):
    scores = random_scores(seed, "letters")
    np.save(tmp_path / "u", scores + 3)
    lm = random_lm(seed, order=2, words=["a", "ab", "ba", "b"], unk=True)
    cli(
        *("recognize", "--posteriors", tmp_path / "u.npy", "--frame-shift", 0.01, "-o", tmp_path),
        *("--units", write("\n".join(LABELS["letters"])), "--lm", lm.write(tmp_path / "lm.arpa")),
        *("--beam=inf", "--lattice-beam=inf", "--lm-weight=1.5", "--letter-penalty=0"),
    )
    timed = timed_scores("letters", scores)
    best = max(timed, key=lambda spans: timed[spans] + 1.5 * lm.sentence([s[0] for s in spans]))
    expected = [["u", f"{a / 100:.2f}", f"{(b - a) / 100:.2f}", word] for word, a, b in best]
    assert [row for row in ctm(tmp_path / "baseline.ctm") if row[3] != "<sil>"] == expected
    (lattice,) = scarfpy.read_lattices(tmp_path / "lattices")
    paths = lattice_paths(lattice)
    assert lattice.end.max() == ROWS
    assert best in paths
    assert paths == pytest.approx({spans: timed[spans] for spans in paths}, abs=1e-3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_bad_matrix_costs_its_utterance_only(cli, heard, tmp_path, workers):
    flags = heard(a="_ h i _ | y o _", b="_ _ _", c="_ n o _")
    cli("recognize", *flags, "-o", tmp_path / "out")
    (tmp_path / "logits/c.npy").write_bytes(b"\x93NUMPY")
    result = cli("recognize", *flags, "--workers", workers, "-o", tmp_path / "out", status=1)
    assert "utterance c" in result.stderr
    assert ctm(tmp_path / "out/baseline.ctm") == [
        ["a", "0.02", "0.04", "HI"],
        ["a", "0.10", "0.04", "YO"],
        ["b", "0.00", "0.01", "<sil>"],
    ]
    assert [x.id for x in scarfpy.read_lattices(tmp_path / "out/lattices")] == ["a", "b"]
    (tmp_path / "logits/a.npy").unlink()
    assert "other lattices" in cli("recognize", *flags, "-o", tmp_path / "out", status=2).stderr


def test_terms_are_found_where_they_sound_right(cli, heard, tmp_path, write):
    flags = heard(a="_ s m i/y t h _", b="_ s m i t h _")
    for terms, expected in (([], "SMITH"), (["--terms", write("Smyth\n")], "SMYTH")):
        cli("recognize", *flags, *terms, "-o", tmp_path / "out")
        assert [row[3] for row in ctm(tmp_path / "out/baseline.ctm")] == [expected, "SMITH"]


def test_written_text_is_aligned(cli, heard, tmp_path, write):
    flags = heard(a="_ h i _ | _ t w o _ _", b="_ n o _", c="_ n o _")
    text = write("a Hi, 2!\nb far too long\nc so\nd missing\n", "text")
    result = cli("align", "--text", text, *flags, "-o", tmp_path / "out.ctm", status=1)
    assert ctm(tmp_path / "out.ctm")[:2] == [
        ["a", "0.02", "0.04", "Hi,"],
        ["a", "0.12", "0.06", "2!"],
    ]
    for message in ("utterance b: its 3 words", "utterance d: it has no", "sound badly: c"):
        assert message in result.stderr


def test_an_n_best_list_gets_times_and_keeps_its_scores(cli, heard, tmp_path, write):
    entries = [{"text": "he yo", "score": -1.0}, {"text": "hi yo", "score": -2.0}]
    nbest = write(json.dumps({"id": "a", "nbest": entries}), "nbest.jsonl")
    flags = heard(a="_ h i/e _ | y o _")
    cli("align", "--lattices", nbest, *flags, "--name", "ctc", "-o", tmp_path / "out.scarf")
    (lattice,) = scarfpy.read_lattices(tmp_path / "out.scarf")
    he, hi = (((word, 2, 6), ("yo", 10, 14)) for word in ("he", "hi"))
    assert lattice_paths(lattice, "score") == {he: -1, hi: -2}
    scores = lattice_paths(lattice, "ctc")
    assert scores[hi] - scores[he] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("recognize --beam 0", "beam is 0"),
        ("recognize --term-bonus 1", "without --terms"),
        ("recognize --prune 0.1", "--prune"),
        ("recognize --frame-shift 20", "0.02 for wav2vec2"),
        ("recognize audio", "AUDIO"),
        ("align", "--text or --lattices"),
        ("align --text t --name x", "--name does nothing"),
        ("align --text t --detector x", "--posteriors or --detector"),
    ],
)
def test_wrong_flags(cli, heard, tmp_path, arguments, message):
    command, *more = arguments.split()
    result = cli(command, *heard(a="_ a _"), *more, "-o", tmp_path / "out", status=2)
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_detector_searches_and_aligns(cli, tmp_path):
    corpus, model = tmp_path / "corpus", tmp_path / "mlp.det"
    write_corpus(corpus, each=6)
    small = [f"--set={s}" for s in ("hidden=48", "second=", "offsets=0", "epochs=8", "folds=1")]
    cli("detector", "fit", "mlp", "--data", corpus / "train", *small, "-o", model)
    test, flags = corpus / "test", ["--detector", model, "--dict", corpus / "lexicon.txt"]
    text = scarfpy.read_transcripts(test / "text")
    words = sorted({word for id in text for word in text[id]})
    lm = random_lm(0, order=1, words=words).write(tmp_path / "lm.arpa")
    cli("recognize", test / "audio", *flags, "--lm", lm, "-o", tmp_path / "out")
    assert scarfpy.score(text, scarfpy.read_transcripts(tmp_path / "out/baseline.ctm")).wer < 15
    cli(
        "align",
        "--text",
        test / "text",
        "--audio",
        test / "audio",
        *flags,
        "-o",
        tmp_path / "a.ctm",
    )
    found, true = (scarfpy.read_streams(p) for p in (tmp_path / "a.ctm", test / "align-words.ctm"))
    for id in true:
        assert found[id].units == true[id].units
        assert np.abs(found[id].end - true[id].end).max() <= 5


def test_the_guide_runs(cli, heard, tmp_path, write, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    heard(a="_ a _ | b a _", b="_ b/a _ | a b _")
    Path("logits").rename("dev-logits")
    Path("logits").mkdir()
    for split in ("dev", "test"):
        Path("logits", split).symlink_to(tmp_path / "dev-logits")
    write(json.dumps({label: i for i, label in enumerate(LETTERS)}), "vocab.json")
    write("a a ba\nb b ab\n", "dev.txt")
    write("Ab\n", "names.txt")
    write(json.dumps({"id": "a", "nbest": [{"text": "a ba"}, {"text": "a b"}]}), "nbest.jsonl")
    random_lm(0, order=2, words=["a", "ab", "ba", "b"], unk=True).write(tmp_path / "lm.arpa")
    for block in blocks("guides/ctc.md", "sh"):
        for arguments in commands(block):
            cli(*arguments)
    assert Path("test.txt").read_text() == Path("dev.txt").read_text()
    exec(blocks("guides/ctc.md", "python")[0], {})
    assert "a ('a', 'ba') ((3, 4), (9, 12))" in capsys.readouterr().out
