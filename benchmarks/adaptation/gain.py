"""What adapting Whisper gains on a corpus's test split, and what each part is worth.

    python -m benchmarks.adaptation.gain --whisper tiny.en --work WORK

It fits on train, trains the CRF on dev, and scores the written output with Whisper's English
normaliser. Every run shares the cache in WORK, and a second run does only what is left.
"""

import json
import logging
import os
import shutil
import tomllib
from pathlib import Path

import tomli_w

import scarfpy
from benchmarks.adaptation import data
from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.ctc.settings import HYBRID
from scarfpy.formats.speakers import read_speakers
from scarfpy.frontends.audio import find_audio
from scarfpy.text.normalizer import Normalizer

ADULT = 18


def adapted(train, dev, test, work, arguments):
    """The output of the two commands, at their defaults."""
    threads = {"threads": arguments.threads, "on_error": print}
    scarfpy.adapt(train, work / "adapted", dev=dev, whisper=arguments.whisper, **threads)
    given = {"utt2spk": test / "utt2spk", "work": work / "test", **threads}
    return {h.id: h.words for h in scarfpy.transcribe(work / "adapted", test / "wav.scp", **given)}


def parts(work, arguments):
    """The adapted experiment, with stages that leave parts out."""
    steps = work / "adapted/work"
    shutil.copytree(work / "test/batch-1", steps, dirs_exist_ok=True)  # so that none is redone
    tables = tomllib.loads((work / "adapted/experiment.toml").read_text())
    whole = tables["stages"]["adapted"] | {"train": {"folds": 1}}
    tables["lattices"] = {"aligned": {"align": "acoustic"}, **tables["lattices"]}
    stages = {
        "CRF on Whisper's list, with the LMs": whole | {"lattices": "given", "detectors": []},
        "+ the acoustic model's score": whole | {"lattices": "aligned"},
        "Adapted, with a second pass by Whisper": whole | {"scorers": ["whisper"]},
    }
    stages = stages if arguments.parts else {}
    if arguments.neural_lm:
        tables["data"]["neural_lm"] = arguments.neural_lm
        stages["Adapted with `--neural-lm`"] = whole | {"scorers": ["whisper", "neural_lm"]}
    tables["stages"] = {f"part{i}": stage for i, stage in enumerate(stages.values())}
    (work / "parts.toml").write_text(tomli_w.dumps(tables))
    scarfpy.run_experiment(
        work / "parts.toml", steps / "data", steps, threads=arguments.threads, on_error=print
    )
    files = (steps / "stages" / stage / "test.txt" for stage in tables["stages"])
    return dict(zip(stages, map(scarfpy.read_transcripts, files), strict=True))


def alone(work):
    """The best paths of the acoustic model's own search."""
    lattices = scarfpy.read_lattices(work / "test/batch-1/lattices/joined/test.acoustic.scarf")
    lm = scarfpy.read_lm(work / "adapted/lms/mixed.bin")
    weights = {"am": 1, "lm": HYBRID["lm_weight"]}
    return {found.id: found.words for found in scarfpy.decode(weights, lattices, lm=lm, threads=1)}


def prompted(train, test, work, arguments):
    """faster-whisper, with some of the training transcripts as its prompt."""
    from faster_whisper import WhisperModel

    from scarfpy.recognizer.whisper.files import find_model

    said = [*scarfpy.read_transcripts(train / "text").values()]
    prompt = " ".join(" ".join(words).capitalize() + "." for words in said[:: len(said) // 8])
    model = WhisperModel(str(find_model(arguments.whisper).folder), "cpu", cpu_threads=1)
    kept = work / "prompted.json"
    found = json.loads(kept.read_text()) if kept.exists() else {}
    for id, path in find_audio(test / "wav.scp").items():
        if id not in found:
            segments, _ = model.transcribe(str(path), language="en", initial_prompt=prompt)
            found[id] = "".join(segment.text for segment in segments).split()
            kept.write_text(json.dumps(found))
    return found


def print_scores(outputs, test, ages):
    """The first output is the baseline."""
    normal, speakers = Normalizer("english"), read_speakers(test / "utt2spk")
    said = {id: normal.words(w) for id, w in scarfpy.read_transcripts(test / "text").items()}
    groups = {"All": list(said)}
    if ages:
        groups["Children"] = [id for id in said if int(ages[speakers[id]]) < ADULT]
        groups["Adults"] = [id for id in said if int(ages[speakers[id]]) >= ADULT]
    columns = {}
    for group, ids in groups.items():
        references = {id: said[id] for id in ids}
        scores = [
            scarfpy.score(references, {id: normal.words(found.get(id, ())) for id in ids})
            for found in outputs.values()
        ]
        cells = [f"{scores[0].wer:.2f}"]
        for each in scores[1:]:
            low, high = scarfpy.compare(each, scores[0]).interval
            cells.append(f"{each.wer:.2f} [{low:+.2f}, {high:+.2f}]")
        columns[f"{group}, {scores[0].words:,} words"] = cells
    print_table(["WER %", *columns], zip(outputs, *columns.values(), strict=True))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--whisper", required=True)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--corpus", default="speechocean")
    parser.add_argument("--dev-every", type=int, default=1, help="use every Nth utterance of dev")
    parser.add_argument("--dev-most", type=int, help="and only the first so many of those")
    parser.add_argument("--speakers", type=int, help="test on only this many")
    parser.add_argument("--parts", action="store_true", help="also with parts left out")
    parser.add_argument("--neural-lm", help="also with this LM")
    parser.add_argument("--fit-minutes", type=int, help="fit on this much, not on all of train")
    parser.add_argument("--minutes", type=int, nargs="*", default=[], help="also fit on this much")
    parser.add_argument("--prompt", action="store_true", help="also prompt faster-whisper")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("scarfpy").setLevel(logging.INFO)
    logging.getLogger("scarfpy.crf").setLevel(logging.WARNING)
    root, work = corpus(arguments.corpus), arguments.work.absolute()
    os.environ.setdefault("SCARFPY_CACHE", str(work / "cache"))
    dev = data.every(root / "dev", arguments.dev_every, arguments.dev_most, work / "data/dev")
    test = data.speakers_of(root / "test", arguments.speakers, work / "data/test")

    train = root / "train"
    if arguments.fit_minutes:
        train = data.minutes_of(train, arguments.fit_minutes, work / "data/train")

    whole = adapted(train, dev, test, work / "all", arguments)
    baseline = scarfpy.read_transcripts(work / "all/test/batch-1/whisper/test/baseline.txt")
    outputs = {"faster-whisper": baseline, "Adapted": whole}
    outputs["The acoustic model alone"] = alone(work / "all")
    if arguments.parts or arguments.neural_lm:
        outputs |= parts(work / "all", arguments)
    for minutes in arguments.minutes:
        train = data.minutes_of(root / "train", minutes, work / f"data/train-{minutes}")
        found = adapted(train, dev, test, work / str(minutes), arguments)
        outputs[f"Adapted, fitted on {minutes} minutes"] = found
    if arguments.prompt:
        outputs["faster-whisper with a prompt"] = prompted(root / "train", test, work, arguments)
    ages = root / "test/spk2age"
    print_scores(outputs, test, read_speakers(ages) if ages.exists() else None)


if __name__ == "__main__":
    run_script(main)
