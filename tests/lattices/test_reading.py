"""What holds for every format: detection, ordinary mess, folders, archives and bad lattices."""

import gzip
import os
import re
import tarfile
import threading
import zipfile

import lattice_samples as samples
import pytest
from lattice_samples import PATHS, paths

from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.lattices.reading import read_lattices

TIMED = {
    "scarf": samples.SCARF,
    "slf on links": samples.SLF_LINKS,
    "slf of htk": samples.SLF_HTK,
    "slf of sphinx": samples.SLF_SPHINX,
    "compact lattice": samples.KALDI_COMPACT,
    "lattice": samples.kaldi_lattice(),
}
TEXTS = {**TIMED, "fst": samples.FST, "sphinx": samples.SPHINX, "nbest": samples.NBEST}
MESS = {
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "byte-order mark": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n\n"),
    "padding": lambda text: "  " + text.replace("\n", " \t\n  "),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize(
    "content",
    [*TIMED.values(), samples.kaldi_binary(), samples.kaldi_binary(cost="d")],
    ids=[*TIMED, "binary", "binary doubles"],
)
def test_every_format_gives_the_same_paths(read, content):
    (lattice,) = read(content)
    assert (lattice.id, lattice.timed) == ("u1", True)
    assert paths(lattice) == PATHS


@pytest.mark.parametrize("mess", MESS)
def test_ordinary_mess_changes_nothing(read, mess):
    for name, text in TEXTS.items():
        assert [paths(x) for x in read(MESS[mess](text))] == [paths(read(text)[0])], name


def test_words_in_any_script(read):
    for name in ("scarf", "slf on links", "fst", "sphinx", "nbest"):
        assert (
            "caf\u00e9" in read(TEXTS[name].replace("cat", "caf\u00e9").encode("latin-1"))[0].words
        )
        assert "\u732b\u00a0x" in read(TEXTS[name].replace("cat", "\u732b\u00a0x"))[0].words


@pytest.fixture
def folder(write):
    write(samples.SLF_HTK, "set/sw1_0.5-1.5.lat")
    write(gzip.compress(samples.SLF_LINKS.encode(), mtime=0), "set/deeper/b.slf.gz")
    write(samples.SCARF, "set/c.scarf")
    write(gzip.compress(samples.kaldi_binary(b"k10"), mtime=0), "set/lat.10.gz")
    write(gzip.compress(samples.kaldi_binary(b"k2"), mtime=0), "set/lat.2.gz")
    write("4\n", "set/num_jobs")
    return write(b"\0\5\x16\7", "set/._c.scarf").parent


def test_a_folder_names_lattices_by_file_and_archives_by_key(folder, words, caplog):
    ids = [lattice.id for lattice in read_lattices(folder, words=words)]
    assert ids == ["c", "b", "k2", "k10", "sw1_0.5-1.5"]
    assert "skipped 1 file(s) of other kinds: num_jobs" in caplog.text


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz", "zip"])
def test_packed_folders(folder, words, tmp_path, mode):
    packed = tmp_path / "packed"
    if mode == "zip":
        with zipfile.ZipFile(packed, "w") as archive:
            for file in folder.rglob("*"):
                archive.write(file, file.relative_to(tmp_path))
    else:
        with tarfile.open(packed, mode) as archive:
            archive.add(folder, ".")
    found = {x.id: paths(x) for x in read_lattices(packed, words=words)}
    assert found == dict.fromkeys(["b", "c", "k10", "k2", "sw1_0.5-1.5"], PATHS)


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[samples.SLF_LINKS], daemon=True).start()
    assert [paths(x) for x in read_lattices(pipe)] == [PATHS]


def test_bad_files_in_a_folder_do_not_end_the_batch(write):
    write("", "set/a.slf")
    write(gzip.compress(samples.SLF_LINKS.encode())[:-30], "set/b.slf.gz")
    write(samples.SLF_LINKS, "set/c.lat")
    write(samples.SLF_LINKS, "set/c.slf")
    folder, errors = write(samples.SLF_LINKS, "set/d.slf").parent, []
    assert [x.id for x in read_lattices(folder, on_error=errors.append)] == ["c", "d"]
    assert [error.utterance for error in errors] == ["a", "b", "c"]
    for error, cause in zip(errors, ["empty", "truncated", "same id"], strict=True):
        assert cause in error.reason
    with pytest.raises(UtteranceError):
        list(read_lattices(folder))


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        (samples.SCARF, "am=-6", "am=six"),
        (samples.SLF_LINKS, "a=-6.0", "a=six"),
        (samples.SLF_LINKS, "W=cat a=-6", "cat a=-6"),
        (samples.KALDI_COMPACT, "1.5,6,", "1.5,six,"),
        (samples.KALDI_COMPACT, "1\t3\t3", "x\t3\t3"),
        (samples.NBEST, '"am": -12.0', '"am": six'),
    ],
)
def test_one_bad_lattice_in_a_file_is_named_with_its_line(read, text, good, bad):
    errors = []
    content = text + text.replace("u1", "u2").replace(good, bad) + text.replace("u1", "u3")
    assert [x.id for x in read(content, on_error=errors.append)] == ["u1", "u3"]
    line = (text + text.partition(good)[0]).count("\n") + 1
    assert [error.utterance for error in errors] == ["u2"]
    assert f"line {line}:" in errors[0].reason


@pytest.mark.parametrize("name", ["scarf", "slf on links", "compact lattice", "nbest"])
def test_a_long_archive_keeps_what_precedes_its_truncation(read, name):
    filler = "# " + "x" * 60_000 + "\n"
    content = "".join(TEXTS[name].replace("u1", f"u{i}") + filler for i in range(40)).encode()
    assert [paths(x) for x in read(content)] == [paths(read(TEXTS[name])[0])] * 40
    if name != "nbest":  # the rest of any of its utterances may lie in the part that is lost
        packed, errors = gzip.compress(content, 1), []
        assert len(read(packed[:-100], on_error=errors.append)) > 15
        assert len(errors) == 1 and "truncated" in errors[0].reason


@pytest.mark.parametrize("name", ["scarf", "slf on links", "compact lattice", "fst", "sphinx"])
def test_a_file_cut_after_any_line_is_refused(read, name):
    lines = TEXTS[name].rstrip().splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(ScarfError):
            read("".join(lines[:count]))


@pytest.mark.parametrize(
    "content",
    [
        "u1 the cat\n",
        "u1\nB 30\n.\n",
        "7 1 0.5 0.2 cat\n",
        "7 1 5 2 cat\n",
        samples.WORDS,
        b"\0\1\2",
    ],
)
def test_other_files_are_not_taken_for_lattices(read, content):
    with pytest.raises(ScarfError, match="expected (lattices|text)"):
        read(content)


@pytest.mark.parametrize("options", [{"format": "htk"}, {"slf_times": "mid"}, {"frame_shift": 0}])
def test_bad_options(read, options):
    with pytest.raises(ScarfError, match=re.escape(str(*options.values()))):
        read(samples.SLF_HTK, **options)
