"""One small stored file of each kind and version, and what each gives when it is used.

    python tests/stored_files.py

adds to tests/stored/ whatever the current versions lack. It never replaces a file: those stand for
what users have stored, and must open in every later release.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from random_lm import random_lm
from synthetic_speech import LEXICON, TONES, WORDS, examples

import scarfpy
from scarfpy.crf import model as model_file
from scarfpy.detectors import fit_detector, list_kinds, load_detector
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core import fitted
from scarfpy.detectors.core.kinds import find_kind
from scarfpy.detectors.whole.base import WordDetector
from scarfpy.formats.lm import compiled as lm_file

FOLDER = Path(__file__).parent / "stored"
PHONES = ["SIL", *TONES]

# Small enough to keep in the repository.
OPTIONS = {
    "cohort": {"function_words": 0},
    "deepnet": {"hidden": "8", "frames": 2000, "pretraining": 1, "epochs": 3},
    "encoder": {"width": 8, "layers": 1, "epochs": 4},
    "hac": {"channels": 8, "lengths": [5], "patches": 6, "codes": 8, "lags": [3]},
    "landmark": {"frames": 1500, "centres": 10},
    "mlp": {"hidden": "16", "second": "8", "offsets": "0", "epochs": 15},
    "modulation": {"method": "hilbert", "examples": 2, "l2": 1},
    "multiband": {"bands": "1-9,10-19", "hidden": 6, "full_hidden": 6, "merger_hidden": 6},
    "pbm": {"parts": 2, "frames": 5, "hidden": 8, "states": 20},
    "tdnn": {"width": 8, "layers": 1, "epochs": 4, "units": "letters"},
    "template": {"dimensions": 4, "gaussians": 2, "sharpening": 4, "margin": 3, "class_size": 15},
}
# The layouts of unit=word.
WORD_OPTIONS = {
    "hac-word": OPTIONS["hac"],
    "multiband-word": OPTIONS["multiband"],
    "pbm-word": {"slots": 2, "frames": 3},
    "pbm-cue": {"cue": "mask", "share": 0.02},
    "ppm-word": {},
    "template-word": {},
}


def with_posteriors(example):
    labels = PhoneStates(PHONES, 1).labels(example.phones, int(example.phones.end[-1]))
    return example.replace(posteriors=0.93 * np.eye(len(PHONES))[labels] + 0.01)


def with_encoding(example):
    """A row every 20 ms."""
    return example.replace(posteriors=with_posteriors(example).posteriors[::2])


def utterances():
    return [
        scarfpy.Utterance(e.lattice, e.text, e.baseline, {"s": e.phones}) for e in examples("a")
    ]


def systems(**options):
    """Two recognisers that write differently, and each miss some words."""
    text = {e.id: e.text for e in examples("a")}
    loud = {id: [word.upper() for word in words[1:]] for id, words in text.items()}
    quiet = {id: [*words[:-1], "Well."] for id, words in text.items()}
    return scarfpy.Corpus(systems={"loud": loud, "quiet": quiet}, text=text, **options)


def use(path):
    """Named numbers that depend on all of a file's content."""
    if path.suffix == ".lm":
        lm = scarfpy.read_lm(path)
        return {b: sum(lm.log_prob(["<s>", a], b) for a in WORDS) for b in [*WORDS, "unknown"]}
    if path.name == "v2.model":
        found = next(scarfpy.decode(scarfpy.Model.load(path), systems(), confidences=True))
        return {"score": found.score, "confidence": min(found.confidences)}
    if path.suffix == ".model":
        inputs = {"lm": scarfpy.read_lm(FOLDER / "v1.lm"), "lexicons": {"s": LEXICON}}
        model = scarfpy.Model.load(path)
        found = next(scarfpy.decode(model, utterances(), confidences=True, **inputs))
        return {
            "score": found.score,
            "confidence": min(found.confidences),
            "log": len(model.history),
        }
    completed = with_encoding if path.name.startswith("encoder") else with_posteriors
    recordings = [completed(example) for example in examples("z", 2, seed=1)]
    _, found = next(load_detector(path).detect(recordings, LEXICON))
    sizes = {f"stream {name}": len(stream) for name, stream in found.streams.items()}
    for name, values in found.annotations.items():
        size = float(np.abs(values).mean())
        # The mean shows the sign. The offset keeps it from 0, where no relative tolerance holds.
        sizes |= {name: size, f"{name}, signed": float(values.mean()) + 2 * size}
    if isinstance(load_detector(path).folds[0], WordDetector):
        for r, said in load_detector(path).recognize(recordings):
            sizes |= {f"{r.id} {i} {word}": int(said.times[i]) for i, word in enumerate(said.units)}
    if path.name.startswith("tdnn") and (lm := load_detector(path).folds[0].own_lm):
        sizes["lm"] = sum(lm.log_prob([a], b) for a in WORDS for b in WORDS)
    return sizes


def make_lm(path, scratch):
    arpa = random_lm(0, words=list(WORDS), unk=True, holes=True).write(scratch / "lm.arpa")
    lm_file.write_compiled(path, scarfpy.read_lm(arpa))


def make_model(path, scratch):
    scarfpy.train(systems(normalize="basic"), cross_fit_lm=2, iterations=3).save(path)


def make_detector(path, scratch):
    kind, more = path.name.partition("-")[0], {}
    options, training = dict(OPTIONS.get(kind, {})), examples(each=9 if kind != "template" else 2)
    if hasattr(find_kind(kind).Options, "folds"):
        options["folds"] = 2 if kind == "mlp" else 1
    if kind == "posteriorgram":
        (scratch / "units").write_text("\n".join(PHONES))
        options["units"], training = scratch / "units", [with_posteriors(e) for e in training]
    if kind == "encoder":
        training = [with_encoding(e) for e in training]
    if find_kind(kind).uses_phone_model:
        more["phone_model"] = load_detector(FOLDER / detector_name("mlp"))
    fit_detector(kind, training, options, lexicon=LEXICON, **more).save(path)


def make_word_detector(path, scratch):
    name, training = (
        path.name.rpartition("-")[0],
        examples(each=2 if "template" in path.name else 6),
    )
    if name == "pbm-cue":
        training = [e.replace(text=e.text[:1]) for e in training]
    options = {"unit": "word", **WORD_OPTIONS[name]}
    fit_detector(name.partition("-")[0], training, options).save(path)


def detector_name(name):
    kind = find_kind(name.partition("-")[0])
    kind = kind.variant({"unit": "word", **WORD_OPTIONS[name]}) if name in WORD_OPTIONS else kind
    return f"{name}-v{fitted.FILE_VERSION}.{kind.version}.detector"


def current_files():
    """Each name, with the function that makes it."""
    files = {f"v{lm_file.VERSION}.lm": make_lm, f"v{model_file.VERSION}.model": make_model}
    kinds = sorted(list_kinds(), key=lambda kind: kind != "mlp")
    files |= {detector_name(name): make_word_detector for name in WORD_OPTIONS}
    return files | {detector_name(kind): make_detector for kind in kinds}


def expected():
    return json.loads((FOLDER / "expected.json").read_text())


if __name__ == "__main__":
    results = expected() if (FOLDER / "expected.json").exists() else {}
    for name, make in current_files().items():
        if name not in results:
            with tempfile.TemporaryDirectory() as scratch:
                make(FOLDER / name, Path(scratch))
            results[name] = use(FOLDER / name)
            (FOLDER / "expected.json").write_text(json.dumps(results, indent=1) + "\n")
