import pytest

from scarfpy.errors import ScarfError
from scarfpy.formats.lexicon import read_lexicon, write_lexicon

EXPECTED = {"'em": (("AH", "M"), ("M",)), "né": (("N", "EY"),)}


def read(tmp_path, content):
    (tmp_path / "f").write_text(content, encoding="utf-8")
    return read_lexicon(tmp_path / "f")


@pytest.mark.parametrize(
    "content",
    [
        ";;; CMUdict\n## Sphinx\n'em  AH M\n'em(2)  M\nné N EY # name, french\n",
        "\\'em [them] 0.7 AH M\n\"'em\" [] M\nn\\303\\251 N EY\n",
        "# a remark\n'em 1.0\tAH M #1\n'em 0.5\tM\nné 1\tN EY\n",
        "'em 1 AH M\n'em 1 M\nné 1 N EY\n",
        "'em\t0.99\t0.1\t1.0\t1.0\tAH M\n'em\t1\t1e-2\t2.3\t0.8\tM\nné\tN EY\n",
        "'em 1 0.1 1.0 1.0 AH M\n'em 1 0.2 1.1 1.2 M\nné 1 0.5 1 1 N EY\n",
    ],
    ids=["cmu", "htk", "lexiconp", "whole probabilities", "mfa", "silprob"],
)
def test_every_dialect_gives_the_same_entries(tmp_path, content):
    lexicon = read(tmp_path, content)
    assert dict(lexicon) == EXPECTED
    write_lexicon(tmp_path / "out", lexicon)
    assert dict(read_lexicon(tmp_path / "out")) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        ";SEMI S EH\n#HASH HH AE\n\"QUOTE K W\n'n' AH N\n# HH EH\n",
        "[noise] [noise]\nred r\\ E d\ndeux d 2\neux 2\n",
        "one 1 22 3\ntwo 0 7\n",
        "into IH N # T UW\nin IH N\nto T UW\n",
        ". P IH R\n( P ER\n1 W AH N\n",
    ],
)
def test_odd_words_and_units_are_kept(tmp_path, content):
    rows = [line.split() for line in content.splitlines()]
    assert dict(read(tmp_path, content)) == {row[0]: (tuple(row[1:]),) for row in rows}


def test_a_tab_lets_a_word_hold_spaces(tmp_path):
    assert read(tmp_path, "a\tAH\nb\tB IY\nnew york\tN Y\n")["new york"] == (("N", "Y"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "no pronunciations"), ("a\nb\n", "no pronunciations"), ("u 1 0.0 0.1 A\n", "CTM")],
)
def test_other_files_are_refused(tmp_path, content, cause):
    with pytest.raises(ScarfError, match=cause):
        read(tmp_path, content)
