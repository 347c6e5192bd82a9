"""Both commands on a few real clips, with the real Whisper tiny and a real neural LM."""

import json
import re
import shutil
from pathlib import Path

import pytest
import soundfile
from random_lm import flat_lm

from scarfpy import Model, read_lm
from scarfpy.adaptation import english

CLIPS = Path(__file__).parents[1] / "recognizer"
SAID = {"added": "Added.", "conf-full": "That conference is full."}
WORDS = """\
added AE D AH D
conference K AA N F ER AH N S
is IH Z
fall F AA L
full F UH L
that DH AE T
"""


def write_clips(folder, gains):
    """Transcripts lie beside the audio. At another level a clip is another recording."""
    folder.mkdir()
    for name, text in SAID.items():
        samples, rate = soundfile.read(CLIPS / f"{name}.flac")
        for gain in gains:
            soundfile.write(folder / f"{name} {gain}.wav", samples * gain / 10, rate)
            (folder / f"{name} {gain}.txt").write_text(text)
    return folder


def test_adapt_and_transcribe(cli, quick, whisper_model, neural_lm, tmp_path):
    """The dictionary and the general LM are small, as English's take long to prepare."""
    lm = flat_lm(line.split()[0] for line in WORDS.splitlines()).write(tmp_path / "lm.arpa")
    (tmp_path / "words").write_text(WORDS)
    train, dev = write_clips(tmp_path / "train", [10, 7]), write_clips(tmp_path / "dev", [9])
    models = ["--whisper", whisper_model, "--neural-lm", neural_lm, "--threads", 1]
    models += ["--lm", lm, "--dict", tmp_path / "words"]
    printed = cli("adapt", train, "--dev", dev, *models, "-o", tmp_path / "made").stdout
    assert re.search(r"on 5 words of 2 utterances:\n +before +whisper +[\d.]+%", printed)
    shutil.rmtree(tmp_path / "made/work")
    folder = shutil.move(tmp_path / "made", tmp_path / "moved")
    weights = Model.load(folder / "stages/adapted/model").weights
    assert {"acoustic", "whisper", "rescore/whisper", "rescore/neural_lm"} <= weights.keys()

    clip, flags = CLIPS / "conf-full.flac", ["--fast", "--format", "json", "--threads", 1]
    found = json.loads(cli("transcribe", folder, clip, *flags).stdout)
    assert re.fullmatch(r"That conference is \w+[.!]", " ".join(found["words"]))
    edges = [edge for span in found["spans"] for edge in span]
    assert edges == sorted(edges) and edges[-1] <= 100 * soundfile.info(clip).duration + 1
    assert len(found["confidences"]) == 4 and all(0 <= c <= 1 for c in found["confidences"])

    record = json.loads((folder / "adapted.json").read_text())
    record["fingerprints"]["whisper"] = "of other weights"
    (folder / "adapted.json").write_text(json.dumps(record))
    assert "adapted with other weights" in cli("transcribe", folder, clip, status=2).stderr


def test_the_general_english_lm_prefers_english(tmp_path):
    pytest.importorskip("pocketsphinx")
    lm = read_lm(english.general_lm(tmp_path))
    assert lm.log_prob(["the", "united"], "states") > -1 > lm.log_prob(["the", "united"], "the")
    assert english.looks_english(["Seven", "two", "nine."])
    assert not english.looks_english(["Die", "Konferenz", "ist", "voll."])


def test_a_model_that_cannot_be_fetched_is_explained(cli, tmp_path, monkeypatch):
    def offline(*_, **__):
        raise OSError("no connection")

    pytest.importorskip("torch")
    monkeypatch.setattr(pytest.importorskip("faster_whisper.utils"), "download_model", offline)
    data = write_clips(tmp_path / "data", [10, 7])
    error = cli("adapt", data, "--whisper", "tiny.en", "-o", tmp_path / "out", status=2).stderr
    assert "cannot be fetched" in error and "name its folder" in error
