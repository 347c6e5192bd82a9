"""Kaldi and OpenFst."""

import logging
import struct

import pytest
from lattice_samples import FST, KALDI_COMPACT, PATHS, WORDS, kaldi_binary, paths

from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.lattices.reading import read_lattices, write_lattices

COSTS = [(("a", "cat"), -15.5), (("the", "cat"), -13.0), (("the", "hat"), -15.0)]


def costs(lattice):
    return paths(lattice, ["lattice_lm"], times=False)


def test_numbers_need_a_symbol_table(write):
    with pytest.raises(ScarfError, match="--words"):
        list(read_lattices(write(KALDI_COMPACT), on_error=print))
    with pytest.raises(UtteranceError, match="word 4 is not in the symbol table"):
        list(read_lattices(write(KALDI_COMPACT), words=write(WORDS.replace("hat 4", ""), "w")))
    for table, message in ("a 1\nb 1\n", "both"), ("a b c\n", "line 1"), ("", "empty"):
        with pytest.raises(ScarfError, match=message):
            list(read_lattices(write(KALDI_COMPACT), words=write(table, "w")))


def test_spelled_words_need_none_and_may_then_be_digits(write):
    path = write("u1\n0 1 <eps> 0,1,\n1 2 7 0,1,\n2\n\nu2\n0 1 7 0,1,\n1\n")
    assert [costs(x)[0][0] for x in read_lattices(path)] == [("7",), ("7",)]


def test_numeric_keys_empty_lattices_and_missing_blank_lines(read):
    errors = []
    text = KALDI_COMPACT.replace("u1", "3") + "4 \n\n" + KALDI_COMPACT.replace("u1", "5").rstrip()
    text += "\n" + KALDI_COMPACT + KALDI_COMPACT.replace("u1", "6")
    found = {x.id: paths(x) for x in read(text, on_error=errors.append)}
    assert found == dict.fromkeys(["3", "5", "u1", "6"], PATHS)
    assert [(e.utterance, "empty" in e.reason) for e in errors] == [("4", True)]


def test_without_alignments_there_are_no_times(read):
    (lattice,) = read("u\n0 1 1 1,2,\n1 2 3\n1 0.5,0,\n2 1,1,\n")
    assert not lattice.timed
    assert paths(lattice, times=False) == [(("the",), -2, -1.5), (("the", "cat"), -3, -2)]


def test_an_archive_cut_after_its_first_final_state_brings_a_warning(read, caplog):
    read("u\n0 1 1 1,2,\n0 2 2 1,2,\n1\n")
    assert "truncated" in caplog.text


def test_a_final_alignment_lasts_and_brings_the_advice_to_align(read, caplog):
    read(KALDI_COMPACT)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    (lattice,) = read(KALDI_COMPACT.replace("0.5,0,", "0.5,0,1_1"))
    assert lattice.end.max() == 11 and "run Kaldi's lattice-align-words" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        FST,
        "0 1 the 5\n0 2 a 5\n1 3 cat 8\n1 3 hat 10\n2 3 cat 10.5\n3\n",
        "0 1 1 5.0\n0 2 2 5\n1 3 3 8\n1 3 4 10\n2 3 3 10.5\n3\n",
        "9 1 7 1 5\n9 2 7 2 5\n1 3 7 3 8\n1 3 7 4 10\n2 4 7 3 10.5\n4 3 7 0\n9 3 7 4 Infinity\n3\n",
        "u1 \n" + FST + "\n",
    ],
    ids=["symbols", "acceptor", "numbers", "transducer", "archive"],
)
def test_openfst_text(read, text):
    (lattice,) = read(text)
    assert (lattice.id, lattice.timed, costs(lattice)) == ("u1", False, COSTS)


def test_four_whole_numbers_are_a_transducer_with_a_warning(read, caplog):
    assert costs(read("0 1 1 3\n1\n")[0]) == [(("cat",), 0)]
    assert "decimal point" in caplog.text


def test_binary_files_of_openfst_itself(read, tmp_path, words):
    kaldifst = pytest.importorskip("kaldifst")
    table, path = kaldifst.SymbolTable.read_text(str(words)), tmp_path / "made.fst"
    for keep in False, True:
        fst = kaldifst.compile(FST, isymbols=table, osymbols=table, keep_osymbols=keep)
        for stored in fst, kaldifst.StdConstFst(fst):
            stored.write(str(path))
            assert [costs(x) for x in read_lattices(path, words=None if keep else words)] == [COSTS]
    with kaldifst.VectorFstWriter(f"ark:{path}") as writer:
        writer.write("a", fst)
        writer.write("b", fst)
    assert {x.id: costs(x) for x in read_lattices(path, words=words)} == {"a": COSTS, "b": COSTS}


def test_a_binary_lattice_of_kaldifst(tmp_path, words):
    kaldifst = pytest.importorskip("kaldifst")
    lattice = kaldifst.Lattice()
    for _ in range(3):
        lattice.add_state()
    lattice.start = 0
    lattice.add_arc(0, kaldifst.LatticeArc(7, 3, kaldifst.LatticeWeight(1, 2), 1))
    lattice.add_arc(1, kaldifst.LatticeArc(7, 0, kaldifst.LatticeWeight(0, 3), 2))
    lattice.set_final(2, kaldifst.LatticeWeight(0.5, 0))
    lattice.write(str(tmp_path / "a"))
    (found,) = read_lattices(tmp_path / "a", words=words)
    assert paths(found) == [((("cat", 1, 2),), -5, -1.5)]


def test_openfst_reads_what_is_written(read, tmp_path):
    kaldifst = pytest.importorskip("kaldifst")
    for name in "o.fst", "o.fst.txt":
        write_lattices(tmp_path / name, read(KALDI_COMPACT))
    binary = kaldifst.StdVectorFst.read(str(tmp_path / "o.fst"))
    text = kaldifst.compile((tmp_path / "o.fst.txt").read_text())
    beside = kaldifst.SymbolTable.read_text(str(tmp_path / "o.fst.txt.words.txt"))
    for fst, table in (binary, binary.output_symbols), (text, beside):
        _, _, labels, weight = kaldifst.get_linear_symbol_sequence(kaldifst.shortest_path(fst))
        assert ([table.find(i) for i in labels], weight.value) == (["the", "cat"], 13)


@pytest.mark.parametrize(
    ("at", "value", "message"),
    [
        (61, struct.pack("<q", 2**45), "limit"),  # the count of states
        (61, struct.pack("<q", 10**7), "damaged|ends inside"),
        (89, struct.pack("<q", -5), "declares -5 arcs"),
        (105, struct.pack("<f", float("nan")), "NaN"),
        (133, struct.pack("<i", 99), "names a state"),
        (21, b"x", "arcs of type"),
    ],
)
def test_reading_resumes_after_a_damaged_binary_lattice(read, at, value, message):
    bad, errors = bytearray(kaldi_binary(b"u2")), []
    bad[at : at + len(value)] = value
    found = read(kaldi_binary() + bad + kaldi_binary(b"u3"), on_error=errors.append)
    assert [(x.id, paths(x)) for x in found] == [("u1", PATHS), ("u3", PATHS)]
    assert [error.utterance for error in errors] == ["u2"]
    with pytest.raises(UtteranceError, match=message):
        raise errors[0]


def test_a_binary_archive_cut_anywhere_is_refused(read):
    whole, second = kaldi_binary(), kaldi_binary(b"u2")
    for size in range(1, len(second), 7):
        errors = []
        assert len(read(whole + second[:size], on_error=errors.append)) == 1 == len(errors)


def test_a_binary_archive_longer_than_a_block(read):
    keys = [f"{i}{'x' * 900}" for i in range(60)]
    assert [x.id for x in read(b"".join(kaldi_binary(key.encode()) for key in keys))] == keys
