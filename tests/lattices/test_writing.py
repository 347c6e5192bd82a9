import dataclasses
import random

import numpy as np
import pytest
from lattice_samples import SCARF, paths

from scarfpy.data.lattice import Lattice
from scarfpy.errors import ScarfError
from scarfpy.formats.lattices.declaration import write_formats
from scarfpy.formats.lattices.reading import read_lattices, write_lattices

WORDS = ["a", "7", "'n'", '"', "a\\", "x=y,z", "#0", ".", "\u732b", "<sil>", "[NOISE]"]
NAMES = ["phone.exist:cat:K+AE", "a,b=c", "\\", "a b", "a", "W", "time", "%41", "7", "#", "\u00e9"]


def random_lattice(rng, id, kind, names):
    """`kind` is "timed", "untimed" or "time-only"."""
    steps = [rng.randint(kind == "time-only", 3) for _ in range(4)]
    time = np.cumsum([rng.choice([0, 5]), 1, *steps])
    links = [(i, i + 1) for i in range(5)] + [sorted(rng.sample(range(6), 2)) for _ in range(5)]
    source, target = np.array(links).T
    return Lattice.from_arcs(
        id,
        ["a"] + rng.choices(WORDS, k=9),
        *((None, None) if kind == "untimed" else (time[source] + 1, time[target])),
        **({} if kind == "time-only" else {"source": source, "target": target}),
        annotations={
            name: [rng.choice([0, 0, 10, rng.gauss(0, 100)]) for _ in links] for name in names
        },
    )


def some_lattices(names):
    rng = random.Random(0)
    ids = ["a.tr", "12", "x/y", "V=1", *(f"u{i}" for i in range(8))]
    kinds = ["timed", "untimed", "time-only"]
    return [random_lattice(rng, id, kinds[i % 3], names) for i, id in enumerate(ids)]


def arcs(lattice):
    labels = (lattice.words[i] for i in lattice.word)
    values = (lattice.annotations[name] for name in sorted(lattice.annotations))
    return sorted(zip(labels, lattice.start, lattice.end, *values, strict=True))


@pytest.mark.parametrize("name", ["out.scarf", "out.scarf.gz", "out.slf"])
def test_scarf_and_slf_keep_everything(tmp_path, name):
    names = ["am", "lattice_posterior", *NAMES, *(f"f{i}" for i in range(30))]
    lattices = [x.annotate({"zeros": np.zeros(x.n_arcs)}) for x in some_lattices(names)]
    assert write_lattices(tmp_path / name, lattices) == len(lattices)
    for old, new in zip(lattices, read_lattices(tmp_path / name), strict=True):
        assert (new.id, new.timed, arcs(new)) == (old.id, old.timed, arcs(old))
        assert paths(new, names, every_label=True) == paths(old, names, every_label=True)
        assert new.annotations.keys() == old.annotations.keys()
        assert new.time_only == old.time_only or "slf" in name


def test_scarf_omits_zeros_and_keeps_twins_apart(tmp_path):
    lattice = Lattice.from_arcs("u", ["a", "a"], [1, 1], [2, 2], annotations={"x": [0, 1.5]})
    write_lattices(tmp_path / "o", [lattice])
    assert (tmp_path / "o").read_text() == "u\n1 2 a\n1 2 a x=1.5\n.\n"
    write_lattices(tmp_path / "o", [dataclasses.replace(lattice, annotations={})])
    assert next(read_lattices(tmp_path / "o")).n_arcs == 2


def test_kaldi_keeps_times_and_two_scores(tmp_path, caplog):
    lattices = some_lattices(["am", "lattice_lm", "extra"])
    write_lattices(tmp_path / "lat.1.gz", lattices)
    assert caplog.text.count("left out: extra") == 1
    found = [(x.id, x.timed, paths(x)) for x in read_lattices(tmp_path / "lat.1.gz")]
    assert found == [(x.id, x.timed, paths(x)) for x in lattices]


@pytest.mark.parametrize("name", ["out.fst", "out.fst.txt"])
def test_fsts_keep_the_sum_of_the_scores(tmp_path, name):
    if name == "out.fst":
        pytest.importorskip("kaldifst")
    lattices = some_lattices(["am", "lattice_lm"])
    write_lattices(tmp_path / name, lattices)
    for old, new in zip(lattices, read_lattices(tmp_path / name), strict=True):
        expected = sorted((words, am + lm) for words, am, lm in paths(old, times=False))
        found = paths(new, ["lattice_lm"], times=False)
        assert (new.id, [words for words, _ in found]) == (old.id, [words for words, _ in expected])
        assert [s for _, s in found] == pytest.approx([s for _, s in expected], abs=1e-4)


@pytest.mark.parametrize("format", write_formats())
def test_folders(tmp_path, format, caplog):
    if format == "fst":
        pytest.importorskip("kaldifst")
    lattices, errors = some_lattices(["am"]), []
    lattices.append(dataclasses.replace(lattices[0], id="../escape"))
    write_lattices(f"{tmp_path}/out/", lattices, format=format, on_error=errors.append)
    assert [error.utterance for error in errors] == ["x/y", "../escape"]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    found = {x.id: sorted(p[0] for p in paths(x, times=False)) for x in read_lattices(tmp_path)}
    assert len(found) == len(lattices) - 2 and "skipped" not in caplog.text
    for lattice in lattices[3:-1]:
        assert found[lattice.id] == sorted(p[0] for p in paths(lattice, times=False))


def test_a_given_table_numbers_the_words_and_replaces_a_stale_one(read, words, tmp_path):
    out, errors = tmp_path / "out.ark", []
    write_lattices(out, read(SCARF.replace("the", "stale")))
    lattices = read(SCARF + SCARF.replace("u1", "u2").replace("cat", "dog"))
    assert write_lattices(out, lattices, words=words, on_error=errors.append) == 1
    assert "'dog' is not in" in str(errors[0])
    assert "\t4\t3.0,7.0,1_1_1_1_1\n" in out.read_text()
    assert paths(next(read_lattices(out))) == paths(lattices[0])


def test_a_failure_or_no_lattices_leaves_the_earlier_file(read, write):
    def failing():
        yield from read(SCARF) * 3
        raise ScarfError("stop")

    out = write("earlier", "out.scarf")
    assert write_lattices(out, []) == 0
    with pytest.raises(ScarfError, match="stop"):
        write_lattices(out, failing())
    assert out.read_text() == "earlier"
