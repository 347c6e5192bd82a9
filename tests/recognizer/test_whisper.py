"""The real Whisper tiny, against faster-whisper's transcript and transformers' decoder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from scarfpy.errors import ScarfError
from scarfpy.formats.lattices.reading import read_lattices
from scarfpy.frontends.audio import Audio
from scarfpy.recognizer.whisper import batch, plain
from scarfpy.recognizer.whisper.files import find_model
from scarfpy.recognizer.whisper.model import Candidate, Heard, Piece, Whisper
from scarfpy.recognizer.whisper.sound import hear
from scarfpy.recognizer.whisper.tokens import bare, unpunctuated

faster_whisper = pytest.importorskip("faster_whisper")

CLIP = Path(__file__).parent / "conf-full.flac"


@pytest.fixture(scope="module")
def first_pass(whisper_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whisper")
    (folder / "audio").mkdir()
    shutil.copy(CLIP, folder / "audio/take 1.flac")
    arguments = {"language": "en", "beams": 6, "threads": 1, "cache": folder / "cache"}
    batch.recognize_whisper(folder / "audio", folder / "out", whisper_model, **arguments)
    return folder


@pytest.fixture(scope="module")
def whisper(whisper_model, first_pass):
    return Whisper(whisper_model, language="en", threads=1, cache=first_pass / "cache")


@pytest.fixture
def no_encoder(monkeypatch):
    monkeypatch.setattr(plain.Engine, "__init__", lambda *_: pytest.fail("the work was redone"))


def test_the_baseline_is_faster_whispers_and_the_list_is_varied(whisper_model, first_pass):
    peer = faster_whisper.WhisperModel(str(find_model(whisper_model).folder), "cpu", cpu_threads=1)
    text = "".join(segment.text for segment in peer.transcribe(str(CLIP), language="en")[0])
    assert (first_pass / "out/baseline.txt").read_text() == f"take_1{text}\n"
    texts = [
        item["text"] for item in json.loads((first_pass / "out/nbest.jsonl").read_text())["nbest"]
    ]
    assert len(set(map(bare, texts))) == len(texts) >= 4 and bare(text) in map(bare, texts)
    [lattice] = read_lattices(first_pass / "out/nbest.jsonl")
    assert {"logprob", "spoken", "mean_logprob", "tokens"} <= lattice.annotations.keys()


def test_scores_are_those_of_transformers(whisper_model, whisper, no_encoder):
    import torch
    from transformers import AutoTokenizer, WhisperForConditionalGeneration

    peer = WhisperForConditionalGeneration.from_pretrained(whisper_model)
    tokenizer = AutoTokenizer.from_pretrained(whisper_model)
    names = ("startoftranscript", "en", "transcribe", "notimestamps", "endoftext")
    *prompt, end = tokenizer.convert_tokens_to_ids([f"<|{name}|>" for name in names])
    [piece] = whisper.listen(Audio(CLIP), beams=6).pieces
    sound = torch.from_numpy(whisper._encoding(Audio(CLIP), None, None, True).astype(np.float32))
    for candidate in piece.candidates[::3]:
        tokens = tokenizer.encode(f" {candidate.text}", add_special_tokens=False)
        with torch.no_grad():
            inputs = torch.tensor([prompt + tokens])
            logits = peer(encoder_outputs=(sound[None],), decoder_input_ids=inputs).logits[0]
        scores = logits[len(prompt) - 1 :, : end + 1].log_softmax(-1)
        expected = scores[range(len(scores)), [*tokens, end]].sum().item()
        assert candidate.logprob == pytest.approx(expected, abs=2e-3)
        assert candidate.tokens == len(tokens) + 1


def test_other_texts_are_judged_by_their_words(whisper, no_encoder):
    right = ["that conference is full", "THAT CONFERENCE IS FULL", "That conference, is full."]
    wrong = ["that conference", "that conference is full of it", "fat confidence is fall", ""]
    scores = whisper.score(Audio(CLIP), right + wrong)
    assert scores[0] == scores[1] == scores[2] > max(scores[3:].max() + 2, -6)
    assert whisper.score(CLIP, wrong[1:2])[0] == pytest.approx(scores[4], abs=1e-3)


def test_the_command_resumes_and_guards_its_folder(cli, whisper_model, first_pass, no_encoder):
    flags = ["--whisper", whisper_model, "--language", "en", "--beams", 6, "--workers", 1]
    cli(
        "recognize",
        first_pass / "audio",
        "-o",
        first_pass / "again",
        *flags,
        "--cache",
        first_pass / "cache",
    )
    assert (first_pass / "again/nbest.jsonl").read_text() == (
        first_pass / "out/nbest.jsonl"
    ).read_text()
    assert (
        "other audio" in cli("recognize", CLIP, "-o", first_pass / "out", *flags, status=2).stderr
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--whisper", "tiny.em"], "did you mean tiny.en"),
        (["--whisper", "./absent"], "no such folder"),
        (["--whisper", CLIP.parent], "neither model.bin"),
        (["--whisper", "tiny", "--prune", 0], "--prune is for PocketSphinx"),
        (["--language", "de"], "--language is for --whisper"),
    ],
)
def test_wrong_calls_are_explained(cli, tmp_path, flags, message):
    assert message in cli("recognize", CLIP, "-o", tmp_path / "out", *flags, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_failed_conversion_is_explained_and_leaves_nothing(tmp_path, monkeypatch):
    pytest.importorskip("transformers")
    monkeypatch.setenv("SCARFPY_CACHE", str(tmp_path / "cache"))
    (tmp_path / "model.safetensors").write_bytes(b"weights")
    (tmp_path / "config.json").write_text('{"model_type": "gpt2"}')
    with pytest.raises(ScarfError, match="cannot convert.*it is a gpt2 model"):
        find_model(tmp_path)
    assert not list((tmp_path / "cache/whisper").iterdir())


def test_an_unknown_language_and_an_unreachable_hub(whisper_model, monkeypatch):
    with pytest.raises(ScarfError, match="does not have the language 'english'"):
        Whisper(whisper_model, language="english")

    def offline(*arguments, **options):
        raise ConnectionError("no route")

    monkeypatch.setattr("huggingface_hub.snapshot_download", offline)
    with pytest.raises(ScarfError, match=r"cannot be fetched .*\(no route\)"):
        Whisper("tiny.en")


def test_whisper_hears_what_faster_whisper_would_unless_that_is_silence(tmp_path):
    np.testing.assert_array_equal(hear(Audio(CLIP)), faster_whisper.decode_audio(str(CLIP)))
    samples, rate = soundfile.read(CLIP)
    soundfile.write(tmp_path / "opposed.wav", np.c_[samples, -samples], rate)
    assert hear(Audio(tmp_path / "opposed.wav")).std() == pytest.approx(samples.std(), rel=0.05)


@pytest.mark.parametrize("length", [1_920_000, 1_920_159, 1_000_077])
def test_features_by_the_minute_equal_those_of_the_whole(length):
    extractor = faster_whisper.feature_extractor.FeatureExtractor()
    noise = np.random.default_rng(0).normal(size=length) * np.geomspace(1e-6, 1, length)
    samples = noise.astype(np.float32)
    np.testing.assert_allclose(plain._Blockwise(extractor)(samples), extractor(samples), atol=1e-5)


def test_a_long_recordings_list_holds_every_pieces_candidates():
    first = Piece(0, 20, (Candidate("a", -1, -1, 2), Candidate("b", -2, -2, 2)))
    second = Piece(20, 30, (Candidate("c d", -3, -1, 3),))
    found = list(batch._whole(Heard("a c", "en", (first, second))))
    assert found == [("a c d", -4, -2, 5), ("b c d", -5, -3, 5)]


def test_texts_are_made_alike_without_losing_what_is_said():
    assert unpunctuated('"well, i\'m 5% sure -- at 3:30."') == "Well I'm 5% sure at 3:30"
