import logging
import math
import random

import pytest
from lattice_samples import PATHS, SLF_HTK, SLF_LINKS, SLF_SPHINX, paths

from scarfpy.errors import UtteranceError


def chain(words):
    """An SLF lattice of one path."""
    nodes = "".join(f"I={i} t={i / 10}\n" for i in range(len(words) + 1))
    links = "".join(f"J={i} S={i} E={i + 1} W={w}\n" for i, w in enumerate(words))
    return f"VERSION=1.0\n{nodes}{links}"


def test_long_names_any_order_and_unknown_fields(read):
    text = SLF_LINKS
    for short, long in zip(
        ["N", "L", "t", "W", "S", "E", "a", "l"],
        ["NODES", "LINKS", "time", "WORD", "START", "END", "acoustic", "language"],
        strict=True,
    ):
        text = text.replace(f" {short}=", f" {long}=").replace(f"\n{short}=", f"\n{long}=")
    lines = text.replace("v=1", "colour=red x1=2.5 r=-0.5").splitlines()
    body = lines[4:]
    random.Random(0).shuffle(body)
    (lattice,) = read("\n".join(["lmname=my model.arpa", *lines[:4], *body]))
    assert paths(lattice) == PATHS
    assert sorted(lattice.annotations) == ["am", "lattice_lm", "pronunciation", "x1"]


def test_values_padded_on_the_left(read):
    (lattice,) = read(SLF_LINKS.replace("=", "=  ").replace("v=  1", "v="))
    assert (lattice.id, paths(lattice)) == ("u1", PATHS)


def test_sparse_node_ids_and_dead_ends(read):
    text = SLF_LINKS.replace("I=1 ", "I=700 ").replace("S=1", "S=700").replace("E=1", "E=700")
    text = text.replace("N=4 L=5", "") + "I=9 t=0.06\nJ=5 S=2 E=9 W=dead a=0\n"
    assert paths(read(text)[0]) == PATHS


def test_base_and_time_scale(read):
    (lattice,) = read("base=10 tscale=2\n" + SLF_LINKS)
    assert paths(lattice)[1][:2] == ((("the", 1, 8), ("cat", 9, 18)), round(-10 * math.log(10), 9))
    (linear,) = read("base=0\n" + chain(["a a=0.5 p=0.5", "b"]))
    assert linear.annotations["am"].tolist() == [math.log(0.5), 0]
    assert linear.annotations["lattice_posterior"].tolist() == [0.5, 0]


def test_times_round_and_follow_the_frame_shift(read):
    text = "VERSION=1.0\nI=0 t=0\nI=1 t=0.29\nJ=0 S=0 E=1 W=a\n"  # 0.29 / 0.01 < 29
    assert read(text)[0].end.tolist() == [29]
    assert read(text, frame_shift=0.03)[0].end.tolist() == [10]


def test_times_that_look_like_frames_bring_a_warning(read, caplog):
    read("VERSION=1.1\nI=0 t=0\nI=1 t=290\nJ=0 S=0 E=1 W=a\n")
    assert "add tscale=0.01" in caplog.text


def test_quotes_and_escapes(read):
    written = [
        r"\'KAY",
        "didn't",
        "'em",
        '"a b"',
        "'c'",
        r"caf\303\251",
        r"\351t\351",
        r"a\\b",
        "x=y",
    ]
    meant = ["'KAY", "didn't", "'em", "a b", "c", "caf\u00e9", "\u00e9t\u00e9", "a\\b", "x=y"]
    assert list(read(chain(written))[0].words) == meant
    assert "'n'" in read(SLF_SPHINX.replace("W=a", "W='n'"))[0].words


@pytest.mark.parametrize("times", ["", " t=0.00"])
def test_no_times(read, times):
    (lattice,) = read(f"N=2 L=1\nI=0{times}\nI=1{times}\nJ=0 S=0 E=1 W=a\n")
    assert not lattice.timed


def test_scores_on_nodes_and_null_nodes_without_times_as_srilm_writes_them(read):
    text = "VERSION=1.1\nI=0 W=!NULL\nI=1 W=a t=0.1 a=-2\nI=2 W=b t=0.3 a=-3\nI=3 W=!NULL\n"
    text += "J=0 S=0 E=1 l=-1\nJ=1 S=1 E=2 l=-1\nJ=2 S=2 E=3\n"
    assert paths(read(text)[0]) == [((("a", 1, 10), ("b", 11, 30)), -5, -2)]


def test_the_convention_is_logged_once_and_can_be_overridden(read, caplog):
    caplog.set_level(logging.INFO, "scarfpy")
    read(SLF_SPHINX + SLF_SPHINX.replace("start=", "U=other start="))
    assert caplog.text.count("as word starts, since PocketSphinx") == 1
    assert paths(read(SLF_SPHINX, slf_times="end")[0])[0][0] == (("a", 1, 0), ("cat", 1, 3))
    assert paths(read(SLF_HTK, slf_times="start")[0])[0][0] == (("a", 4, 9), ("cat", 10, 9))


def test_the_convention_is_found_without_the_producers_marks(read):
    assert paths(read(SLF_SPHINX.partition("\n")[2])[0]) == PATHS
    assert paths(read(SLF_HTK.replace("hmms=hmm9/MMF", ""))[0]) == PATHS


@pytest.mark.parametrize("by_start", [False, True])
def test_acoustic_scores_show_the_convention(read, by_start):
    words = [f"I={2 + i} t={0.1 * (1 + i // 4):.1f} W=w{i}" for i in range(8)]
    links = [(0, 2 + i) for i in range(4)] + [(6 + i, 1) for i in range(4)]
    links += [(2 + i, 6 + j) for i in range(4) for j in range(4)]
    lines = [f"J={n} S={s} E={e} a=-{s if by_start else e}.5" for n, (s, e) in enumerate(links)]
    (lattice,) = read("\n".join(["V=1", "I=0 t=0 W=!NULL", "I=1 t=0.3 W=!NULL", *words, *lines]))
    assert paths(lattice)[0][0][0] == (("w0", 11, 20) if by_start else ("w0", 1, 10))


def test_a_real_word_that_no_link_carries_is_kept(read):
    assert paths(read(SLF_HTK.replace("!NULL", "so", 1))[0])[0][0][0] == ("so", 1, 0)
    for text in SLF_SPHINX, SLF_SPHINX.replace("end=0\n", ""):
        assert paths(read(text.replace("!SENT_END", "too"))[0])[0][0][-1] == ("too", 10, 9)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("L=5", "L=6", "declares 6 links but 5"),
        ("N=4", "N=99999999999", "limit"),
        ("a=-6.0", "a=nan", "line 11: a= should be a finite"),
        ("a=-6.0", "a=-6,0", "line 11: a= should be a finite"),
        ("a=-6.0", "a=-6.0 a=1", "each field once"),
        ("S=2 E=3", "S=2 E=4", "line 13: .* no I= line"),
        ("S=2 E=3", "S=2", "line 13: expected E="),
        ("S=2 E=3", "S=3 E=1", "cyclic"),
        ("I=2 ", "I=1 ", "defined twice"),
        ("I=2 t=0.03", "I=2", "line 7: this node has no time"),
        ("t=0.09", "t=1e30", "must be in seconds"),
        ("lmscale=12.0", "start=8", "start=8 is not a node"),
        ("lmscale=12.0", "base=1", "base"),
        ("lmscale=12.0", "SUBLAT=digits", "grammar"),
        ("lmscale=12.0", "dir=b", "backwards"),
    ],
)
def test_refusals(read, good, bad, message):
    with pytest.raises(UtteranceError, match=message):
        read(SLF_LINKS.replace(good, bad))
