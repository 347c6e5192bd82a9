import numpy as np
import pytest
import soundfile
from detector_results import detect, phone_errors, share_won
from synthetic_speech import LEXICON, TONES, examples, write_split

import scarfpy
from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Recording, fit_detector, load_detector, speaker_features
from scarfpy.detectors.common.network import Network
from scarfpy.detectors.core.frames import frame_labels
from scarfpy.formats.transcripts.streams import read_streams

SMALL = {"hidden": "48", "second": "48", "offsets": "0", "epochs": 3}
STRANGERS = examples("z", seed=1)


@pytest.fixture(scope="module")
def fitted():
    return fit_detector("mlp", examples(each=8), SMALL, lexicon=LEXICON)


def test_it_hears_a_new_speakers_phones_and_prefers_their_words(fitted):
    found = detect(fitted, STRANGERS)
    assert phone_errors(STRANGERS, found) < 20
    assert share_won(STRANGERS, found) == 1


def test_the_second_network_beats_the_first_on_held_out_frames(fitted):
    model = fitted.folds[0]
    features = speaker_features([example.audio for example in STRANGERS], "logmel")
    pairs = zip(STRANGERS, features, strict=True)
    labels = [frame_labels(example, model.states, len(matrix)) for example, matrix in pairs]
    _, first_error = Network(**model.state["networks"][0]).evaluate(features, labels)
    second = np.vstack(list(model.log_posteriors(STRANGERS))).argmax(axis=1)
    assert 100 * np.mean(second != np.concatenate(labels)) < first_error


def test_folds_are_combined_by_the_mean_of_their_scaled_scores(fitted, tmp_path):
    fitted.save(tmp_path / "model")
    each = [next(fold.log_posteriors(STRANGERS)) - fold.prior for fold in fitted.folds]
    joint = load_detector(tmp_path / "model").frame_scores(STRANGERS)[0]
    np.testing.assert_allclose(joint.scaled, np.mean(each, axis=0), atol=1e-4)
    np.testing.assert_allclose(joint.phone_posteriors.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("length", [0, 1, 4000])
def test_empty_and_silent_audio_give_finite_values(fitted, length):
    lattice = Lattice.from_arcs("u", ["seem", "unheard", "<sil>"], [1, 1, 1], [1, 1, 1])
    recording = Recording("u", audio=Audio(np.zeros(length)), lattice=lattice)
    ((_, evidence),) = fitted.detect([recording], LEXICON)
    assert np.isfinite(evidence.annotations[""]).sum() == 3


def test_the_command_carries_on_past_bad_utterances(cli, tmp_path):
    data, model = write_split(tmp_path / "data", examples(each=3)), tmp_path / "model"
    (data / "audio" / "a-1.wav").write_text("not audio")
    (data / "audio" / "b-1.wav").unlink()
    soundfile.write(data / "audio" / "c-1.wav", np.zeros(800), 16000)
    small = ["--set", "hidden=8", "--set", "second=", "--set", "epochs=1", "--set", "frontend=plp"]
    fit = cli("detector", "fit", "mlp", "--data", data, *small, "-o", model, status=1)
    run = cli("detector", "run", model, "--data", data, "-o", tmp_path / "out", status=1)
    for result in (fit, run):
        assert all(f"utterance {id}:" in result.stderr for id in ("a-1", "b-1", "c-1"))
    assert len(read_streams(tmp_path / "out" / "mlp.stream")) == 9

    flags = ["--audio", data / "audio" / "d-0.wav", "--lexicon", data / "lexicon.txt"]
    cli("detector", "run", model, *flags, "--name", "plp", "-o", tmp_path / "alone")
    assert [file.name for file in (tmp_path / "alone").iterdir()] == ["plp.stream"]


def test_the_command_explains_unusable_calls(cli, tmp_path):
    data = write_split(tmp_path / "data", examples(each=1))
    (tmp_path / "other").write_text("ma m a\nme m i\n")

    def complaint(*arguments):
        return cli("detector", *arguments, "-o", tmp_path / "out", status=2).stderr

    assert "did you mean mlp" in complaint("fit", "mpl", "--data", data)
    assert "NAME=VALUE" in complaint("fit", "mlp", "--data", data, "--set", "plp")
    assert "no front end" in complaint("fit", "mlp", "--data", data, "--set", "frontend=lpc")
    assert "--phone-alignments" in complaint("fit", "mlp", "--audio", data / "audio")
    assert "one phone set" in complaint(
        "fit", "mlp", "--data", data, "--lexicon", tmp_path / "other"
    )
    assert "expected a scarfpy detector" in complaint("run", data / "text", "--data", data)
    assert not (tmp_path / "out").exists()
    assert "hidden=512,512" in cli("detector", "list", "mlp").stdout


def test_two_corrupted_streams_beat_either_one():
    random, phones = np.random.default_rng(0), list(TONES)

    def corrupt(stream, half):
        units = [random.choice(phones) if unit in half else unit for unit in stream.units[1:-1]]
        return Stream(units, stream.times[1:-1])

    halves = {"one": phones[:3], "other": phones[3:]}
    items = examples("a", each=80)
    streams = [{name: corrupt(x.phones, half) for name, half in halves.items()} for x in items]

    def error_rate(*names):
        utterances = [
            scarfpy.Utterance(x.lattice, x.text, streams={name: both[name] for name in names})
            for x, both in zip(items, streams, strict=True)
        ]
        inputs = {"lexicons": dict.fromkeys(names, LEXICON), "threads": 1}
        model = scarfpy.train(utterances[:40], iterations=20, **inputs)
        found = scarfpy.decode(model, utterances[40:], **inputs)
        return scarfpy.score({x.id: x.text for x in items[40:]}, found).wer

    assert error_rate("one", "other") < min(error_rate("one"), error_rate("other"))
