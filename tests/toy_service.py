"""Toy speech as a user keeps it, with the output of a service that mishears, and a quick recipe."""

import tomllib

import numpy as np
import soundfile
import tomli_w
from synthetic_speech import LEXICON, examples

from scarfpy.adaptation.recipe import default_experiment
from scarfpy.formats.lexicon import write_lexicon


def as_typed(words):
    return " ".join(words).capitalize() + "."


def write_speech(folder, speakers, each, seed=0):
    """`service.txt` gets half of the words wrong. Returns the examples by id."""
    items = {item.id: item for item in examples(speakers, each, seed)}
    (folder / "audio").mkdir(parents=True)
    for id, item in items.items():
        soundfile.write(folder / "audio" / f"{id}.wav", item.audio.samples(), 16000)
    tables = {
        "text": lambda item: as_typed(item.text),
        "utt2spk": lambda item: item.speaker,
        "service.txt": lambda item: as_typed(item.baseline.units),
    }
    for name, value in tables.items():
        (folder / name).write_text("".join(f"{id} {value(item)}\n" for id, item in items.items()))
    write_lexicon(folder / "lexicon.txt", LEXICON)
    return items


def end_to_end(items, pause):
    """Their samples with pauses between, and each word with its start in seconds."""
    parts, words, start = [], [], 0.0
    for item in items:
        quiet = 0.01 * np.random.default_rng(0).standard_normal(int(16000 * pause))
        words += zip(item.text, start + (item.words.start - 1) / 100, strict=True)
        parts += [item.audio.samples(), quiet]
        start += (len(parts[-2]) + len(quiet)) / 16000
    return np.concatenate(parts), words


def quick_experiment(width=16, epochs=20, **request):
    """The default experiment with a far smaller network and searches."""
    tables = tomllib.loads(default_experiment(**request))
    small = {"width": width, "layers": 1, "states": 30, "epochs": epochs}
    tables["detectors"]["acoustic"]["options"] |= small
    tables["train"] |= {"iterations": 30, "folds": 2}
    if "whisper" in tables:
        tables["whisper"] |= {"beams": 3, "greedy": True}
    if request["neural_lm"]:
        tables["train"]["rescore_nbest"] = 3
    return tomli_w.dumps(tables)
