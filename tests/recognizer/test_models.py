"""The binary trie, the staging of a user's LM and dictionary, and guessed pronunciations."""

import gzip
import itertools
import random

import numpy as np
import pytest
from random_lm import random_lm

from scarfpy.data.lexicon import Lexicon
from scarfpy.errors import ScarfError
from scarfpy.formats.lm.files import read_lm
from scarfpy.recognizer import models, trie
from scarfpy.recognizer.engine import model_file
from scarfpy.recognizer.transcripts import respell
from scarfpy.text.spelling import LetterToSound

pocketsphinx = pytest.importorskip("pocketsphinx")

LETTERS = Lexicon((word, ["AH"]) for word in "abcdef")


def compile_with_sphinx(lm, folder):
    staged = models.stage_lm(lm.write(folder / "given.arpa"), folder, LETTERS)
    binary = pocketsphinx.NGramModel.str_to_type("bin")
    pocketsphinx.NGramModel.readfile(str(staged)).write(str(folder / "sphinx.bin"), binary)
    return folder / "sphinx.bin"


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_scores_survive_the_trip_through_pocketsphinx(tmp_path, order, holes):
    lm = random_lm(1, order=order, holes=holes)
    models.export_lm(compile_with_sphinx(lm, tmp_path), tmp_path / "back.arpa.gz")
    back = read_lm(tmp_path / "back.arpa.gz")
    rng = random.Random(order)
    unlisted = [tuple(rng.choices("abcdef", k=order)) for _ in range(50)]
    for *history, word in [*lm.ngrams, *unlisted]:
        expected = lm.log_prob(history, word)
        assert back.log_prob(history, word) == pytest.approx(expected, abs=1e-3)


def test_the_built_in_lm_has_fewer_bigrams_than_it_declares():
    path = model_file("en-us.lm.bin")
    vocabulary, orders = trie.read_trie(path)
    assert [len(order.words) for order in orders] == [72547, 2051541, 1669625]
    peer = pocketsphinx.NGramModel.readfile(str(path))
    for words, probability, _ in orders:
        for row in np.linspace(0, len(words) - 1, 200).astype(int):
            expected = peer.prob([vocabulary[w] for w in words[row, ::-1]]) * np.log10(1.0001)
            assert probability[row] == pytest.approx(expected, abs=1e-4)


def test_the_export_equals_an_independent_one(shared, tmp_path):
    with open(tmp_path / "lm.arpa", "wb") as file:
        trie.write_arpa(file, *trie.read_trie(model_file("en-us.lm.bin")))
    expected = gzip.decompress((shared / "corpora/librispeech/lm.arpa.gz").read_bytes())
    equal = (tmp_path / "lm.arpa").read_bytes() == expected  # pytest would try to show a diff
    assert equal


def test_a_damaged_trie_is_refused(tmp_path):
    path = compile_with_sphinx(random_lm(0), tmp_path)
    whole = path.read_bytes()
    for data in (
        whole[:10],
        whole[:25],
        whole[:-200],
        whole[:-1],
        whole[:19] + b"\x09" + whole[20:],
    ):
        path.write_bytes(data)
        with pytest.raises(ScarfError, match="not a whole Sphinx binary LM"):
            trie.read_trie(path)


def test_an_lm_that_pocketsphinx_cannot_use_is_refused(tmp_path):
    with pytest.raises(ScarfError, match="order 5 or less"):
        models.stage_lm(random_lm(0, order=6).write(tmp_path / "six"), tmp_path, LETTERS)
    with pytest.raises(ScarfError, match="none of its words"):
        models.stage_lm(random_lm(0, words="AB").write(tmp_path / "upper"), tmp_path, LETTERS)


def test_a_dictionary_loses_stress_and_foreign_phones(tmp_path, caplog):
    path = tmp_path / "dict"
    path.write_text("<sil> SIL\nthe DH AH0\nthe(2) DH AH1\nthe(3) DH IY0\nloch L AO X\n")
    assert dict(models.load_dictionary(path)) == {"the": (("DH", "AH"), ("DH", "IY"))}
    assert "acoustic model lacks: X" in caplog.text
    path.write_text("the ð ə\ncat k æ t\n", encoding="utf-8")
    with pytest.raises(ScarfError, match="only 0 of 2"):
        models.load_dictionary(path)


def test_spelling_rules_are_learnt():
    """In this language c is soft before i, x is two phones, sh is one and a final e is silent."""
    syllables = {"ca": "K AA", "ci": "S IY", "ta": "T AA", "ti": "T IY", "xa": "K S AA"}
    syllables |= {"shi": "SH IY", "sa": "S AA", "ni": "N IY"}
    entries = [
        ("".join(parts) + ending, " ".join([*map(syllables.get, parts), sound]).split())
        for parts in itertools.product(syllables, repeat=3)
        for ending, sound in (("", ""), ("ne", "N"))
    ]
    random.Random(0).shuffle(entries)
    rules = LetterToSound(Lexicon(entries[100:]))
    for word, phones in entries[:100]:
        assert rules.guess(word) == tuple(phones), word
    assert rules.guess("CÁTI") == ("K", "AA", "T", "IY")
    assert [rules.guess(word) for word in ("", "ca7", "ca%", "東京")] == [()] * 4


def test_transcripts_take_the_spelling_of_the_dictionary():
    lexicon = Lexicon((word, ["AH"]) for word in ("hello", "'em", "a.m.", "it's", "NASA"))
    given = ("HELLO,", "--", "'Em", "A.M.", "It\u2019s", "'hello'", "NASA.", "Zork!", "[NOISE]")
    expected = ("hello", "'em", "a.m.", "it's", "hello", "NASA", "zork", "[NOISE]")
    assert respell({"u": given}, lexicon) == {"u": expected}
    assert respell({"u": ("hi",)}, Lexicon([("HI", ["AY"])])) == {"u": ("HI",)}
