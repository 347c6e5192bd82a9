"""The figures of docs/reference/detectors/multiband.md. Set SCARFPY_SHARED.

    python -m benchmarks.detectors.multiband digits --work work [--set NAME=VALUE] [--dev]
    python -m benchmarks.detectors.multiband survey multiband.det corpus/dev

`digits` decodes strings of digits from held-out speakers, clean and reverberant, with each system.
`survey` gives the transmission and lag analyses of a fitted detector on an aligned data folder.
"""

import hashlib
from pathlib import Path

import numpy as np

from benchmarks.common import parser_for, print_table, run_script
from benchmarks.detectors import digits
from scarfpy.data.alignment import edit_distance
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Dataset, Example, Recording, fit_detector, load_detector
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.spans import changes, runs_as_stream
from scarfpy.detectors.common.word_hmm import fit_word_hmms
from scarfpy.detectors.core.options import parse_settings
from scarfpy.detectors.core.recording import by_speaker
from scarfpy.detectors.multiband.analysis import FEATURES
from scarfpy.detectors.multiband.merging import unfused
from scarfpy.detectors.multiband.survey import survey

SPELLINGS = "Z IH R OW,W AH N,T UW,TH R IY,F AO R,F AY V,S IH K S,S EH V AH N,EY T,N AY N"
LEXICON = Lexicon(zip(digits.WORDS, map(str.split, SPELLINGS.split(",")), strict=True))
OPTIONS = {"folds": 1, "epochs": 5, "realign": 1, "fusions": 12, "merger_hidden": 100}
CONDITIONS = ("clean", "reverb:0.5")
PENALTIES = (0, 5, 10, 15, 20, 30, 45, 65)
NAMES = {
    "sum": "sum",
    "sync": "product",
    "nn": "nearest mean",
    "mlp": "MB",
    "fb": "FB",
    "": "MB+FB",
}


def flat_start(items):
    """Examples whose phones were cut evenly from each word, then aligned by single Gaussians."""
    even = []
    for item in items:
        spans = []
        for word, start, end in zip(item.text, item.words.start, item.words.end, strict=True):
            edges = np.linspace(start - 1, end, len(LEXICON[word][0]) + 1).round()
            spans += zip(LEXICON[word][0], edges[:-1] + 1, edges[1:], strict=True)
        even.append(Stream.from_spans(*zip(*spans, strict=True)))
    matrices = [digits.mfcc(item) for item in items]
    hmms = fit_word_hmms(matrices, even, states=3, mixtures=1, passes=3)
    names, texts = [*hmms.words, "SIL"], [stream.units for stream in even]
    for item, states in zip(items, hmms.align(matrices, texts), strict=True):
        phones = runs_as_stream(names, states // 3, changes(states // 3))
        yield Example(item.id, item.speaker, audio=item.audio, phones=phones, text=item.text)


def fitted(fold, tokens, args):
    options = {**OPTIONS, **parse_settings(args.set)}
    key = hashlib.sha256(repr(sorted(options.items())).encode()).hexdigest()[:8]
    path = args.work / f"multiband-digits-{key}-{fold}.det"
    if not path.exists():
        examples = list(flat_start(digits.strings(tokens)))
        fit_detector("multiband", examples, options, lexicon=LEXICON).save(path)
    return load_detector(path).folds[0]


def scored(model, items, condition):
    """Each item with its systems' frame scores. Features are normalised by speaker."""
    heard = [digits.corrupt(item, condition) for item in items]
    for group in by_speaker(heard).values():
        recordings = [Recording(item.id, item.speaker, audio=item.audio) for item in group]
        yield from zip(group, model.systems([model], recordings), strict=True)


def tuned_penalties(models, speakers, systems):
    """For each system, the word penalty with the fewest errors on clean tuning takes."""
    errors = {system: np.zeros(len(PENALTIES)) for system in systems}
    for model, held in zip(models, speakers, strict=True):
        aligner = ArcAligner(model.states, LEXICON)
        found = list(scored(model, digits.strings(digits.load(digits.DEV[:5], held)), "clean"))
        for system in systems:
            for i, penalty in enumerate(PENALTIES):
                decode = model.word_decoder(aligner, "viterbi", penalty, system)
                errors[system][i] += sum(edit_distance(x.text, decode(s).units) for x, s in found)
    return {system: PENALTIES[counts.argmin()] for system, counts in errors.items()}


def compare_on_digits(args):
    folds = list(digits.folds(digits.TRAIN[:20], digits.DEV[:5] if args.dev else digits.TEST))
    models = [fitted(fold, train, args) for fold, (train, _) in enumerate(folds)]
    speakers = [sorted({token.speaker for token in test}) for _, test in folds]
    bands = models[0].options.band_names
    names = {**{band: band for band in bands}, **NAMES}
    penalties, results = tuned_penalties(models, speakers, names), digits.Results()
    print("word penalties:", {names[system]: penalty for system, penalty in penalties.items()})
    for model, (_, test) in zip(models, folds, strict=True):
        aligner, groups = ArcAligner(model.states, LEXICON), model.state["groups"]
        print(f"classes: {groups.size}, reduced to {sum(len(set(group)) for group in groups)}")
        decoders = {
            n: model.word_decoder(aligner, "viterbi", penalties[s], s) for s, n in names.items()
        }
        reduced = decoders.pop("nearest mean")
        for method in () if args.dev else ("recombination", "two-level"):
            decoders[method] = model.word_decoder(aligner, method, penalties["sync"])
        whole = type(model)(model.options, {**model.state, "groups": unfused(*groups.shape)})
        for condition in CONDITIONS:
            for item, systems in scored(model, digits.strings(test), condition):
                for name, decode in decoders.items():
                    results.add(condition, name, item, decode(systems).units)
                results.add(condition, "nearest mean, reduced", item, reduced(systems).units)
            for item, systems in scored(whole, digits.strings(test), condition):
                results.add(condition, "nearest mean", item, reduced(systems).units)

    systems = list(dict.fromkeys(system for _, system in results.texts))
    print_table(
        ["WER", *CONDITIONS], [[s, *(results.cell(c, s) for c in CONDITIONS)] for s in systems]
    )
    best = min(bands, key=lambda band: sum(results.score(c, band).wer for c in CONDITIONS))
    pairs = [("MB", best), ("product", best), ("MB+FB", "FB"), ("MB+FB", "MB"), ("MB", "product")]
    pairs += [("product", "sum"), ("nearest mean, reduced", "nearest mean")]
    pairs += [(name, "product") for name in ("recombination", "two-level") if name in systems]
    rows = [[f"{a} less {b}", *(results.difference(c, a, b) for c in CONDITIONS)] for a, b in pairs]
    print_table(["Difference", *CONDITIONS], rows)


def show_survey(args):
    data = Dataset(args.data)
    found = survey(load_detector(args.model), data.examples())
    systems = list(found.confusions)
    rows = [[f"{f}, %", *(f"{found.transmission(s, f):.0f}" for s in systems)] for f in FEATURES]
    for label, measure in {
        "mean lag, frames": np.mean,
        "its standard deviation": np.std,
        "over 50 ms from `fb`, %": lambda lags: 100 * np.mean(np.abs(lags) > 5),
    }.items():
        rows.append([label, *(f"{measure(lags):.1f}" for lags in found.lags.values()), ""])
    print_table(["", *systems], rows)


def main():
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(required=True)
    compare, analyse = commands.add_parser("digits"), commands.add_parser("survey")
    compare.add_argument("--work", type=Path, required=True, help="keeps the fitted detectors")
    compare.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    compare.add_argument("--dev", action="store_true", help="score the tuning takes, in step only")
    compare.set_defaults(run=compare_on_digits)
    analyse.add_argument("model")
    analyse.add_argument("data")
    analyse.set_defaults(run=show_survey)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    run_script(main)
