"""What each training and decoding option does to the word error rate.

    python -m benchmarks.results.options DATA [--lm COMPILED] [SECTION ...]

DATA is laid out like corpora/librispeech. Every model is trained on its train split. Each row has
dev and test WER, and the 95% paired bootstrap interval of the change from its section's first row.
"""

import logging
import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import parser_for, run_script
from scarfpy.crf.compile import numerators
from scarfpy.data.words import NON_WORDS

HELD_OUT = ("dev", "test")


class Bench:
    def __init__(self, folder: Path, lm: Path | None, threads: int | None) -> None:
        self.folder, self.threads, self.first = folder, threads, None
        lexicon = scarfpy.read_lexicon(folder / "lexicon.txt")
        self.inputs = {"lm": scarfpy.read_lm(lm or folder / "lm.arpa.gz"), "threads": threads}
        self.inputs["lexicons"] = dict.fromkeys(["phone", "other"], lexicon)
        self.data = {split: list(self.corpus(folder / split)) for split in ("train", *HELD_OUT)}

    def corpus(self, split: Path) -> scarfpy.Corpus:
        files = {"text": split / "text", "baseline": split / "baseline.ctm"}
        return scarfpy.Corpus(split / "lattices", streams={"phone": split / "phones.ctm"}, **files)

    def train(self, utterances=None, **options) -> scarfpy.Model:
        return scarfpy.train(utterances or self.data["train"], **self.inputs, **options)

    @cached_property
    def default(self) -> scarfpy.Model:
        return self.train()

    def scores(self, model, data=None, **options) -> list[scarfpy.Score]:
        scores = []
        for utterances in ((data or self.data)[split] for split in HELD_OUT):
            blind = [replace(utterance, text=None) for utterance in utterances]
            found = scarfpy.decode(model, blind, **self.inputs, **options)
            scores.append(scarfpy.score({u.id: u.text for u in utterances}, found))
        return scores

    def row(self, label: str, scores: list[scarfpy.Score], note: str = "") -> None:
        cells = [label]
        for i, score in enumerate(scores):
            if self.first is None:
                cells += [f"{score.wer:.2f}", "[{:.1f}, {:.1f}]".format(*score.interval())]
            else:
                low, high = scarfpy.compare(score, self.first[i]).interval
                cells += [f"{score.wer:.2f}", f"[{low:+.2f}, {high:+.2f}]"]
        self.first = self.first or scores
        print(f"| {' | '.join([*cells, note])} |", flush=True)

    def try_each(self, choices: dict[str, dict], **common) -> None:
        for label, options in choices.items():
            model = self.train(**common, **options)
            active = sum(value != 0 for value in model.weights.values())
            self.row(label, self.scores(model), f"{active:,} weights")


def features(bench: Bench) -> None:
    bench.row("default", bench.scores(bench.default))
    bench.try_each(
        {
            "`--drop phone --drop word:w`": {"drop": ["phone", "word:w"]},
            "`--drop word:w`": {"drop": ["word:w"]},
            "`--features phone=existence:2,expectation,levenshtein`": {
                "features": {"phone": "existence:2,expectation,levenshtein"}
            },
            "`--lexicalise am`": {"lexicalise": ["am"]},
            "`--local-lm`": {"local_lm": True},
            "`--merge`": {"merge": True},
            "`--l1 1`": {"l1": 1},
            "`--optimizer lbfgs`": {"optimizer": "lbfgs"},
            "`--dev-lattices`": {"dev": bench.data["dev"]},
            "`--dev-lattices --tune`": {"dev": bench.data["dev"], "tune": True},
        }
    )


def forms(bench: Bench) -> None:
    bench.row("default", bench.scores(bench.default))
    kinds = ("words", "frames", "binary", "edge-frames", "edge-binary")
    choices = {f"`--objective risk --risk {k}`": {"objective": "risk", "risk": k} for k in kinds}
    choices["`--objective risk --smoothing 0`"] = {"objective": "risk", "smoothing": 0}
    choices |= {f"`--mixture {m}`": {"mixture": m} for m in ("word:2", "sentence:2")}
    bench.try_each(choices, init=bench.default, iterations=40)


def numerator_modes(bench: Bench) -> None:
    bench.row("default (`oracle`)", bench.scores(bench.default))
    model = bench.train(numerator="exact")
    bench.row(
        "`exact`", bench.scores(model), f"{model.settings['training']['utterances']} utterances"
    )
    given = [replace(u, numerator=one_correct_path(u)) for u in bench.data["train"]]
    bench.row("`given`: the oracle's best segmentation", bench.scores(bench.train(given)))

    words = scarfpy.read_streams(bench.folder / "train/align-words.ctm")
    aligned = [replace(u, alignment=words[u.id]) for u in bench.data["train"] if u.id in words]
    for label, options in {
        "`oracle --merge --drop am`": {"merge": True},
        "`augment --drop am`": {"numerator": "augment"},
        "the same with `--no-bias-reversal`": {"numerator": "augment", "bias_reversal": False},
    }.items():
        model = bench.train(aligned, drop=["am"], **options)
        bench.row(label, bench.scores(model), f"`baseline` {model.weights['baseline']:.2f}")


def one_correct_path(utterance: scarfpy.Utterance) -> scarfpy.Lattice:
    lattice = utterance.lattice
    paths = numerators.numerator(utterance, "oracle", NON_WORDS)
    links = numerators.links_of(paths)
    scored = paths.annotate({"am": lattice.annotations["am"][links]})
    (best,) = scarfpy.decode({"am": 1}, [scored], beam=0, posteriors=True, threads=1)
    return lattice.select(np.isin(np.arange(lattice.n_arcs), numerators.links_of(best.lattice)))


def extra_lm(bench: Bench) -> None:
    bench.row("default", bench.scores(bench.default))
    seen = {"extra_lms": {"text": scarfpy.train_lm([u.text for u in bench.data["train"]], 2)}}
    for label, training, decoding in [
        ("`--extra-lm`, which has seen the transcripts", seen, seen),
        ("`--cross-fit-lm 2`", {"cross_fit_lm": 2}, {}),
    ]:
        model = bench.train(**training)
        note = f"`lm` {model.weights['lm']:.2f}, `text.lm` {model.weights['text.lm']:.2f}"
        bench.row(label, bench.scores(model, **decoding), note)


def decoding(bench: Bench) -> None:
    choices = {"exact": {}, "`--consensus`": {"consensus": True}}
    choices |= {f"`--beam {b}`": {"beam": b} for b in (10, 6, 4, 2)}
    choices |= {f"`--min-posterior {p:g}`": {"min_posterior": p} for p in (1e-4, 1e-3, 1e-2)}
    model, total = bench.default, sum(u.lattice.n_arcs for u in bench.data["dev"])
    for label, options in choices.items():
        start = time.process_time()
        scores = bench.scores(model, **options)
        seconds = time.process_time() - start
        blind = [replace(u, text=None) for u in bench.data["dev"]]
        found = scarfpy.decode(model, blind, posteriors=True, **bench.inputs, **options)
        kept = sum(hypothesis.lattice.n_arcs for hypothesis in found) / total
        bench.row(label, scores, f"{kept:.0%} of arcs, {seconds:.1f} s")
    raw = replace(model, settings={**model.settings, "calibration": []})
    for label, variant in (("calibrated", model), ("raw", raw)):
        dev, test = (score.nce for score in bench.scores(variant, confidences=True))
        print(f"\nNormalised cross entropy of {label} confidences: dev {dev:.3f}, test {test:.3f}")


def checks(bench: Bench) -> None:
    """The SCARF report's own checks, with a stream made from the reference's alignment."""
    first_pass = [
        scarfpy.score({u.id: u.text for u in split}, {u.id: u.baseline.units for u in split})
        for split in (bench.data[name] for name in HELD_OUT)
    ]
    bench.row("first pass", first_pass)
    bench.row("`--weight baseline=1000`", bench.scores(bench.default, weights={"baseline": 1000}))
    units = list(bench.inputs["lexicons"]["phone"].units)
    rng, made = np.random.default_rng(0), {}
    for split, utterances in bench.data.items():
        aligned = scarfpy.read_streams(bench.folder / split / "align-phones.ctm")
        for utterance in utterances:
            stream = aligned.get(utterance.id, scarfpy.Stream([], []))
            said = [i for i, unit in enumerate(stream.units) if unit in units]
            for name, spoilt in (("clean", []), ("a", units[::2]), ("b", units[1::2])):
                labels = [stream.units[i] for i in said]
                labels = [units[rng.integers(len(units))] if u in spoilt else u for u in labels]
                made[utterance.id, name] = scarfpy.Stream(labels, stream.times[said])
    for label, names in {
        "reference phones": ["clean"],
        "one half of the phone set corrupted": ["a"],
        "the other half corrupted": ["b"],
        "both corrupted streams": ["a", "b"],
    }.items():
        keys = list(zip(["phone", "other"], names, strict=False))
        data = {
            split: [replace(u, streams={k: made[u.id, n] for k, n in keys}) for u in utterances]
            for split, utterances in bench.data.items()
        }
        bench.row(label, bench.scores(bench.train(data["train"]), data))
    reference_words(bench)
    splits = (bench.data[name] for name in HELD_OUT)
    best = [scarfpy.oracle_score({u.id: u.text for u in s}, [u.lattice for u in s]) for s in splits]
    bench.row("lattice oracle", best)


def reference_words(bench: Bench) -> None:
    data, nothing = {}, scarfpy.Stream([], [])
    for split, utterances in bench.data.items():
        words = scarfpy.read_streams(bench.folder / split / "align-words.ctm")
        data[split] = [replace(u, streams={"said": words.get(u.id, nothing)}) for u in utterances]
    bench.row("reference words", bench.scores(bench.train(data["train"]), data))


SECTIONS = {
    "features": features,
    "forms": forms,
    "numerators": numerator_modes,
    "extra-lm": extra_lm,
    "decoding": decoding,
    "checks": checks,
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--lm", type=Path, help="a compiled copy of DATA's LM, which opens faster")
    parser.add_argument("--threads", type=int)
    options = parser.parse_intermixed_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)}")
    logging.getLogger("scarfpy").setLevel(logging.ERROR)
    bench = Bench(options.data, options.lm, options.threads)
    for name in options.sections or SECTIONS:
        print(f"\n{name}\n\n| Option | dev | interval | test | interval | |\n" + "|---" * 6 + "|")
        bench.first = None
        SECTIONS[name](bench)


if __name__ == "__main__":
    run_script(main)
