"""Each kind's page opens with commands for its own task, which run here on recorded prompts."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from detector_results import word_eer

import scarfpy
from scarfpy.detectors import Audio, Dataset, list_kinds, load_detector
from scarfpy.detectors.common.measures import phone_error_rate

ROOT = Path(__file__).parents[2]
SPEECH, PAGES = ROOT / "tests" / "speech", ROOT / "docs" / "reference" / "detectors"
KEYWORDS = ("conference", "message", "number", "please", "press")

# What each page's first commands give.
WORDS = ("hac", "hmm", "multiband", "pbm", "template")
PHONES = ("auditory", "deepnet", "mlp")
OTHERS = ("cohort", "duration", "landmark", "modulation", "multiphone", "ppm", "usage")
SMALL = {
    "auditory": "folds=1 hidden=64 second= epochs=5",
    "deepnet": "folds=1 hidden=64 frames=5000 pretraining=1",
    "hac": "patches=8 codes=20 lengths=10 channels=12",
    "landmark": "folds=1 frames=1000 centres=30",
    "mlp": "folds=1 hidden=64 second=32 epochs=10",
    "modulation": "folds=1 examples=8 slices=4",
    "multiband": "bands=3-8,9-15 hidden=30 full_hidden=30 merger_hidden=30",
}
"""Options that suit so little audio."""


def write_prompts(folder, sample):
    """The sample set's prompts that have audio here. One voice stands for two speakers."""
    text = scarfpy.read_transcripts(sample / "text")
    ids = [id for id in text if (SPEECH / "audio" / f"{id}.opus").exists()]
    for part in ("audio", "lattices"):
        (folder / part).mkdir(parents=True)
    for id in ids:
        shutil.copy(SPEECH / "audio" / f"{id}.opus", folder / "audio")
        shutil.copy(sample / "lattices" / f"{id}.slf.gz", folder / "lattices")
    for path in (sample / "text", sample / "baseline.ctm", *SPEECH.glob("*.ctm")):
        lines = path.read_text().splitlines(keepends=True)
        (folder / path.name).write_text("".join(x for x in lines if x.split()[0] in ids))
    speakers = (f"{id} {folder.name}{i % 2}\n" for i, id in enumerate(ids))
    (folder / "utt2spk").write_text("".join(speakers))


def write_words(folder, prompts):
    """The keywords, cut out with 30 ms on each side: only audio and text."""
    (folder / "audio").mkdir(parents=True)
    lines = []
    for id, words in scarfpy.read_streams(prompts / "align-words.ctm").items():
        samples = Audio(prompts / "audio" / f"{id}.opus").samples()
        for word, start, end in zip(words.units, words.start, words.end, strict=True):
            if word in KEYWORDS:
                token = samples[160 * max(start - 4, 0) : 160 * (end + 3)]
                soundfile.write(folder / "audio" / f"{id}-{start}.wav", token, 16000)
                lines.append(f"{id}-{start} {word}\n")
    (folder / "text").write_text("".join(lines))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("speech")
    for split in ("train", "test"):
        write_prompts(folder / "corpus" / split, scarfpy.sample_folder() / split)
        write_words(folder / "words" / split, folder / "corpus" / split)
    shutil.copy(scarfpy.sample_folder() / "lexicon.txt", folder / "corpus")
    return folder


@pytest.fixture
def run(home, cli, monkeypatch):
    """Runs the first commands of a page, or the block that holds `having`; returns the output."""
    monkeypatch.chdir(home)
    monkeypatch.setenv("SCARFPY_CACHE", str(home / "cache"))

    def run(page, having="", small=None):
        blocks = re.findall(r"(?s)```sh\n(.*?)```", (PAGES / f"{page}.md").read_text())
        block = next(block for block in blocks if having in block)
        if "--phone-model mlp.det" in block and not Path("mlp.det").exists():
            run("mlp")
        for line in block.replace("\\\n", " ").splitlines():
            arguments = shlex.split(line, comments=True)[1:]
            if arguments[:2] == ["detector", "fit"]:
                settings = SMALL.get(page, "") if small is None else small
                arguments += [f"--set={setting}" for setting in settings.split()]
            result = cli(*arguments)
        return result.stdout

    return run


def answers(output):
    return {id: units for id, *units in map(str.split, output.splitlines())}


def arc_scores(kind, key=""):
    """The test prompts, and that annotation of all their segments."""
    data = Dataset("corpus/test")
    found = list(load_detector(f"{kind}.det").detect(data.recordings(), data.lexicon))
    examples = {example.id: example for example in data.examples()}
    values = np.concatenate([evidence.annotations[key] for _, evidence in found])
    return [examples[recording.id] for recording, _ in found], values


def test_every_kind_is_here():
    elsewhere = {"tdnn", "encoder", "posteriorgram"}  # they need PyTorch, or a model from outside
    assert {*WORDS, *PHONES, *OTHERS, *elsewhere} == {*list_kinds(), "auditory"}


@pytest.mark.parametrize("kind", WORDS)
def test_whole_words(run, kind):
    said, heard = scarfpy.read_transcripts("words/test/text"), answers(run(kind))
    assert heard.keys() == said.keys() and len(said) >= 20
    assert scarfpy.score(said, heard).wer <= 10


@pytest.mark.parametrize("page", PHONES)
def test_phones(run, page):
    heard = answers(run(page))
    pairs = [(e.phones.units, heard[e.id]) for e in Dataset("corpus/test").examples()]
    assert phone_error_rate(pairs) < 48


def test_landmarks_give_broad_classes_and_graded_arcs(run):
    heard, classes = answers(run("landmark")), load_detector("landmark.det").folds[0].classes
    said = {e.id: list(classes.spell(e.phones.units)) for e in Dataset("corpus/test").examples()}
    assert scarfpy.score(said, heard).wer < 45
    assert word_eer(*arc_scores("landmark")) < 43


def test_keywords_are_found_with_their_times(run):
    found = [line.split() for line in run("ppm").splitlines()]
    spoken = scarfpy.read_streams("corpus/test/align-words.ctm")
    hits = 0
    for id, _, start, length, word, *_ in (row for row in found if row[4] in KEYWORDS):
        middle, words = 100 * (float(start) + float(length) / 2), spoken[id]
        hits += word in np.array(words.units)[(words.start <= middle) & (middle <= words.end)]
    assert hits >= 0.7 * sum(word in KEYWORDS for words in spoken.values() for word in words.units)
    assert hits >= 0.7 * sum(row[4] in KEYWORDS for row in found)


def test_multiphones_spell_what_was_said(run):
    heard = {id: "_".join(units).split("_") for id, units in answers(run("multiphone")).items()}
    pairs = [(e.phones.units, heard[e.id]) for e in Dataset("corpus/test").examples()]
    assert phone_error_rate(pairs) < 48


@pytest.mark.parametrize(
    ("kind", "key", "most"),
    [("cohort", "f1", 25), ("duration", "", 48), ("modulation", "", 48), ("usage", "bias", 48)],
)
def test_kinds_that_only_judge_arcs(run, kind, key, most):
    flag, path = shlex.split(run(kind))
    assert flag == "--annotations" and f"{kind}_{key}".rstrip("_") + "=" in Path(path).read_text()
    assert word_eer(*arc_scores(kind, key)) < most


def test_parts_of_phones_judge_arcs(run):
    run("pbm", "evidence/test", "folds=1 parts=4 states=0 hidden=32 epochs=6")
    assert word_eer(*arc_scores("pbm")) < 43
