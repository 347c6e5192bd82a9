"""Words and times must come out the same from every kind of file, or nothing would match."""

import pytest

from scarfpy import ScarfError, read_lattices, read_lexicon, read_streams, read_transcripts


def slf(word="a", time=0.1):
    return f"VERSION=1.0\nN=2 L=1\nI=0 t=0\nI=1 t={time}\nJ=0 S=0 E=1 W={word}\n"


@pytest.mark.parametrize("time", [0.105, 0.115, 0.125, 0.1249, 2.675])
def test_a_lattice_and_a_ctm_round_alike(time, tmp_path):
    (tmp_path / "u.slf").write_text(slf(time=time))
    (tmp_path / "u.ctm").write_text(f"u 1 0.0 {time} a\n")
    (lattice,) = read_lattices(tmp_path / "u.slf")
    assert lattice.end.tolist() == read_streams(tmp_path / "u.ctm")["u"].end.tolist()


def test_a_frame_shift_in_milliseconds_is_refused(tmp_path):
    (tmp_path / "u.slf").write_text(slf())
    with pytest.raises(ScarfError, match="10 ms is 0.01"):
        list(read_lattices(tmp_path / "u.slf", frame_shift=10))


def test_a_legacy_byte_is_one_letter_whether_escaped_or_not(tmp_path):
    (tmp_path / "u.slf").write_text(slf(word=r"c\234ur"))
    (tmp_path / "dict").write_text("c\\234ur K ER\n")
    (tmp_path / "text").write_bytes(b"u c\234ur\n")
    (lattice,) = read_lattices(tmp_path / "u.slf")
    words = read_transcripts(tmp_path / "text")["u"]
    assert lattice.words == words == tuple(read_lexicon(tmp_path / "dict")) == ("cœur",)
