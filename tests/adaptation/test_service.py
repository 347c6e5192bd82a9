"""Both commands from end to end, on toy speech and a service's transcripts."""

import json
import re
import shutil
from pathlib import Path

import jiwer
import numpy as np
import pytest
import soundfile
from toy_service import as_typed, end_to_end, write_speech

import scarfpy
from scarfpy.adaptation.folder import VERSION
from scarfpy.experiment.listening import Listening

pytestmark = pytest.mark.usefixtures("quick")

STORED = Path(__file__).parents[1] / "stored"


def adapt(data, output, service="service.txt", **more):
    more = {"lexicon": data / "lexicon.txt", "language": "xx", "threads": 1, **more}
    return scarfpy.adapt(data, output, systems={"service": service}, **more)


def wer(items, lines):
    found = dict(line.split(" ", 1) for line in lines.splitlines())
    said = [" ".join(item.text) for item in items.values()]
    return 100 * jiwer.wer(said, [found[id].lower().replace(".", "") for id in items])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("service")


@pytest.fixture(scope="module")
def result(root, quick):
    write_speech(root / "data", "abcde", 8)
    return adapt(root / "data", root / "adapted", work=root / "work")


@pytest.fixture(scope="module")
def new(root):
    return write_speech(root / "new", "z", 4, seed=1)


@pytest.fixture
def again(result, root, tmp_path):
    """A copy of everything, to change."""
    for name in ("data", "adapted", "work"):
        shutil.copytree(root / name, tmp_path / name)
    return tmp_path


@pytest.fixture
def adapt_again(cli, again):
    def run(*more, service="service.txt", status=0):
        flags = ["--dict", again / "data/lexicon.txt", "--language", "xx", "--threads", 1]
        flags += ["--system", f"service={service}", "--work", again / "work"]
        return cli("adapt", again / "data", "-o", again / "adapted", *flags, *more, status=status)

    return run


@pytest.fixture
def transcribe(cli, root, result, new):
    def run(*more, folder=root / "adapted", audio=root / "new/audio", service=None, status=0):
        system = f"service={service or root / 'new/service.txt'}"
        return cli("transcribe", folder, audio, "--system", system, *more, status=status)

    return run


def test_whole_speakers_are_held_out_and_gain(result, root):
    train, dev = (
        {line.split()[1] for line in (root / "work/data" / s / "utt2spk").read_text().splitlines()}
        for s in ("train", "dev")
    )
    assert dev and train.isdisjoint(dev) and train | dev == set("abcde")
    assert result.gained and result.before.wer > 20 and result.after.wer < result.before.wer / 2
    assert "held-out" in (root / "adapted/report.html").read_text()


def test_a_moved_folder_mends_a_new_speaker(transcribe, root, new, tmp_path):
    shutil.copytree(root / "adapted", tmp_path / "moved")
    for file in filter(Path.is_file, (tmp_path / "moved").rglob("*")):
        assert str(root).encode() not in file.read_bytes(), file
    lines = transcribe(folder=tmp_path / "moved").stdout
    assert wer(new, lines) < wer(new, (root / "new/service.txt").read_text()) / 2
    assert all(re.fullmatch(r"z-\d [A-Z][a-z ]+\.", line) for line in lines.splitlines())


def test_a_long_recording_keeps_its_times(transcribe, new, root, tmp_path):
    samples, words = end_to_end([*new.values()] * 4, pause=0.9)
    assert len(samples) > 30 * 16000
    soundfile.write(tmp_path / "a talk.wav", samples, 16000)
    (tmp_path / "s.ctm").write_text("".join(f"x 1 {at:.2f} 0.15 {w}\n" for w, at in words))
    given = {"systems": {"service": tmp_path / "s.ctm"}, "threads": 1}
    [found] = scarfpy.transcribe(root / "adapted", tmp_path / "a talk.wav", **given)
    said = " ".join(word for word, _ in words)
    [chunks] = jiwer.process_words(said, " ".join(found.words).lower().replace(".", "")).alignments
    errors = [
        (found.spans[j][0] - 1) / 100 - words[i][1]
        for chunk in chunks
        if chunk.type == "equal"
        for i, j in enumerate(range(chunk.hyp_start_idx, chunk.hyp_end_idx), chunk.ref_start_idx)
    ]
    assert len(errors) > 0.8 * len(words) and np.median(np.abs(errors)) < 0.05
    assert all(0 <= sure <= 1 for sure in found.confidences)
    talk = {"audio": tmp_path / "a talk.wav", "service": tmp_path / "s.ctm"}
    transcribe("-o", tmp_path / "talk.srt", **talk)
    assert re.search(r"--> 00:00:3\d,\d{3}", (tmp_path / "talk.srt").read_text())


def test_terms_bring_their_capitals(transcribe, tmp_path):
    (tmp_path / "terms").write_text("MOO\nSea\n")
    words = transcribe("--terms", tmp_path / "terms").stdout.replace(".", "").split()
    assert {word for word in words if word.lower() in ("moo", "sea")} == {"MOO", "Sea"}


def test_a_bad_recording_is_named_and_the_rest_are_written(transcribe, root, tmp_path):
    shutil.copytree(root / "new/audio", tmp_path / "audio")
    (tmp_path / "audio/z-1.wav").write_text("not audio")
    found = transcribe("--format", "json", audio=tmp_path / "audio", status=1)
    assert "z-1" in found.stderr
    assert [json.loads(line)["id"] for line in found.stdout.splitlines()] == ["z-0", "z-2", "z-3"]


def test_an_interrupted_run_resumes(adapt_again, again, transcribe, monkeypatch, result):
    def interrupt(*_):
        raise KeyboardInterrupt

    shutil.rmtree(again / "adapted")
    shutil.rmtree(again / "work/evidence")
    with monkeypatch.context() as patch:
        patch.setattr(Listening, "evidence", interrupt)
        with pytest.raises(KeyboardInterrupt):
            adapt(again / "data", again / "adapted", work=again / "work")
    assert "unfinished" in transcribe(folder=again / "adapted", status=2).stderr
    resumed = adapt_again()
    assert "fit acoustic: up to date" in resumed.stderr
    assert re.search(rf"before +service +{result.before.wer:.2f}%", resumed.stdout)
    assert re.search(rf"after +adapted +{result.after.wer:.2f}%", resumed.stdout)


def test_with_no_gain_the_services_words_are_kept(adapt_again, again, transcribe, root):
    assert "no gain" in adapt_again(service="text").stdout
    assert transcribe(folder=again / "adapted").stdout == (root / "new/service.txt").read_text()


def test_an_edited_experiment_is_run_and_kept(adapt_again, again):
    text = (again / "adapted/experiment.toml").read_text()
    (again / "mine.toml").write_text(text.replace("iterations = 30", "iterations = 20"))
    log = adapt_again("--experiment", again / "mine.toml").stderr
    assert "fit acoustic: up to date" in log and "train adapted\n" in log
    assert "iterations = 20" in (again / "adapted/experiment.toml").read_text()


def test_mistakes_are_explained(cli, again, root, transcribe):
    data, out, service = again / "data", again / "out", ["--system", "service=service.txt"]
    for arguments, message in [
        (["adapt", data, "-o", out], "nothing to adapt"),
        (["adapt", data, "-o", data, *service], "holds other files"),
        (["adapt", data / "text", "-o", out, *service], "not a folder"),
        (["adapt", data / "audio", "-o", out, "--whisper", "tiny"], "found no transcripts"),
        (["adapt", data, "-o", out, *service, "--lm", "absent"], "no such file"),
        (["transcribe", data, data / "audio"], "has no adapted.json"),
        (["transcribe", again / "adapted", data / "audio"], "give --system service=PATH"),
    ]:
        assert message in cli(*arguments, status=2).stderr
    assert "leave out --fast" in transcribe("--fast", status=2).stderr
    record = again / "adapted/adapted.json"
    whole = json.loads(record.read_text())
    for change, message in [({"version": VERSION + 1}, "upgrade"), ({"cases": 3}, "damaged")]:
        record.write_text(json.dumps(whole | change))
        assert message in transcribe(folder=again / "adapted", status=2).stderr


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_folder_still_transcribes(cli, root, new, version):
    """Each was left by the fixture `result` of its day. Never make one again."""
    system = f"service={root / 'new/service.txt'}"
    found = cli(
        "transcribe", STORED / f"adapted-v{version}", root / "new/audio", "--system", system
    )
    said = "".join(f"{id} {as_typed(item.text)}\n" for id, item in new.items())
    assert found.stdout == said
