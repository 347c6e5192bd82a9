import gzip
import math
import random
import re

import numpy as np
import pytest
from random_lm import random_lm

from scarfpy.data.ngram import LOG_PROB
from scarfpy.errors import ScarfError
from scarfpy.formats.lm import arpa
from scarfpy.formats.lm.files import read_lm

CLEAN = """\\data\\
ngram 1=4
ngram 2=3

\\1-grams:
-99\t<s>\t-0.5
-1.25\t</s>
-0.75\ta\t-0.25
-1.5\tb

\\2-grams:
-0.125\t<s> a
-0.375\ta b
-0.625\tb </s>

\\end\\
"""


@pytest.fixture
def read(write):
    return lambda content: read_lm(write(content, "lm.arpa"))


def log10(lm, words):
    *history, word = words.split()
    return pytest.approx(lm.log_prob(history, word) / math.log(10))


def test_scores_by_hand(read):
    lm = read(CLEAN)
    assert log10(lm, "<s> a b") == -0.375
    assert log10(lm, "<s> b") == -0.5 - 1.5
    assert log10(lm, "b a") == -0.75
    assert log10(lm, "a unknown") == lm.floor == -1.5
    assert log10(lm, "a unknown b") == -1.5


SAME = {
    "spaces": CLEAN.replace("\t", "   ").replace("\n", " \n "),
    "no blank lines": CLEAN.replace("\n\n", "\n").rstrip(),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "padded counts": CLEAN.replace("ngram ", "ngram  ").replace("=", " =     "),
    "prose": "Format: \\data\\\nngram 1=nr\n\\1-grams:\nend mark: \\end\\\n\\end\\\n" + CLEAN,
    "outline in the prose": "\\data\\\nngram 1=nr\n\\1-grams:\np wd bo\n\\end\\\n" + CLEAN,
    "postscript": CLEAN + "made today\n",
    "comments": CLEAN.replace("\n\n", "\n# note\n"),
    "upper-case keywords": re.sub("data|ngram|grams|end", lambda m: m[0].upper(), CLEAN),
    "exponents": CLEAN.replace("-1.25", "-125E-2").replace("-0.75", "-.075e+01"),
    "zero back-offs": CLEAN.replace("\tb\n", "\tb +0.\n").replace("a b", "a b 0.0000"),
    "long numbers": CLEAN.replace("-1.25", "-" + "0" * 40 + "1.25" + "0" * 400 + "1"),
    **{
        f"log 0 as {x}": CLEAN.replace("-99", x)
        for x in ["-inf", "-Infinity", "-1.#INF00", "-1e999"]
    },
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig"), mtime=0),
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_to_write_the_same_lm(read, caplog, name):
    assert read(SAME[name]).fingerprint == read(CLEAN).fingerprint
    assert not caplog.records


def test_chunks_may_end_at_any_line(read, monkeypatch):
    expected = read(CLEAN).fingerprint
    lines = SAME["outline in the prose"].encode().splitlines(keepends=True)
    monkeypatch.setattr(arpa, "read_chunks", lambda path: (line for line in lines))
    assert arpa.read_arpa("lm").fingerprint == expected


def test_numbers_round_as_python_does(read):
    rng = random.Random(0)
    numbers = [
        f"{-rng.random() * 10 ** rng.randint(-30, 5):.{rng.randrange(25)}{rng.choice('efg')}}"
        for _ in range(3000)
    ]
    lines = "".join(f"{number} w{i}\n" for i, number in enumerate(numbers))
    lm = read(f"\\data\\\nngram 1=3000\n\\1-grams:\n{lines}\\end\\\n")
    expected = np.array([float(number) for number in numbers], np.float32)
    assert np.array_equal(lm.tables[0].view(np.float32)[:, LOG_PROB], expected)


@pytest.mark.parametrize(
    ("old", "new", "warning", "words", "score"),
    [
        ("2=3", "2=9", "declares 9 2-grams, but there are 3", "a b", -0.375),
        ("1=4", "1=0", "declares 0 1-grams, but there are 4", "a b", -0.375),
        ("2=3", "2=3\nngram 3=5", "declares 5 3-grams, but there are 0", "<s> a b", -0.375),
        ("b </s>", "a b", "more than once.*1 in all, first at line 14", "a b", -0.375),
        ("\t</s>", "\ta", "more than once.*line 8", "a", -1.25),
        ("<s> a", "<s> c", "not among the unigrams.*line 12", "<s> a", -1.25),
        ("-0.375", "0.375", "positive.*line 13", "a b", 0.375),
        ("a b", "a b -3", "highest order.*line 13", "a b a", -0.75),
        ("<s>", "c", "no <s>", "<s> a", -0.75),
        ("</s>", "c", "no </s>", "a </s>", 0),
        ("-99\t<s>\t-0.5\n", "", "declares 4 1-grams", "<s> a", -0.125),
    ],
)
def test_warnings(read, caplog, old, new, warning, words, score):
    assert log10(read(CLEAN.replace(old, new)), words) == score
    assert re.search(f"lm.arpa: .*{warning}", caplog.text)


@pytest.mark.parametrize(
    "markers", ["<S> </S> <UNK>", "<s> </s> <Unk>", "!ENTER !EXIT !!UNK", "<s> </s> <unk>"]
)
def test_spellings_of_the_markers(read, markers):
    bos, eos, unk = markers.split()
    lm = read(re.sub(r"\bb\b", unk, CLEAN).replace("<s>", bos).replace("</s>", eos))
    for model in (lm, lm.folded()):
        assert log10(model, "<s> a") == -0.125
        assert log10(model, "a unknown") == -0.375
        assert log10(model, "unknown </s>") == -0.625


def test_htk_escapes(read):
    escaped = CLEAN.replace("\tb", "\t\\'em").replace(" b", " \\'em")
    assert log10(read(escaped), "a 'em") == -0.375
    assert "\\'em" in read(re.sub(r"(?<=\s)a\b", "'tis", escaped))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.375", "nan", "line 13: the score nan .* not finite"),
        ("-0.25", "inf", "line 8: the score inf .* not finite"),
        ("-0.25", "1e60", "line 8: .* not finite"),
        ("-0.375", "-0,375", "line 13: .* decimal comma"),
        ("-0.375", "-0.3.75", "line 13: expected a log probability, 2 words"),
        ("-0.375", "-1e", "line 13: expected"),
        ("-0.375", "-", "line 13: expected"),
        ("a b", "a", "line 13: expected"),
        ("a b", "a b a", "line 13: expected"),
        ("a b", "a b -1 -1", "line 13: expected"),
        ("2=3", "2=three", "line 3: expected 'ngram N=COUNT'"),
        ("2=3", "17=3", "line 3: order 17 is outside the limits of 1 to 16"),
        ("2=3", "2=99999999999999999999", "line 3: .* past the limit"),
        ("ngram 2=3", "", "line 11: the header does not declare 2-grams"),
        ("\\2-grams", "\\1-grams", "line 11: .* out of place"),
        ("\\1-grams", "\\2-grams", "line 5: .* out of place"),
        ("\\end\\\n", "\\end\\\n" + CLEAN, "line 17: a second LM"),
        ("\\data\\", "", "not an LM"),
        ("\\data\\", "iARPA\n\\data\\", "compile-lm --text=yes"),
        (CLEAN, "", "not an LM"),
        (CLEAN, "\\data\\\nngram 1=0\n\\1-grams:\n\\end\\\n", "no unigrams"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(ScarfError, match=f"lm.arpa.*{message}"):
        read(CLEAN.replace(old, new))


def test_every_truncation_is_an_error(read):
    for size in range(len("\\data\\"), len(CLEAN) - 1):
        with pytest.raises(ScarfError, match="truncated"):
            read(CLEAN[:size])
    with pytest.raises(ScarfError):
        read(gzip.compress(CLEAN.encode())[:-6])


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n", "KenLM"),
        (b"Trie Language Model\3", "Sphinx"),
        (b"\x11\0\0\0Darpa Trigram LM", "Sphinx"),
        (b"SRILM_BINARY_NGRAM_002\n", "SRILM"),
        (b"blmt 3 10 20 30\n", "IRSTLM"),
        (b"\0B<ConstArpaLm> ", "Kaldi"),
    ],
)
def test_other_toolkits_binaries_are_named(read, head, name):
    with pytest.raises(ScarfError, match=name):
        read(head + bytes(100))


@pytest.mark.parametrize(
    ("name", "counts", "unknown"),
    [
        ("kenlm_test.arpa", (37, 47, 11, 6, 4), "<unk>"),
        ("kenlm_test_nounk.arpa", (36, 45, 10, 6, 4), None),
        ("kaldi_missing_backoffs.arpa", (4, 1, 2), None),
        ("cmucam_100.lm.gz", (400, 1082, 1307), "<UNK>"),
        ("irstlm_phone_bigram.arpa.gz", (42, 1109), None),
        ("srilm_unigram.arpa", (12,), None),
    ],
)
def test_files_from_other_toolkits(shared, name, counts, unknown):
    lm = read_lm(shared / "formats/arpa" / name)
    assert (lm.counts, lm.words[lm.unk] if lm.unk >= 0 else None) == (counts, unknown)


@pytest.mark.parametrize(
    ("written", "meant"),
    [(r"na\303\257ve", "na\u00efve"), (r"\351t\351", "\u00e9t\u00e9"), ('"\'em"', "'em")],
)
def test_htks_octal_bytes_and_quotes(read, written, meant):
    lm = read(re.sub(r"(?<=\s)b\b", lambda _: written, CLEAN))
    assert log10(lm, f"a {meant}") == -0.375


def test_a_quantised_lm_is_not_sent_round_in_a_circle(read):
    with pytest.raises(ScarfError, match="give the ARPA file that was quantised"):
        read("qARPA 2 256 256\n" + CLEAN)


def test_any_lm_can_be_written_as_arpa(cli, write, tmp_path):
    lm = random_lm(0, holes=True, unk=True)
    cli("compile-lm", lm.write(tmp_path / "in.arpa"), tmp_path / "lm.bin")
    result = cli(
        "compile-lm",
        tmp_path / "lm.bin",
        tmp_path / "out.arpa",
        "--to",
        "arpa",
        "--words",
        write("a 1\n"),
    )
    assert "--words has no effect" in result.stderr
    again = read_lm(tmp_path / "out.arpa")
    assert again.counts == lm.counts
    for *history, word in lm.ngrams:
        assert again.log_prob(history, word) == pytest.approx(lm.log_prob(history, word), rel=1e-6)
