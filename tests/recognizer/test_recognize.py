"""The whole command, on two short prompts with a small LM and dictionary."""

import gzip
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from random_lm import DictLM, flat_lm

from scarfpy.data.alignment import closest_words
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.lattices.reading import read_lattices
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.lm.files import read_lm
from scarfpy.formats.transcripts.ctm import read_ctm
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.recognizer import engine, pieces, recognize

pytest.importorskip("pocketsphinx")

HERE = Path(__file__).parent
DICTIONARY = """\
that DH AE1 T
that(2) DH AH0 T
conference K AA1 N F ER0 AH0 N S
conference(2) K AA1 N F R AH0 N S
is IH1 Z
his HH IH1 Z
full F UH1 L
fall F AO1 L
add AE1 D
padded P AE1 D IH0 D
it IH1 T
"""
SAID = ("that", "conference", "is", "full")


@pytest.fixture
def small(tmp_path):
    """Options for a small vocabulary. `tmp_path` gets audio/ and text."""
    (tmp_path / "audio").mkdir()
    for name in ("added.flac", "conf-full.flac"):
        shutil.copy(HERE / name, tmp_path / "audio")
    (tmp_path / "text").write_text("added added\nconf-full That conference is FULL.\n")
    (tmp_path / "dict").write_text(DICTIONARY)
    unigrams = flat_lm(read_lexicon(tmp_path / "dict")).ngrams
    arpa = DictLM(2, unigrams | {("conference", "is"): (-0.5, None)}).text()
    (tmp_path / "lm.gz").write_bytes(gzip.compress(arpa.encode(), mtime=0))
    return {"lm": tmp_path / "lm.gz", "lexicon": tmp_path / "dict"}


def flags(small):
    return ["--lm", small["lm"], "--dict", small["lexicon"], "--workers", 1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_everything_is_written_and_fits_together(cli, tmp_path, small):
    out = tmp_path / "out"
    result = cli(
        "recognize", tmp_path / "audio", "-o", out, "--text", tmp_path / "text", *flags(small)
    )
    text = dict(read_transcripts(out / "text"))
    assert text == {"added": ("added",), "conf-full": SAID}
    assert dict(read_transcripts(out / "align-words.ctm")) == text
    best = read_transcripts(out / "baseline.ctm")
    assert best["conf-full"] == SAID
    lattices = {lattice.id: lattice for lattice in read_lattices(out / "lattices")}
    assert [closest_words(lattices[id], best[id])[1] for id in text] == [0, 0]
    assert "K AA" in " ".join(read_transcripts(out / "phones.ctm")["conf-full"])
    assert read_lm(out / "lm.arpa.gz").counts == (11, 1)

    # "added" is outside the dictionary: it is guessed and aligned, but never recognised.
    assert "guessed the pronunciation of 1 word" in result.stderr
    assert (out / "lexicon.txt").read_text().splitlines()[-1] == "added AE D IH D"
    assert b"W=added" not in gzip.decompress((out / "lattices/added.slf.gz").read_bytes())

    lexicon, phones = read_lexicon(out / "lexicon.txt"), read_ctm(out / "align-phones.ctm")
    for id, words in read_ctm(out / "align-words.ctm").items():
        for begin, duration, word, _ in words:
            inside = [p.word for p in phones[id] if 0 < p.begin + 0.005 - begin < duration]
            assert tuple(inside) in lexicon[word]


def test_order_and_workers_change_nothing(tmp_path, small):
    for workers in (1, 2):
        recognize(tmp_path / "audio", tmp_path / f"by{workers}", workers=workers, **small)
    assert contents(tmp_path / "by1") == contents(tmp_path / "by2")
    recognize(tmp_path / "audio/conf-full.flac", tmp_path / "alone", **small)
    name = "conf-full.slf.gz"
    assert contents(tmp_path / "alone")[name] == contents(tmp_path / "by1")[name]


def test_the_hardest_pruning_leaves_the_best_path(tmp_path, small):
    for prune in (0, 1):
        recognize(tmp_path / "audio/conf-full.flac", tmp_path / f"{prune}", prune=prune, **small)
    whole, least = (gzip.decompress(contents(tmp_path / p)["conf-full.slf.gz"]) for p in "01")
    assert least.count(b"\nJ=") == least.count(b"\nI=") - 1 < whole.count(b"\nI=") - 1
    [lattice] = read_lattices(tmp_path / "1/lattices")
    assert closest_words(lattice, ())[0] == SAID


def test_bad_utterances_are_named_and_the_rest_done(cli, tmp_path, small):
    audio = tmp_path / "audio"
    (audio / "junk.wav").write_text("not audio")
    soundfile.write(audio / "empty.wav", np.zeros(0), 16000)
    soundfile.write(audio / "mute.wav", np.zeros(8000), 16000)
    lines = [f"{id} audio/{id}.wav" for id in ("junk", "empty", "mute", "absent")]
    lines += [f"{id} audio/added.flac" for id in ("good", "../up", "numeral", "wrong", "untold")]
    (tmp_path / "wav.scp").write_text("\n".join([*lines, f"piped touch {tmp_path}/ran |"]))
    text = "".join(f"{id} padded\n" for id in ("good", "junk", "empty", "mute", "absent"))
    (tmp_path / "text").write_text(f"{text}numeral 42\nwrong" + " conference" * 9)
    out = tmp_path / "out"
    arguments = [tmp_path / "wav.scp", "-o", out, "--text", tmp_path / "text", *flags(small)]
    result = cli("recognize", *arguments, status=1)
    for id in ("junk", "empty", "mute", "absent", "../up", "numeral", "wrong", "untold", "piped"):
        assert f"error: utterance {id}: " in result.stderr
    assert not (tmp_path / "ran").exists()
    assert list(read_ctm(out / "baseline.ctm")) == ["good", "numeral", "untold", "wrong"]
    assert len(contents(out / "lattices")) == 4
    assert list(read_ctm(out / "align-words.ctm")) == ["good"]
    with pytest.raises(UtteranceError, match="mute"):
        recognize(audio / "mute.wav", tmp_path / "none", **small)
    with pytest.raises(ScarfError, match="nothing was written"):
        recognize(audio / "mute.wav", tmp_path / "none", on_error=lambda _: None, **small)
    assert not (tmp_path / "none").exists()


def test_an_utterance_without_words_is_still_listed(tmp_path, small):
    hiss = np.random.default_rng(0).normal(0, 1e-3, 8000)
    soundfile.write(tmp_path / "hiss.wav", hiss, 16000)
    recognize(tmp_path / "hiss.wav", tmp_path / "out", **small)
    assert dict(read_transcripts(tmp_path / "out/baseline.ctm")) == {"hiss": ("<sil>",)}
    assert [lattice.id for lattice in read_lattices(tmp_path / "out/lattices")] == ["hiss"]


def test_unusable_calls_are_refused_before_any_work(tmp_path, small):
    audio, out = tmp_path / "audio", tmp_path / "out"
    (tmp_path / "other").write_text("nobody said this\n")
    (tmp_path / "used/lattices").mkdir(parents=True)
    (tmp_path / "used/lattices/old.slf.gz").touch()
    before = contents(tmp_path)
    for folder, options, message in [
        (out, {"prune": float("nan")}, "from 0 to 1"),
        (out, {"workers": 0}, "at least 1"),
        (out, {"text": tmp_path / "other"}, "none of its ids"),
        (tmp_path, {"text": tmp_path / "text"}, "would be overwritten"),
        (tmp_path / "used", {}, "lattices of other audio"),
        (tmp_path / "text/below", {}, "cannot write a folder"),
    ]:
        with pytest.raises(ScarfError, match=message):
            recognize(audio, folder, **small, **options)
    assert contents(tmp_path) == before


@pytest.fixture
def decoded(monkeypatch):
    """The length in seconds of everything that is decoded in this process."""
    lengths, decode = [], engine.WordDecoder.decode

    def watched(self, pcm, prune):
        lengths.append(len(pcm) / 2 / engine.RATE)
        return decode(self, pcm, prune)

    monkeypatch.setattr(engine.WordDecoder, "decode", watched)
    return lengths


def test_a_second_run_does_only_what_has_changed(tmp_path, small, decoded):
    audio, out = tmp_path / "audio", tmp_path / "out"
    (audio / "added.flac").rename(audio / "Take 2.flac")
    recognize(audio, out, **small)
    before = contents(out)
    (out / "baseline.ctm").unlink()
    recognize(audio, out, **small)
    assert len(decoded) == 2 and contents(out) == before
    (out / "lattices/Take_2.slf.gz").write_bytes(b"")
    recognize(audio, out, **small)
    assert len(decoded) == 3 and contents(out) == before
    shutil.copy(audio / "conf-full.flac", audio / "Take 2.flac")
    recognize(audio, out, **small)
    assert len(decoded) == 4 and read_transcripts(out / "baseline.ctm")["Take_2"] == SAID
    small["lexicon"].write_text(DICTIONARY.replace("full F UH1 L", "full S IY1"))
    recognize(audio, out, **small)
    assert read_transcripts(out / "baseline.ctm")["Take_2"] != SAID


def test_a_long_recording_is_cut_and_joined_again(tmp_path, small, decoded, monkeypatch):
    monkeypatch.setattr(pieces, "LONGEST", 6.0)
    monkeypatch.setattr(pieces, "PIECE", 3.0)
    samples, rate = soundfile.read(HERE / "conf-full.flac")
    once = np.r_[samples, np.random.default_rng(0).normal(0, 1e-3, rate * 5 // 2 - len(samples))]
    soundfile.write(tmp_path / "long.wav", np.tile(once, 4), rate)
    (tmp_path / "said").write_text(" ".join(["long", *SAID * 4]))
    recognize(tmp_path / "long.wav", tmp_path / "out", text=tmp_path / "said", **small)
    assert max(decoded) <= 3 and sum(decoded) == pytest.approx(10)
    [lattice] = read_lattices(tmp_path / "out/lattices")
    assert closest_words(lattice, SAID * 4)[1] == 0 and lattice.end.max() > 900
    for name in ("baseline", "align-words"):
        words = read_ctm(tmp_path / f"out/{name}.ctm")["long"]
        assert tuple(word.word for word in words) == SAID * 4
        starts = [word.begin for word in words if word.word == "full"]
        np.testing.assert_allclose(np.diff(starts), 2.5, atol=0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers through /proc")
def test_workers_end_with_a_killed_parent(tmp_path, small):
    def is_running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except OSError:
            return False

    def wait_until(condition):
        assert any(condition() or time.sleep(0.05) for _ in range(2400))

    (tmp_path / "wav.scp").write_text("".join(f"u{n} audio/conf-full.flac\n" for n in range(200)))
    arguments = ["recognize", "wav.scp", "-o", "out", *map(str, flags(small)), "--workers", "2"]
    environment = os.environ | {"TMPDIR": str(tmp_path / "audio")}
    with subprocess.Popen(
        [sys.executable, "-m", "scarfpy", *arguments], cwd=tmp_path, env=environment
    ) as run:
        try:
            wait_until(lambda: any((tmp_path / "out/.kept").glob("[!.]*")))
            children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
        finally:
            run.kill()
    assert len(children) >= 2
    wait_until(lambda: not any(map(is_running, children)))
    assert len(list((tmp_path / "audio").iterdir())) == 2
