"""The tables of docs/measurements/results.md, from the work folder of benchmarks/librispeech.toml.

    scarfpy run benchmarks/librispeech.toml --data DATA --work WORK
    python -m benchmarks.results.ladder DATA WORK [--dev]

The stages' test output is only scored. The rows beside them are tuned on dev and decoded here.
With --dev, test is left alone, and variants of the last stage are cross-validated instead.
"""

import itertools
import logging
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import scarfpy
from benchmarks.common import parser_for, run_script
from scarfpy.detectors import Dataset, fit_detector, load_detector, run_detector
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.rover import rover
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.ctm import Entry

LM_SCALES = (6, 8, 10, 12, 15)
WORD_PENALTIES = (0, -10, -20)
SILENCE_PENALTIES = (0, -25, -50)
ROVER_SETTINGS = [{"alpha": 0, "null_confidence": c / 10} for c in range(1, 10)]


class Bench:
    def __init__(self, data, work):
        self.data, self.work = data, work
        self.lm = scarfpy.read_lm(work / "lm.bin")
        self.lexicon = scarfpy.read_lexicon(data / "lexicon.txt")

    def utterances(self, split, *detectors, stream=None):
        """Only dev comes with transcripts."""
        folder, evidence = self.data / split, self.work / "evidence"
        corpus = scarfpy.Corpus(
            folder / "lattices",
            text=folder / "text" if split == "dev" else None,
            baseline=folder / "baseline.ctm",
            annotations=[evidence / name / split / f"{name}.annotations" for name in detectors],
            streams={stream: evidence / stream / split / f"{stream}.stream"} if stream else {},
        )
        return list(corpus)

    def train(self, utterances, **options):
        streams = utterances[0].streams
        return scarfpy.train(
            utterances,
            lm=self.lm,
            lexicons=dict.fromkeys(streams, self.lexicon),
            features=dict.fromkeys(streams, "levenshtein"),
            **options,
        )

    def decode(self, model, utterances, **options):
        lexicons = dict.fromkeys(utterances[0].streams, self.lexicon)
        blind = [replace(utterance, text=None) for utterance in utterances]
        return list(scarfpy.decode(model, blind, lm=self.lm, lexicons=lexicons, **options))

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
        "CRF": stage("crf"),
        "+ `tdnn`": stage("tdnn"),
        "+ `usage`": stage("usage"),
        "+ speaker adaptation": stage("adapted"),
        "+ risk objective": stage("risk"),
        "lattice oracle": scorer.oracle(scarfpy.read_lattices(bench.data / "test" / "lattices")),
    }
    alone, voted = voting(bench)
    print("| System | Test WER % | Change from the first pass | Change from the row above |")
    print("|---|--:|--:|--:|")
    for (name, score), before in zip(rungs.items(), [None, *rungs.values()], strict=False):
        row(name, score, before)
    row("*beside it:* `tdnn` in place of the recogniser's scores", alone)
    row("*beside it:* ROVER of that system and the CRF", voted)
    print(f"\nROVER less the `tdnn` row: {change(voted, rungs['+ `tdnn`'])}")


def print_variants(bench):
    speaker = read_speakers(bench.data / "dev" / "utt2spk")
    half = sorted(set(speaker.values()))[::2]

    def cross_validate(utterances, consensus=False, **options):
        sides = [[u for u in utterances if (speaker[u.id] in half) == s] for s in (True, False)]
        found = []
        for fitting, judged in itertools.permutations(sides):
            found += bench.decode(bench.train(fitting, **options), judged, consensus=consensus)
        return bench.score("dev", found)

    train, held = (Dataset(bench.data / s, cache=bench.work / "cache") for s in ("train", "dev"))
    tdnn = load_detector(bench.work / "detectors" / "tdnn.det")
    others = {"duration": {"folds": 1}, "template": {}, "ppm": {"folds": 1}}
    for kind, options in others.items():
        fitted = fit_detector(
            kind, train, options, phone_model=None if kind == "duration" else tdnn
        )
        run_detector(fitted, held, bench.work / "evidence" / kind / "dev")
    dev = partial(bench.utterances, "dev")
    final = dev("adapted", "usage")
    variants = {
        "the final system": (final, {}),
        "likelihood in place of risk": (final, {"objective": "likelihood"}),
        "without adaptation": (dev("tdnn", "usage"), {}),
        "without `usage`": (dev("adapted"), {}),
        "without the network's `gap`": (final, {"drop": ["adapted_gap"]}),
        "with its phone stream": (dev("adapted", "usage", stream="adapted"), {}),
        **{f"with `{kind}`": (dev("adapted", "usage", kind), {}) for kind in others},
        "with consensus decoding": (final, {"consensus": True}),
    }
    print("| Variant | Dev WER % | Change |\n|---|--:|--:|")
    base = None
    for name, (utterances, options) in variants.items():
        score = cross_validate(utterances, **{"objective": "risk", **options})
        base = base or score
        print(f"| {name} | {score.wer:.2f} | {change(score, base)} |", flush=True)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--dev", action="store_true", help="the table of variants")
    args = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    (print_variants if args.dev else print_ladder)(Bench(args.data, args.work))


if __name__ == "__main__":
    run_script(main)
