"""`duration` and `cohort`, which hear no audio, under the conditions of their source.

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.priors duration --beside tdnn.det
    SCARFPY_SHARED=DIR python -m benchmarks.detectors.priors cohort

DIR/corpora/librispeech is the data. Detectors and weak LMs are fitted on train, and the CRF on dev.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.detectors import Dataset, fit_detector, load_detector

PENALTY = 10.0


class Splits:
    def __init__(self):
        self.folder = corpus("librispeech")
        self.train, *others = (Dataset(self.folder / name) for name in ("train", "dev", "test"))
        self.dev, self.test = (data.examples(["lattice"]) for data in others)

    def annotations(self, detector):
        """For each utterance, each annotation's value on every arc."""
        return {
            recording.id: {
                f"{detector.name}_{key}".rstrip("_"): values[recording.segments.of_arc]
                for key, values in evidence.annotations.items()
            }
            for recording, evidence in detector.detect(self.dev + self.test, self.train.lexicon)
        }

    def score(self, added, lm, *, baseline=True, crossed=False, **settings):
        """On test, or `crossed`, on each half of dev's speakers by a CRF fitted on the other."""

        def utterance(example):
            lattice = example.lattice
            lattice = replace(lattice, annotations={"am": lattice.annotations["am"]})
            for annotations in added:
                lattice = lattice.annotate(annotations[example.id])
            return scarfpy.Utterance(lattice, example.text, example.baseline if baseline else None)

        half = sorted({example.speaker for example in self.dev})[::2]
        one, other = ([e for e in self.dev if (e.speaker in half) == side] for side in (0, 1))
        said, heard = {}, []
        for fitting, judged in [(one, other), (other, one)] if crossed else [(self.dev, self.test)]:
            model = scarfpy.train(map(utterance, fitting), lm=lm, threads=1, **settings)
            unread = [replace(utterance(example), text=None) for example in judged]
            heard += scarfpy.decode(model, unread, lm=lm, threads=1)
            said |= {example.id: example.text for example in judged}
        return scarfpy.score(said, heard)


def change(score, other):
    found = scarfpy.compare(score, other)
    return "{:+.2f} ({:+.2f} to {:+.2f})".format(found.difference, *found.interval)


def duration(splits, args):
    lm = scarfpy.read_lm(args.lm or splits.folder / "lm.arpa.gz")
    base = [splits.annotations(load_detector(args.beside))] if args.beside else []
    every, closest = (
        splits.annotations(fit_detector("duration", splits.train, {"closest": value}))
        for value in (False, True)
    )
    names = list(next(iter(every.values())))
    penalised = {"l2": dict.fromkeys(names, PENALTY)}
    per_word = {**penalised, "lexicalise": ["duration_right", "duration_wrong"]}
    systems = {
        "without `duration`": ([], {}),
        "with it": ([every], {}),
        "and a penalty": ([every], penalised),
        "and per-word weights": ([every], per_word),
        "and `closest=true`": ([closest], per_word),
    }

    def rows(first=None):
        for name, (added, settings) in systems.items():
            scores = [splits.score(base + added, lm, crossed=c, **settings) for c in (True, False)]
            first = first or scores
            cells = [(f"{s.wer:.2f}", change(s, f)) for s, f in zip(scores, first, strict=True)]
            yield [name, *cells[0], *cells[1]]

    print_table(["", "Dev", "Change", "Test", "Change"], rows())


def cohort(splits, args):
    votes = splits.annotations(fit_detector("cohort", splits.train))
    ranks = {id: {key: np.abs(v) for key, v in found.items()} for id, found in votes.items()}
    text = [example.text for example in splits.train.examples(["text"])]

    def rows():
        for order, name in enumerate(["unigram", "bigram"], 1):
            lm = scarfpy.train_lm(text, order)
            plain, unsigned, full = (
                splits.score(added, lm, baseline=False) for added in ([], [ranks], [votes])
            )
            yield [name, plain.wer, unsigned.wer, full.wer, change(full, unsigned)]

    print_table(["LM", "Without", "Unsigned votes", "`cohort`", "Less unsigned"], rows())


def main():
    parser = parser_for(__doc__)
    parser.add_argument("kind", choices=["duration", "cohort"])
    parser.add_argument("--beside", type=Path, help="a detector, fitted on train, for duration")
    parser.add_argument("--lm", type=Path, help="the corpus's LM, already compiled")
    args = parser.parse_args()
    {"duration": duration, "cohort": cohort}[args.kind](Splits(), args)


if __name__ == "__main__":
    run_script(main)
