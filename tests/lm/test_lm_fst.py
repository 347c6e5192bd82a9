import math
import random
import subprocess
import sys

import pytest
from random_lm import random_lm, word_scores

from scarfpy.errors import ScarfError
from scarfpy.formats.common.symbols import read_symbols
from scarfpy.formats.lm.files import describe_lm, read_lm, write_lm

WORDS = "<eps> 0\nc 1\nb 2\na 3\n#0 4\n<s> 5\n</s> 6\n"
SENTENCES = [random.Random(n).choices("abc", k=n % 8) for n in range(25)]


def sentence_scores(lm):
    return [sum(word_scores(lm, words)) for words in SENTENCES]


def expected_scores(plain):
    return pytest.approx([plain.sentence(words) for words in SENTENCES], abs=1e-4)


def walk(text, symbols, words):
    """A sentence's score in an FST's text, taking a back-off arc only when no other fits."""
    rows = [line.split() for line in text.splitlines()]
    arcs = {(r[0], symbols[int(r[3])]): (r[1], float(r[4])) for r in rows if len(r) == 5}
    arcs |= {(r[0], "</s>"): (None, float(r[1])) for r in rows if len(r) == 2}
    state, total = rows[0][0], 0
    for word in [*words, "</s>"]:
        taken = None
        while taken != word:
            taken = word if (state, word) in arcs else "<eps>"
            state, cost = arcs[state, taken]
            total -= cost
    return total


@pytest.fixture
def words(write):
    return write(WORDS, "words.txt")


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("holes", [False, True])
def test_text_keeps_scores_out_and_in(tmp_path, order, holes):
    plain = random_lm(order, order=order, words="abc", size=10, holes=holes)
    write_lm(tmp_path / "G", read_lm(plain.write(tmp_path / "lm")), format="fst-text")
    text, symbols = (tmp_path / "G").read_text(), read_symbols(tmp_path / "G.words.txt")
    assert [walk(text, symbols, words) for words in SENTENCES] == expected_scores(plain)
    assert sentence_scores(read_lm(tmp_path / "G")) == expected_scores(plain)


def test_binary_numbered_for_kaldi(tmp_path, cli, words):
    kaldifst = pytest.importorskip("kaldifst")
    plain = random_lm(0, words="abcd")
    result = cli("compile-lm", plain.write(tmp_path / "lm"), tmp_path / "G.fst", "--words", words)
    assert "1 of the LM's words, such as 'd'" in result.stderr
    fst = kaldifst.StdVectorFst.read(str(tmp_path / "G.fst"))
    arcs = [a for s in range(fst.num_states) for a in kaldifst.ArcIterator(fst, s)]
    assert {(a.ilabel, a.olabel) for a in arcs} == {(1, 1), (2, 2), (3, 3), (4, 0)}
    assert fst.is_ilabel_sorted
    assert sentence_scores(read_lm(tmp_path / "G.fst")) == expected_scores(plain)


def test_openfst_composes_with_it(tmp_path, words):
    kaldifst = pytest.importorskip("kaldifst")
    plain = random_lm(0, words="abc")
    # Backing off is made so dear that OpenFst's cheapest route is the exact one.
    plain.ngrams = {g: (p - 20 * (3 - len(g)), 0.0) for g, (p, _) in plain.ngrams.items()}
    words.write_text(WORDS.replace("#0 4\n", ""))
    write_lm(tmp_path / "G", read_lm(plain.write(tmp_path / "lm")), format="fst", words=words)
    fst, scores = kaldifst.StdVectorFst.read(str(tmp_path / "G")), []
    for sentence in SENTENCES:
        path = kaldifst.make_linear_acceptor([" cba".index(word) for word in sentence])
        best = kaldifst.shortest_path(kaldifst.compose(path, fst))
        scores.append(-kaldifst.get_linear_symbol_sequence(best)[-1].value)
    assert scores == pytest.approx([plain.sentence(s) for s in SENTENCES], abs=1e-3)


def test_reads_what_kaldi_writes(tmp_path, words):
    pytest.importorskip("kaldilm")
    lms = [random_lm(n, order=n + 1, words="abc", size=6) for n in range(4)]
    for n, plain in enumerate(lms):
        plain.write(tmp_path / f"{n}.arpa")
    script = """
import kaldilm
for n in range(4):
    for symbol in ("", "#0"):
        text = kaldilm.arpa2fst(
            f"{n}.arpa", f"{n}{symbol}.fst", disambig_symbol=symbol, read_symbol_table="words.txt"
        )
        open(f"{n}{symbol}.txt", "w").write(text)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    for n, plain in enumerate(lms):
        for name in (f"{n}.fst", f"{n}#0.fst", f"{n}.txt", f"{n}#0.txt"):
            assert sentence_scores(read_lm(tmp_path / name, words=words)) == expected_scores(plain)
    with pytest.raises(ScarfError, match="--words"):
        read_lm(tmp_path / "0.fst")


BIGRAM = "1 0 <eps> 1.5\n1 2 a 0.5\n0 2 a 1.0\n0 0 b 2.0\n2 0 <eps> 0.25\n2 0 b 0.75\n0 3.0\n"


def test_spelt_out_labels(tmp_path):
    (tmp_path / "G").write_text(BIGRAM)
    lm = read_lm(tmp_path / "G")
    assert lm.log_prob(["<s>"], "b") == pytest.approx(-3.5)
    assert lm.log_prob(["a"], "b") == pytest.approx(-0.75)
    assert lm.log_prob(["a"], "</s>") == pytest.approx(-3.25)
    assert math.isclose(lm.floor * math.log(10), -3, rel_tol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 a", "1 0 a", "longest history"),
        ("2 0 <eps>", "2 1 <eps>", "longest history"),
        ("2 0 b", "2 0 <eps>", "two back-off arcs"),
        ("0 0 b", "0 2 b", "share a state"),
        ("0 0 b", "0 0 c", "no unigram"),
        ("0 3.0", "0 3.0\n0 0 b 1.5", "two arcs for one word"),
        ("0 3.0", "0 3.0\n0 2 <eps> 1.5", "never ends"),
        ("0 3.0\n", "", "not final"),
        ("0.75", "nan", "cost"),
        ("0.75", "x y z", "line 6"),
    ],
)
def test_other_automata_are_refused(tmp_path, old, new, message):
    (tmp_path / "G").write_text(BIGRAM.replace(old, new))
    with pytest.raises(ScarfError, match=message):
        read_lm(tmp_path / "G")


def test_an_lm_is_told_from_a_lattice(tmp_path):
    (tmp_path / "G").write_text(BIGRAM)
    assert describe_lm(tmp_path / "G")["ngrams"] == [4, 2]
    (tmp_path / "lattice").write_text("0 1 a 0.5\n1 2 b 0.5\n2\n")
    assert describe_lm(tmp_path / "lattice") is None


def test_command(tmp_path, cli, words):
    arpa = random_lm(0, words="XY").write(tmp_path / "lm.arpa")
    cli("compile-lm", arpa, tmp_path / "a.bin")
    cli("compile-lm", arpa, "-o", tmp_path / "b.bin")
    assert (tmp_path / "a.bin").read_bytes() == (tmp_path / "b.bin").read_bytes()
    assert read_lm(tmp_path / "a.bin").stored_fingerprint == read_lm(arpa).fingerprint
    assert "give the output" in cli("compile-lm", arpa, status=2).stderr
    assert "also an input" in cli("compile-lm", arpa, arpa, status=2).stderr
    mismatch = cli("compile-lm", arpa, tmp_path / "G.fst.txt", "--words", words, status=2)
    assert "same case" in mismatch.stderr
    assert not (tmp_path / "G.fst.txt").exists()
