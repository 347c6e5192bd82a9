"""Files as other tools write them, and what those tools make of ours."""

import gzip
import itertools
import math
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

import lattice_samples as samples
import pytest
from lattice_samples import PATHS, paths

from scarfpy import Lattice, ScarfError, UtteranceError, read_lattices, write_lattices
from scarfpy.data.words import NON_WORDS, doubt_labels
from scarfpy.formats.lattices.opening import lattice_format
from scarfpy.sample import sample_folder

# The word table has a 1, the 2, cap 3 and cat 4.
K2 = {
    "acceptor": "0 1 2 -0.5\n1 2 4 -1\n1 2 3 -2\n2 3 -1 0\n3\n",
    "transducer": "0 1 9 2 -0.5\n1 2 8 4 -1\n1 2 7 3 -2\n2 3 -1 -1 0\n3\n",
    "ragged": "0 1 9 [ ] -0.5\n1 2 8 [ 2 4 ] -1\n1 2 7 [ 2 3 ] -2\n2 3 -1 [ -1 ] 0\n3\n",
    "printed": 'k2.Fsa: 0 1 2 -0.5\n1 2 4 -1\n1 2 3 -2\n2 3 -1 0\n3\nproperties_str = "Valid".\n',
}


def scores(lattice, name="lattice_lm"):
    return {" ".join(words): score for words, score in paths(lattice, [name], times=False)}


@pytest.fixture
def spelling(words):
    return {line.split()[1]: line.split()[0] for line in words.read_text().splitlines()}


@pytest.mark.parametrize("kind", K2)
def test_k2_has_scores_and_a_last_label_that_is_no_word(read, spelling, kind):
    best, other = (f"{spelling['2']} {spelling[id]}" for id in "43")
    assert scores(*read(K2[kind])) == {best: -1.5, other: -2.5}


def test_the_lowest_score_that_a_float_holds_is_a_probability_of_zero(read, spelling):
    text = "0 1 2 2 -1e308\n0 1 3 3 -0.5\n1 2 -1 -1 0\n2\n"
    assert scores(*read(text)) == {spelling["3"]: -0.5}


def test_k2_with_brackets_that_never_close_is_refused(read):
    with pytest.raises(ScarfError, match="expected k2's"):
        read("0 1 3 3 -0.1\n1 2 " + "1 [ " * 50_000 + "\n2 3 -1 -1 0\n3\n")


def test_k2_is_told_by_its_end_and_can_be_overruled(read, spelling, caplog):
    long = "0 1 2 2 -1\n" * 20_000 + "0 1 3 3 -0.5\n1 2 -1 -1 0\n2\n"
    assert read(long)[0].annotations["lattice_lm"].min() == -1
    assert scores(*read("0 1 2 2.5\n1 2 -1 0\n2\n")) == {spelling["2"]: 2.5}
    assert "--lattice-format fst" in caplog.text
    assert scores(*read("0 1 2 2.5\n1 2 -1 0\n2\n", format="fst")) == {spelling["2"]: -2.5}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("7.tra", "1 2 3 4\n2 3 1 1\n3\n"),
        ("text", "501 1 2\n502 3 4 4\n503 2 2 1 1\n"),
        ("text", "1 2 3\n2 2 4 4\n3 1 2\n"),
        ("text", "501 4 4\n"),
        ("hyp", "1 1 0.10 0.30 4\n1 1 0.40 0.30 2\n"),
    ],
)
def test_numbers_of_other_kinds_are_no_fsts(write, name, text):
    assert lattice_format(write(text, name)) is None


@pytest.mark.parametrize(
    ("text", "options", "flag"),
    [
        (samples.SCARF, {"slf_times": "end"}, "--slf-times"),
        (samples.SLF_LINKS, {"slf_times": "start"}, "--slf-times"),
        (samples.SLF_HTK, {"slf_times": "end"}, None),
        (samples.SLF_HTK, {"words": True}, "--words"),
        (samples.FST, {"words": True}, "--words"),
        (samples.KALDI_COMPACT, {"words": True}, None),
    ],
)
def test_a_flag_without_effect_draws_a_warning(write, words, caplog, text, options, flag):
    list(read_lattices(write(text), **({"words": words} if "words" in options else options)))
    assert re.findall(r"(--\S+) has no effect", caplog.text) == ([flag] if flag else [])


def test_a_table_for_the_output_is_not_called_needless(cli, write, words, tmp_path):
    result = cli("convert", write(samples.SCARF), tmp_path / "out.ark", "--words", words)
    assert "no effect" not in result.stderr


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("inside", "ids"), [("aa", ["x-a", "y-z-a"]), ("pq", ["p", "q"])])
def test_nested_folders_keep_distinct_ids(write, tmp_path, packed, inside, ids):
    for folder, id in zip(["x", "y/z"], inside, strict=True):
        write(samples.SLF_LINKS.replace("u1", id), f"set/{folder}/a.lat")
    write(samples.SLF_LINKS, "set/y/b.lat")
    write("b the cat\n", "set/text/b.txt")
    place = tmp_path / "set"
    if packed:
        with tarfile.open(place := tmp_path / "set.tgz", "w:gz") as archive:
            archive.add(tmp_path / "set", "set")
    assert sorted(x.id for x in read_lattices(place)) == sorted([*ids, "b"])


def test_the_short_part_of_a_split_archive_keeps_its_id(write):
    write(samples.SCARF, "set/job1.scarf")
    both = samples.SCARF.replace("u1", "u2") + samples.SCARF.replace("u1", "u3")
    folder = write(both, "set/job2.scarf").parent
    assert [x.id for x in read_lattices(folder)] == ["u1", "u2", "u3"]


def test_ids_that_would_be_written_alike_are_caught(tmp_path):
    lattices, errors = [Lattice.from_arcs(id, ["a"], [1], [2]) for id in ("a b", "a_b")], []
    assert write_lattices(tmp_path / "out.ark", lattices, on_error=errors.append) == 1
    assert "would both be written" in errors[0].reason


@pytest.mark.parametrize("binary", [False, True])
def test_kaldi_lists_and_specifiers(write, words, binary):
    one = samples.kaldi_binary() if binary else samples.KALDI_COMPACT.encode() + b"\n"
    archive = write(one + one.replace(b"u1", b"u2", 1), "exp/lat.ark")
    slf = write(samples.SLF_LINKS, "elsewhere/x.slf")
    lines = (
        f"b exp/lat.ark:{len(one) + 3}\nbad {archive}:20\na {archive}:3\nc {slf}\nd gone.ark:3\n"
    )
    listed = write(lines, "exp/lat.scp")
    for place in listed, f"scp:{listed}":
        errors = []
        found = [
            (x.id, paths(x)) for x in read_lattices(place, words=words, on_error=errors.append)
        ]
        assert found == [(id, PATHS) for id in "bac"]
        assert "no lattice starts at byte 20" in errors[0].reason and "gone" in errors[1].reason
    packed = write(gzip.compress(archive.read_bytes()), "jobs/lat.1.gz")
    for place in archive.parent, f"ark,t:{archive}", f"ark:gunzip -c {packed.parent}/lat.*.gz |":
        assert [x.id for x in read_lattices(place, words=words)] == ["u1", "u2"]
    with pytest.raises(ScarfError, match="runs no commands"):
        list(read_lattices(f"ark:lattice-copy ark:{archive} ark:- |"))


@pytest.mark.parametrize(
    "text",
    [
        samples.SLF_LINKS.replace("a=-6.0", "a=-inf"),
        samples.SLF_LINKS.replace("a=-6.0", "a=-1.#INF00").replace(
            "N=4", "base=2.718281828459 N=4"
        ),
        samples.SCARF.replace("am=-6", "am=-Infinity"),
    ],
)
def test_an_impossible_link_costs_only_its_paths(read, text, caplog):
    found = [path[0] for path in paths(read(text)[0])]
    assert 0 < len(found) < len(PATHS) and set(found) < {path[0] for path in PATHS}
    assert "probability zero" in caplog.text


def test_dropping_a_link_makes_no_new_end(read):
    text = "VERSION=1.0\nbase=0\nJ=0 S=0 E=1 W=a l=0.5\nJ=1 S=1 E=2 W=b l=0\n"
    assert list(scores(*read(text + "J=2 S=0 E=2 W=c l=1\n"))) == ["c"]
    with pytest.raises(UtteranceError, match="every path"):
        read(text)


def test_a_slightly_backward_arc_costs_only_itself(read):
    assert read("u\n1 5 a\n6 5 b\n6 9 c\n.\n")[0].words == ("a", "c")
    assert read("u\n1 5 a 0 1\n6 4 b 1 2\n.\n")[0].end.tolist() == [5, 5]
    with pytest.raises(UtteranceError, match="ends at frame 10"):
        read("u\n1 20 a\n21 10 b\n.\n")


@pytest.mark.parametrize(
    ("header", "more", "written", "meant"),
    [
        ("VERSION=1.1\nUTTERANCE=u\nN=3 L=2", "v=0.0", '"quote"', '"quote"'),
        ("VERSION=1.1\nUTTERANCE=u\nN=3 L=2", "v=0.0", r"a\b", r"a\b"),
        ("# Header (generated by SRILM)\nVERSION=1.1", "", "'tis'", "'tis'"),
        ("# Header (generated by SRILM)\nVERSION=1.1", "", r"\'em", "'em"),
        ("# Header (generated by SRILM)\nVERSION=1.1", "", r"caf\303\251", "caf\u00e9"),
        ("VERSION=1.0", "", "'N'", "'N'"),
        ("VERSION=1.0", "", '"word"', "word"),
    ],
)
def test_quotes_are_letters_where_the_producer_escapes_nothing(read, header, more, written, meant):
    text = f"{header}\nJ=0 S=0 E=1 W=plain {more}\nJ=1 S=1 E=2 W={written} {more}\n"
    assert read(text)[0].words == ("plain", meant)


def test_other_tools_pauses_are_known_or_doubted():
    assert NON_WORDS.strip(["-pau-", "a", "<blk>", "!SIL", "<|endoftext|>", "<unk>"]) == (
        "a",
        "<unk>",
    )
    assert "'<noise>,sp'" in doubt_labels(
        ["sp", "spa", "<unk>", "<noise>", "<sil>"], NON_WORDS, "x"
    )
    assert doubt_labels(["silly", "<UNK>", "-"], NON_WORDS, "x") is None


def as_htk_reads(text):
    """The words and total score of the best path, by the rules of ReadOneLattice in HNet.c."""
    word_of, links = {}, []
    for line in text.splitlines():
        if line.startswith("J="):
            fields = [field.split("=", 1) for field in line.split()]
            assert all(re.fullmatch(r"[A-Za-z0-9]+", name) for name, _ in fields)
            link = {name[0]: value for name, value in fields}
            assert not {"v", "d"} & link.keys()
            assert word_of.setdefault(link["E"], link["W"]) == link["W"]
            links.append((link["S"], link["E"], sum(float(link.get(k, 0)) for k in "alr")))
    assert f"N={text.count(chr(10) + 'I=')} L={len(links)}" in text
    (start,), (end,) = (
        {link[k] for link in links} - {link[1 - k] for link in links} for k in (0, 1)
    )
    best, changed = {start: (0, ())}, True
    while changed:
        changed = False
        for source, target, score in links:
            if source in best and best[source][0] + score > best.get(target, (-math.inf,))[0]:
                best[target], changed = (
                    (best[source][0] + score, (*best[source][1], word_of[target])),
                    True,
                )
    return NON_WORDS.strip(word.lstrip("\\") for word in best[end][1]), best[end][0]


def best_path(lattice):
    best = {0: (0, ())}
    for source, target, word, score in zip(
        lattice.source, lattice.target, lattice.word, lattice.annotations["am"], strict=True
    ):
        new = best[source][0] + score, (*best[source][1], lattice.words[word])
        best[target] = max(best.get(target, new), new)
    score, words = best[lattice.n_states - 1]
    return NON_WORDS.strip(words), score


def test_htk_would_read_our_slf_and_we_read_it_back_unchanged(tmp_path):
    for lattice in itertools.islice(read_lattices(sample_folder() / "test/lattices"), 8, 20):
        noise = range(lattice.n_arcs)
        lattice = lattice.annotate(dict.fromkeys(["lm", "my_score", "dur", "acc", "x0"], noise))
        write_lattices(out := tmp_path / "out.lat", [lattice])
        assert as_htk_reads(out.read_text())[1] == pytest.approx(best_path(lattice)[1])
        (again,) = read_lattices(out)
        assert (again.n_states, again.n_arcs) == (lattice.n_states, lattice.n_arcs)
        assert (again.annotations.keys(), best_path(again)) == (
            lattice.annotations.keys(),
            best_path(lattice),
        )


def test_names_in_percent_escapes_are_still_read(read):
    (lattice,) = read("VERSION=1.0\nJ=0 S=0 E=1 W=a my%20score=2 %61=3 x0=4\n")
    assert list(lattice.annotations) == ["my score", "a", "x0"]


@pytest.mark.skipif(not shutil.which("fstcompose"), reason="needs Debian's libfst-tools")
@pytest.mark.parametrize("name", ["u1.fst", "u1.fst.txt"])
def test_openfst_composes_our_lattice_with_our_g(cli, write, tmp_path, name):
    pytest.importorskip("kaldifst")

    def run(command):
        return subprocess.check_output(command, shell=True, cwd=tmp_path, text=True)

    lattice = write("u1\n1 2 <s>\n3 4 [NOISE]\n5 6 red\n7 9 ball am=-2\n7 9 bowl am=-1\n.\n")
    table = write("<eps> 0\nred 5\nbowl 2\nball 3\nother 4\n<s> 1\n", "words.txt")
    lm = write(cli("train-lm", write("red ball\n" * 9 + "bowl\n", "text")).stdout, "lm.arpa")
    cli("convert", lattice, tmp_path / name, "--words", table)
    cli("compile-lm", lm, tmp_path / "G.fst", "--words", table)
    first = "fstcompile" if name.endswith("txt") else "cat"
    printed = run(f"{first} {name} | fstcompose - G.fst | fstshortestpath | fsttopsort | fstprint")
    rows = [line.split() for line in printed.splitlines()]
    assert [row[3] for row in rows if row[3:] and row[3] != "<eps>"] == ["red", "ball"]
    cost = sum(float(row[-1]) for row in rows if len(row) in (2, 5))
    flags = "--lm", lm, "--weight", "lm=1", "--weight", "am=1", "--format", "json"
    ours = cli("decode", "--lattices", lattice, *flags).stdout
    assert -cost == pytest.approx(float(re.search(r'"score": ([^,]+)', ours)[1]), abs=1e-4)
    (again,) = read_lattices(tmp_path / name, words=table if "txt" in name else None)
    assert "<s>" in again.words


def test_the_guides_weights_charge_htks_penalty_on_silence(cli, write, tmp_path, monkeypatch):
    """To HTK `sil tea` scores -30 - 14 - 20, and `city` -35 - 14 - 10."""
    guide = (Path(__file__).parents[2] / "docs/guides/starting.md").read_text("utf-8")
    command = re.search(r"scarfpy (decode --lattices test-lattices/ --weight[^$]*?) -o", guide)[1]
    nodes = (
        "I=0 t=0 W=!NULL\nI=1 t=0.1 W=sil\nI=2 t=0.4 W=tea\nI=3 t=0.4 W=city\nI=4 t=0.4 W=!NULL\n"
    )
    links = ["S=0 E=1 a=-10", "S=1 E=2 a=-20 l=-1", "S=0 E=3 a=-35 l=-1", "S=2 E=4", "S=3 E=4"]
    rows = "".join(f"J={i} {link}\n" for i, link in enumerate(links))
    write(f"VERSION=1.0\nlmscale=14 wdpenalty=-10\nN=5 L=5\n{nodes}{rows}", "test-lattices/u.lat")
    monkeypatch.chdir(tmp_path)
    assert cli(*command.replace("\\", "").split(), "--non-words", "sil").stdout == "u city\n"
