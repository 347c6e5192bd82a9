import gzip
import math
import pickle
import random

import numpy as np
import pytest
from random_lm import random_lm, word_scores

from scarfpy.data.ngram import CONTEXT, FOLLOWERS, WORD
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays
from scarfpy.formats.lm.compiled import KIND, VERSION
from scarfpy.formats.lm.files import describe_lm, read_lm, write_compiled


def sentences(seed, words, count):
    rng = random.Random(seed)
    return [rng.choices(words, k=rng.randrange(8)) for _ in range(count)]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 16])
@pytest.mark.parametrize("unk", [False, True])
@pytest.mark.parametrize("holes", [False, True])
def test_scores_match_a_dictionary(tmp_path, order, unk, holes):
    plain = random_lm(order, order=order, words="abc", unk=unk, holes=holes)
    lm = read_lm(plain.write(tmp_path / "lm.arpa"))
    assert (lm.order, lm.counts) == (order, plain.counts)
    longest = [[w for w in g if w not in ("<s>", "</s>")] for g in list(plain.ngrams)[-2:]]
    for words in [*sentences(order, "abcabcz", 10), *longest]:
        assert word_scores(lm, words) == pytest.approx(word_scores(plain, words), abs=1e-9)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_scores_match_kenlm(tmp_path, order):
    kenlm = pytest.importorskip("kenlm")
    path = random_lm(order, order=order, size=60, unk=True).write(tmp_path / "lm.arpa")
    lm, peer = read_lm(path), kenlm.Model(str(path))
    for words in sentences(order, "abcdefz", 40):
        expected = [score * math.log(10) for score, _, _ in peer.full_scores(" ".join(words))]
        assert word_scores(lm, words) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("declared", ["1", "400", "1000000000", None])
def test_tables_hold_every_ngram_whatever_the_header_declares(tmp_path, declared):
    words = [f"w{i}" for i in range(60)]
    plain = random_lm(1, order=4, words=words, size=1500, holes=True)
    text = plain.text()
    for order, count in enumerate(plain.counts, 1):
        text = text.replace(f"ngram {order}={count}", f"ngram {order}={declared or count}")
    (tmp_path / "lm.arpa").write_text(text)
    lm = read_lm(tmp_path / "lm.arpa")
    assert sum(table.nbytes for table in lm.tables) < 2**21
    found = {}
    for order, table in enumerate(lm.tables, 1):
        slots, ngrams = lm.entries(order)
        assert np.array_equal(lm.slots(ngrams), slots)
        for row, values in zip(ngrams, table.view(np.float32)[slots].tolist(), strict=True):
            found[tuple(lm.words[i] for i in row)] = values[2], values[3] if order < 4 else 0
        if order > 1:
            bits = 1 << (table[slots, WORD] * np.uint32(0x9E3779B1) >> 27)
            followers = np.zeros(len(lm.tables[order - 2]), np.uint32)
            np.bitwise_or.at(followers, table[slots, CONTEXT] - 1, bits)
            assert np.array_equal(followers, lm.tables[order - 2][:, FOLLOWERS])
    assert set(found) == {g[:n] for g in plain.ngrams for n in range(1, len(g) + 1)}
    listed = {words: values for words, values in found.items() if not math.isnan(values[0])}
    assert listed == {words: (p, backoff or 0) for words, (p, backoff) in plain.ngrams.items()}


def test_vocabulary(tmp_path):
    words = ["naïve", "日本語", "10\xa0000", "#1", "\\end\\", "-1.5", *map(str, range(20000))]
    lm = read_lm(random_lm(0, order=1, words=words).write(tmp_path / "lm.arpa"))
    assert [lm.words[i] for i in lm.ids(words)] == words
    assert lm.ids(["naive", "", "1\n2", "\udcff"]).tolist() == [-1] * 4
    assert "日本語" in lm and "日本" not in lm
    assert (lm.words[lm.bos], lm.words[lm.eos], lm.unk) == ("<s>", "</s>", -1)


def test_every_form_is_the_same_lm(tmp_path):
    plain = random_lm(0, unk=True, holes=True)
    lm = read_lm(plain.write(tmp_path / "text"))
    (tmp_path / "packed").write_bytes(gzip.compress(plain.text().encode()))
    write_compiled(tmp_path / "compiled", lm)
    mapped = read_lm(tmp_path / "compiled")
    for other in [read_lm(tmp_path / "packed"), mapped, pickle.loads(pickle.dumps(mapped))]:
        assert (other.fingerprint, other.counts) == (lm.fingerprint, lm.counts)
        assert word_scores(other, "abzcd") == word_scores(lm, "abzcd")
        assert not any(table.flags.writeable for table in other.tables)
    plain.ngrams["a",] = (-0.125, None)
    assert read_lm(plain.write(tmp_path / "text")).fingerprint != lm.fingerprint


def test_folding(tmp_path):
    upper = read_lm(random_lm(0, words=["A", "Éb", "c"]).write(tmp_path / "upper"))
    lower = read_lm(random_lm(0, words=["a", "éb", "c"]).write(tmp_path / "lower"))
    assert upper.fingerprint != upper.folded().fingerprint == lower.fingerprint
    assert word_scores(upper.folded(), ["éb", "a"]) == word_scores(upper, ["Éb", "A"])
    with pytest.raises(ScarfError, match="both '(US|us)' and '(US|us)'"):
        read_lm(random_lm(0, words=["US", "us"]).write(tmp_path / "both")).folded()


def test_a_string_is_not_a_history(tmp_path):
    with pytest.raises(ScarfError, match="list of words"):
        read_lm(random_lm(0).write(tmp_path / "lm")).log_prob("a b", "c")


@pytest.fixture
def compiled(tmp_path):
    write_compiled(tmp_path / "lm.bin", read_lm(random_lm(0).write(tmp_path / "lm.arpa")))
    return tmp_path / "lm.bin"


def test_description(compiled, tmp_path):
    facts = {"order": 3, "ngrams": list(random_lm(0).counts), "words": 8, "unknown_word": None}
    assert describe_lm(compiled) == {"format": "compiled-lm", **facts}
    assert describe_lm(tmp_path / "lm.arpa") == {"format": "arpa", **facts}
    for content in [b"", b"utt1 a b\n", bytes(range(256))]:
        (tmp_path / "other").write_bytes(content)
        assert describe_lm(tmp_path / "other") is None


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-64], "damaged"),
        (lambda data: data[:-500] + b"?" + data[-499:], "checksum"),
        (gzip.compress, "unpack"),
    ],
)
def test_a_damaged_compiled_lm_is_refused(compiled, damage, message):
    compiled.write_bytes(damage(compiled.read_bytes()))
    with pytest.raises(ScarfError, match=message):
        read_lm(compiled)


@pytest.mark.parametrize("name", ["order1", "order2", "order3", "text", "offsets", "slots"])
def test_stored_arrays_are_not_trusted(compiled, name):
    kind, version, meta, arrays = load_arrays(compiled, KIND, VERSION)
    array = arrays[name]
    for misfit in [array[:0], array[None], array.astype(np.int64)]:
        save_arrays(compiled, kind, version, meta, {**arrays, name: misfit})
        with pytest.raises(ScarfError, match="damaged"):
            read_lm(compiled)
    for value in [1, 200, np.iinfo(array.dtype).max]:
        save_arrays(compiled, kind, version, meta, {**arrays, name: np.full_like(array, value)})
        lm = read_lm(compiled)
        ids = lm.ids("abcdefz")
        assert ids.min() >= -1 and ids.max() < len(lm.tables[0])
        assert lm.slots(ids[None, :3])[0] < len(lm.tables[2])
