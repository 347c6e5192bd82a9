"""Scoring and voting on text with capitals, punctuation and numerals; character error rates."""

import json
import random

import pytest
from whisper_normalizer.english import EnglishTextNormalizer

from scarfpy import Hypothesis, Lattice, oracle_score, score
from scarfpy.evaluation import characters, oracle

TOKENS = "Mr. twenty five 25 $3.50 million Don't do not, uh colour [loud noise] (aside) <unk> it's."


def texts(seed, count=40, length=12):
    rng = random.Random(seed)
    return {f"u{i}": ["so", *rng.choices(TOKENS.split(), k=length)] for i in range(count)}


@pytest.mark.parametrize("name", ["text", "ref.trn"])
def test_english_is_whispers_normaliser_and_then_jiwer(cli, write, name):
    jiwer, english = pytest.importorskip("jiwer"), EnglishTextNormalizer()
    layout = "{1} ({0})\n" if name.endswith("trn") else "{} {}\n"
    ref = write("".join(layout.format(id, " ".join(w)) for id, w in texts(1).items()), name)
    lines = (f"{id} 1 {i}.0 1 {w} 0.{i}\n" for id, ws in texts(2).items() for i, w in enumerate(ws))
    hyp = write("".join(lines), "hyp.ctm")
    found = json.loads(cli("score", ref, hyp, "--normalize", "english", "--json").stdout)
    plain = [[" ".join(english(" ".join(w)).split()) for w in texts(i).values()] for i in (1, 2)]
    assert found["wer"] == pytest.approx(100 * jiwer.wer(*plain))
    assert found["cer"] == pytest.approx(100 * jiwer.cer(*plain))
    assert "nce" in found


def test_a_long_utterances_characters_are_counted_in_pieces(monkeypatch):
    jiwer, rng = pytest.importorskip("jiwer"), random.Random(0)
    ref = [f"w{rng.randrange(300)}" for _ in range(3000)]
    hyp = [rng.choice([word] * 9 + ["other"]) for word in ref if rng.random() < 0.97]
    monkeypatch.setattr(characters, "WHOLE_UP_TO", 100)
    expected = jiwer.cer(" ".join(ref), " ".join(hyp))
    assert score({"u": ref}, {"u": hyp}).cer == pytest.approx(100 * expected)


def test_scripts_without_spaces_and_a_function_of_ones_own():
    result = score({"u": ["你好，世界。"]}, {"u": ["你好", "世间"]}, normalize="basic")
    assert (result.errors, result.words, result.characters, result.cer) == (1, 4, 4, 25)
    assert (
        score(
            {"u": ["a-b", "~SIL"]}, {"u": ["a", "b"]}, normalize=lambda t: t.replace("-", " ")
        ).errors
        == 0
    )


def test_markup_and_confidences_survive():
    ref = {"u": ["Well,", "(Um)", (("O.K.",), ("Okay!",)), "then"]}
    heard = Hypothesis("u", ("well", "okay", "x-y"), None, 0, 0, confidences=(0.9, 0.8, 0.2))
    result = score(ref, [heard], normalize="basic", sclite=True)
    assert (result.errors, result.words) == (2, 4)
    assert [pair.confidence for pair in result.alignments["u"]] == [0.9, None, 0.8, 0.2, 0.2]


@pytest.mark.parametrize("most", [128, 1])
def test_the_oracle_reads_numbers_across_arcs(monkeypatch, most):
    monkeypatch.setattr(oracle, "MOST_SEQUENCES", most)
    words = ["Don't", "doubt", "twenty", "five.", "<sil>"]
    lattice = Lattice.from_arcs("u", words, [1, 1, 2, 3, 4], [1, 1, 2, 3, 4])
    result = oracle_score({"u": ["do", "not", "25"]}, [lattice], normalize="english")
    assert result.errors == 0
    assert [pair.hyp for pair in result.alignments["u"]][:2] == ["do", "not"]


@pytest.mark.parametrize("command", ["score", "report", "rover"])
@pytest.mark.parametrize(
    ("hyp", "cause"),
    [
        ("Yes it's we'll", "case"),
        ("yes, it's we'll", "punctuation"),
        ("yes it's we'll .", "punctuation"),
        ("yes sp it's we'll", "--non-words 'sp'"),
        ("yes its well", None),
    ],
)
def test_what_spoils_a_comparison_is_named(cli, write, command, hyp, cause):
    files = write("u1 yes it's we'll\n", "ref"), write(f"u1 {hyp}\n", "hyp")
    call = command, *files, *(["-o", "-"] if command == "report" else [])
    warnings = [line for line in cli(*call).stderr.splitlines() if line.startswith("warning")]
    assert [cause in line for line in warnings] == ([True] if cause else [])
    if cause in ("case", "punctuation"):
        assert "warning" not in cli(*call, "--normalize", "basic").stderr


def test_a_dictionarys_name_for_a_letter_is_no_punctuation(cli, write):
    files = write("u1 press n now\n", "ref"), write("u1 press n. now\n", "hyp")
    assert "warning" not in cli("score", *files).stderr


def test_rover_votes_in_normal_form_and_writes_as_the_systems_did(cli, write):
    said = ["We sold $25 of bred.", "we sold twenty five dollars of bread", "WE TOLD $25 OF BREAD"]
    paths = [write(f"u1 {text}\n", f"s{i}") for i, text in enumerate(said)]
    assert cli("rover", *paths, "--normalize", "english").stdout == "u1 We sold $25 of bread.\n"
    times = [[0, 1, 2, 5, 6, 7], range(8), [0, 1, 2, 5, 6, 7]]
    for path, text, at in zip(paths, said, times, strict=True):
        rows = zip(text.split(), at, at[1:], strict=False)
        path.write_text("".join(f"u1 A {a}.0 {b - a}.0 {word}\n" for word, a, b in rows))
    lines = cli("rover", *paths, "--normalize", "english").stdout.splitlines()
    assert (lines[2], lines[4]) == ("u1 A 2.00 3.00 $25 1.0000", "u1 A 6.00 1.00 bread. 0.6667")


def test_an_lm_is_estimated_in_normal_form(cli, write):
    text = write("The ball.\nKick the ball\n")
    assert "see --normalize" in cli("train-lm", text).stderr
    assert "ngram 1=6" in cli("train-lm", text, "--normalize", "basic").stdout
