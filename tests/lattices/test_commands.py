"""`convert` and `info`, and the real files of other toolkits."""

import gzip
import json
import re

import lattice_samples as samples
import numpy as np
import pytest
import soundfile
from lattice_samples import PATHS, paths
from random_lm import flat_lm

from scarfpy.formats.common.arrayfile import save_arrays
from scarfpy.formats.info.summary import describe
from scarfpy.formats.lattices.reading import read_lattices, write_lattices


def test_convert_there_and_back(cli, write, words, tmp_path):
    cli("convert", write(samples.kaldi_binary()), tmp_path / "a", "--to", "slf", "--words", words)
    cli("convert", tmp_path / "a", tmp_path / "b.ark")
    result = cli("convert", tmp_path / "b.ark", "-")
    assert [paths(x) for x in read_lattices(write(result.stdout))] == [PATHS]


def test_convert_exit_statuses(cli, write, tmp_path):
    bad = samples.SCARF.replace("u1", "u2").replace("-6", "x")
    assert "u2" in cli("convert", write(bad + samples.SCARF), tmp_path / "a", status=1).stderr
    cli("convert", write(bad), tmp_path / "a", status=2)
    assert [x.id for x in read_lattices(tmp_path / "a")] == ["u1"]
    assert "cannot read" in cli("convert", tmp_path / "absent", tmp_path / "a", status=2).stderr
    assert "cannot write" in cli("convert", tmp_path / "a", tmp_path / "a.jsonl", status=2).stderr


def test_info_counts_before_and_after_trimming(cli, write):
    found = json.loads(cli("info", write(samples.SPHINX), "--json").stdout)
    expected = {"format": "sphinx", "utterances": 1, "states": 8, "arcs": 9, "trimmed_arcs": 8}
    assert found.items() >= expected.items()
    assert re.search(r"trimmed states +7", cli("info", write(samples.SPHINX)).stdout)


def test_info_still_counts_an_unusable_lattice(cli, write):
    result = cli("info", write(samples.SLF_LINKS.replace("S=2 E=3", "S=3 E=1")), "--json", status=2)
    assert json.loads(result.stdout)["arcs"] == 5 and "cyclic" in result.stderr


@pytest.mark.parametrize(
    ("content", "format"),
    [
        (samples.kaldi_binary(), "kaldi"),
        (samples.FST, "fst"),
        (samples.NBEST, "nbest"),
        (samples.WORDS, "symbols"),
        (flat_lm("a").text(), "arpa"),
        ("utt1 the cat\n", "text"),
        ("u1\n1 2 3\n.\nu2\n4\n.\nu3\n5 six\n.\n", "scarf-text"),
        ("u1\n1 2 a x=1\n7 9 b x=2\n.\nu2\n1 2 a x=1\n7 9 b x=2\n.\n", "annotations"),
        ("7 1 0.5 0.2 cat\n", "ctm"),
        ("am 0.05\nword:cat -1e-3\n", "weights"),
        ('{"id": "u", "words": ["a"], "score": 1, "log_z": 2}\n', "json"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_info_knows_every_kind(write, content, format):
    assert describe(write(content))["format"] == format


def test_info_on_a_stored_file(tmp_path):
    save_arrays(tmp_path / "m", "thing", 3, {"note": "x"}, {"a": np.zeros(2)})
    assert (
        describe(tmp_path / "m").items() >= {"format": "thing", "version": 3, "note": "x"}.items()
    )


def test_info_on_audio(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(4000), 8000)
    expected = {"format": "audio", "rate": 8000, "channels": 1, "seconds": 0.5}
    assert describe(tmp_path / "a.wav") == expected


def best(lattice):
    scores = sum(lattice.annotations.get(name, 0) for name in ("am", "lattice_lm"))
    total = np.append(0, np.full(lattice.n_states - 1, -np.inf))
    for source, target, score in zip(lattice.source, lattice.target, scores, strict=True):
        total[target] = max(total[target], total[source] + score)
    return total[-1]


def test_real_files_have_their_listed_counts_and_keep_their_scores(shared, tmp_path):
    listing = (shared / "formats/SOURCES.md").read_text()
    rows = re.findall(
        r"(?m)^\| `(\S+)` \| .*?(\d+) (?:nodes|states).*? (\d+) (?:links|arcs|edges)",
        listing.partition("## Counts")[2],
    )
    assert len(rows) >= 11
    for name, states, arcs in rows:
        path, errors = shared / "formats" / name, []
        found = describe(path, on_error=errors.append)
        assert (found["states"], found["arcs"]) == (int(states), int(arcs)), name
        assert ["cyclic" in str(error) for error in errors] == [True] * ("grammar" in name)
        table = path.with_name(path.name.split(".")[0] + ".words.txt")
        lattices = list(read_lattices(path, words=table if table.exists() else None, on_error=id))
        for out in ("o.scarf", "o.slf", "o.ark", "o.fst.txt") if lattices else ():
            write_lattices(tmp_path / out, lattices)
            scores = [best(x) for x in read_lattices(tmp_path / out)]
            assert scores == pytest.approx([best(x) for x in lattices], rel=1e-12), (name, out)


def test_real_kaldi_and_slf_files_of_one_graph_agree(shared):
    kaldi = shared / "formats/kaldi/theanolm_compact"
    (one,) = read_lattices(f"{kaldi}.txt", words=f"{kaldi}.words.txt")
    (other,) = read_lattices(shared / "formats/slf/theanolm_words_on_links.slf")
    assert paths(one, times=False) == paths(other, times=False)


@pytest.mark.parametrize("name", ["pocketsphinx_050c0103.slf", "htk_ami_words_on_nodes.lat.gz"])
def test_real_conventions_are_found_from_the_body_alone(shared, write, name):
    path = shared / "formats/slf" / name
    text = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
    body = b"".join(re.findall(rb"(?m)^[IJ]=.*\n", text))
    (whole,), (bare,) = read_lattices(path), read_lattices(write(body))
    assert [bare.words[i] for i in bare.word] == [whole.words[i] for i in whole.word]
