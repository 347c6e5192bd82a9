"""The tables of docs/measurements/results.md, from the work folder of benchmarks/librispeech.toml.

    scarfpy run benchmarks/librispeech.toml --data DATA --work WORK
    python -m benchmarks.results.ladder DATA WORK [--dev]

The stages' test output is only scored. The rows beside them are tuned on dev and decoded here.
With --dev, test is left alone, and each stage's cross-validated output is scored by speaker.
"""

import itertools
import logging
import sys
from dataclasses import replace
from pathlib import Path

import scarfpy
from benchmarks.common import parser_for, print_table, run_script
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.rover import rover
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.ctm import Entry

STAGES = {
    "crf": "CRF",
    "tdnn": "+ `tdnn`",
    "usage": "+ `usage` and a second LM",
    "joined": "+ its own lattices",
    "adapted": "+ speaker adaptation",
    "risk": "+ risk objective",
}
LM_SCALES = (6, 8, 10, 12, 15)
WORD_PENALTIES = (0, -10, -20)
SILENCE_PENALTIES = (0, -25, -50)
ROVER_SETTINGS = [{"alpha": 0, "null_confidence": c / 10} for c in range(1, 10)]


class Bench:
    def __init__(self, data, work):
        self.data, self.work = data, work
        self.lm = scarfpy.read_lm(work / "lm.bin")

    def utterances(self, split, *detectors):
        """On the recogniser's lattices. Only dev comes with transcripts."""
        folder, evidence = self.data / split, self.work / "evidence"
        corpus = scarfpy.Corpus(
            folder / "lattices",
            text=folder / "text" if split == "dev" else None,
            baseline=folder / "baseline.ctm",
            annotations=[evidence / name / split / f"{name}.annotations" for name in detectors],
        )
        return list(corpus)

    def train(self, utterances, **options):
        return scarfpy.train(utterances, lm=self.lm, **options)

    def decode(self, model, utterances, **options):
        blind = [replace(utterance, text=None) for utterance in utterances]
        return list(scarfpy.decode(model, blind, lm=self.lm, **options))

    def score(self, split, hypotheses):
        return scarfpy.score(scarfpy.read_transcripts(self.data / split / "text"), hypotheses)


def plain_rescoring(bench):
    """The recogniser's own scores, under the weights of a grid that do best on dev."""
    grid = [
        {"am": 1, "lm": lm, "word": word, "silence": silence}
        for lm, word, silence in itertools.product(LM_SCALES, WORD_PENALTIES, SILENCE_PENALTIES)
    ]
    dev = bench.utterances("dev")
    best = min(grid, key=lambda weights: bench.score("dev", bench.decode(weights, dev)).errors)
    print(f"plain rescoring: {best}", file=sys.stderr)
    return bench.score("test", bench.decode(best, bench.utterances("test")))


def voting(bench):
    """The tdnn stage's two sources as separate systems: the second alone, and their ROVER."""
    splits = ("dev", "test")
    recogniser = {split: bench.utterances(split) for split in splits}
    network = {split: bench.utterances(split, "tdnn") for split in splits}
    systems = [
        (bench.train(network["dev"], drop=["am", "baseline"]), network),
        (scarfpy.Model.load(bench.work / "stages" / "crf" / "model"), recogniser),
    ]
    found = {
        split: [bench.decode(model, inputs[split], confidences=True) for model, inputs in systems]
        for split in splits
    }

    def vote(split, settings):
        pairs = zip(*found[split], strict=True)
        winners = {pair[0].id: rover([*map(entries, pair)], **settings) for pair in pairs}
        return bench.score(split, {id: [e.word for e in words] for id, words in winners.items()})

    best = min(ROVER_SETTINGS, key=lambda settings: vote("dev", settings).errors)
    print(f"ROVER: {best}", file=sys.stderr)
    return bench.score("test", found["test"][0]), vote("test", best)


def entries(hypothesis):
    words = zip(hypothesis.words, hypothesis.spans, hypothesis.confidences, strict=True)
    return [Entry((s - 1) / 100, (e - s + 1) / 100, word, c) for word, (s, e), c in words]


def change(score, other):
    if other is None or other is score:
        return ""
    comparison = scarfpy.compare(score, other)
    return "{:+.2f} [{:+.2f}, {:+.2f}]".format(comparison.difference, *comparison.interval)


def print_ladder(bench):
    scorer = Scorer(bench.data / "test" / "text")
    first = scorer.score(bench.data / "test" / "baseline.ctm")

    def stage(name):
        return scorer.score(bench.work / "stages" / name / "test.txt")

    def row(name, score, before=None):
        print(f"| {name} | {score.wer:.2f} | {change(score, first)} | {change(score, before)} |")

    rungs = {
        "first pass": first,
        "plain rescoring, tuned weights": plain_rescoring(bench),
        **{title: stage(name) for name, title in STAGES.items()},
    }
    alone, voted = voting(bench)
    print("| System | Test WER % | Change from the first pass | Change from the row above |")
    print("|---|--:|--:|--:|")
    for (name, score), before in zip(rungs.items(), [None, *rungs.values()], strict=False):
        row(name, score, before)
    for name, place in [
        ("the recogniser's lattices", bench.data / "test" / "lattices"),
        ("the joined lattices", bench.work / "lattices" / "joined" / "test.scarf"),
    ]:
        row(f"oracle of {name}", scorer.oracle(scarfpy.read_lattices(place)))
    row("*beside it:* `tdnn` in place of the recogniser's scores", alone)
    row("*beside it:* ROVER of that system and the CRF", voted)
    print(f"\nROVER less the `tdnn` row: {change(voted, rungs['+ `tdnn`'])}")


def print_speakers(bench):
    text = scarfpy.read_transcripts(bench.data / "dev" / "text")
    speaker = read_speakers(bench.data / "dev" / "utt2spk")
    groups = {s: [id for id in text if speaker[id] == s] for s in sorted(set(speaker.values()))}
    groups["All"] = list(text)
    files = {"first pass": bench.data / "dev" / "baseline.ctm"}
    files |= {title: bench.work / "stages" / name / "dev.txt" for name, title in STAGES.items()}

    def row(title, found):
        parts = (
            scarfpy.score({id: text[id] for id in ids}, {id: found.get(id, ()) for id in ids})
            for ids in groups.values()
        )
        return [title, *(part.wer for part in parts)]

    rows = (row(title, scarfpy.read_transcripts(file)) for title, file in files.items())
    print_table(["Dev WER %", *groups], rows)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--dev", action="store_true", help="the table of dev speakers")
    args = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    (print_speakers if args.dev else print_ladder)(Bench(args.data, args.work))


if __name__ == "__main__":
    run_script(main)
