"""One row of the detector table: a kind's own measure, its word errors and its cost.

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.table mlp --set frontend=plp --work work

DIR/corpora/librispeech is the data. The detector is fitted on train and the CRF on dev. The dev
figures come from two CRFs, each fitted on half of dev's speakers and scored on the others: tune on
those, with --dev-only. The kind `none` gives the row without a detector.
"""

import hashlib
import json
import logging
import os
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import corpus, parser_for, run_script
from scarfpy.detectors import Audio, Dataset, Evidence, fit_detector, load_detector
from scarfpy.detectors.common import measures
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.core.kinds import find_kind
from scarfpy.detectors.core.options import parse_settings, run_options
from scarfpy.formats.lm.files import write_compiled
from scarfpy.frontends.audio import SAMPLE_RATE, find_audio

TIMED_UTTERANCES = 12


def fitted_detector(args, settings, inputs):
    """The detector and the cost of fitting it, both kept in the work folder."""
    path = args.model
    if path is None:
        later = run_options(find_kind(args.kind).Options)
        options = {name: value for name, value in settings.items() if name not in later}
        recipe = json.dumps([options, str(args.phone_model), inputs], sort_keys=True)
        path = args.work / f"{args.kind}-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}.det"
        if args.refit or not path.exists():
            began = time.process_time()
            helper = load_detector(args.phone_model) if args.phone_model else None
            data = dataset(args, "train", inputs)
            fit_detector(args.kind, data, options, phone_model=helper).save(path)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            cost = time.process_time() - began, peak / 2 ** (30 if sys.platform == "darwin" else 20)
            Path(f"{path}.cost").write_text(json.dumps(cost))
    print(f"detector: {path}")
    cost = Path(f"{path}.cost")
    detector = load_detector(path).with_options(settings)
    return detector, json.loads(cost.read_text()) if cost.exists() else None


def dataset(args, split, inputs):
    cache = os.environ.get("SCARFPY_CACHE") or args.work / "cache"
    named = {name: Path(path) / split for name, path in inputs.items()}
    return Dataset(args.data / split, cache=cache, **named)


def times_real_time(detector, data):
    """Seconds of audio for each CPU second, from the audio files, with nothing cached."""
    with tempfile.TemporaryDirectory() as cache:
        first = data.recordings(detector.needs)[:TIMED_UTTERANCES]
        files = find_audio(data.paths["audio"])
        fresh = [r.replace(audio=Audio(files[r.id], cache=cache)) for r in first]
        began = time.process_time()
        list(detector.detect(fresh, data.lexicon))
        spent = time.process_time() - began
    return sum(len(r.audio.samples()) for r in first) / SAMPLE_RATE / spent


def observe(detector, data):
    """Each utterance's example, with the detector's evidence."""
    examples = {example.id: example for example in data.examples(["lattice"])}
    if detector is None:
        return [(example, Evidence()) for example in examples.values()]
    found = detector.detect(data.recordings(detector.needs), data.lexicon)
    return [(examples[recording.id], evidence) for recording, evidence in found]


def own_measures(observed, data, key):
    """The phone error rate of a stream of phones, and the equal error rate on word segments."""
    aligned = {example.id for example in data.examples(["words", "phones"])}
    observed = [(example, evidence) for example, evidence in observed if example.id in aligned]
    found, first = {}, observed[0][1]
    heard = {unit for _, e in observed if "" in e.streams for unit in e.streams[""].units}
    if len(heard & set(data.lexicon.units)) > 0.8 * len(heard | set(data.lexicon.units)):
        pairs = [(x.phones.units, e.streams[""].units) for x, e in observed]
        found["PER"] = measures.phone_error_rate(pairs)
        spelt = [[p for w in x.baseline.units for p in data.lexicon[w][0]] for x, _ in observed]
        rates = measures.accept_reject((r, s, d) for (r, d), s in zip(pairs, spelt, strict=True))
        print("  " + ", ".join(f"{name} {rate:.1f}" for name, rate in rates._asdict().items()))
    if first.annotations:
        key = next(iter(first.annotations)) if key is None else key
        rows = []
        for example, evidence in observed:
            segments = example.segments
            correct = measures.correct_segments(segments, example.words)
            columns = evidence.annotations[key], segments.end - segments.start + 1, correct
            rows.append(np.column_stack(columns)[is_word(segments)])
        values, frames, correct = np.vstack(rows).T
        # Whether a value is a sum over frames, and its sign, are the kind's own business.
        forms = [sign * v for v in (values, values / np.maximum(frames, 1)) for sign in (1, -1)]
        found["EER"] = min(measures.equal_error_rate(form, correct) for form in forms)
    return found


def as_utterance(example, evidence, alone, streams):
    lattice = example.lattice
    kept = {} if alone else {"am": lattice.annotations["am"]}
    added = {f"new_{k}": v[example.segments.of_arc] for k, v in evidence.annotations.items()}
    return scarfpy.Utterance(
        replace(lattice, annotations=kept).annotate(added),
        example.text,
        None if alone else example.baseline,
        {f"stream_{key}": stream for key, stream in evidence.streams.items() if streams},
    )


def word_errors(args, observed, alone, lm, lexicons):
    """WER on dev by cross-validation, and on test."""
    common = {"lm": lm, "lexicons": lexicons, "threads": 1}
    utterances = {
        split: [(x.speaker, as_utterance(x, e, alone, not args.no_streams)) for x, e in pairs]
        for split, pairs in observed.items()
    }

    def rescore(fitting, judged):
        lexicalise = [f"new_{key}" for key in args.lexicalise]
        model = scarfpy.train(fitting, lexicalise=lexicalise, **common)
        return model, list(scarfpy.decode(model, [replace(u, text=None) for u in judged], **common))

    def score(split, hypotheses):
        return scarfpy.score({u.id: u.text for _, u in utterances[split]}, hypotheses).wer

    half = sorted({speaker for speaker, _ in utterances["dev"]})[::2]
    one, other = (
        [u for s, u in utterances["dev"] if (s in half) == side] for side in (True, False)
    )
    rates = {}
    if args.dev_only or not alone:
        (model, first), (_, second) = rescore(one, other), rescore(other, one)
        rates["dev"] = score("dev", first + second)
    if "test" in utterances:
        model, found = rescore(one + other, [u for _, u in utterances["test"]])
        rates["test"] = score("test", found)
    print(
        f"{'alone' if alone else 'added'}: WER", ", ".join(f"{s} {r:.2f}" for s, r in rates.items())
    )
    print("  " + " ".join(f"{k}={v:.3g}" for k, v in model.weights.items() if ":" not in k))
    return rates


def parse_arguments():
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("kind")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the kind")
    add("--work", type=Path, required=True, help="keeps fitted detectors and the compiled LM")
    add("--model", type=Path, help="a fitted detector to use")
    add("--refit", action="store_true", help="fit again, as after a change to the code")
    add("--phone-model", type=Path, help="a fitted mlp, for kinds that build on one")
    add("--posteriors", help="a folder with SPLIT/ID.npy, for the posteriorgram kind")
    add("--lm", type=Path, help="the corpus's LM, already compiled")
    add("--dev-only", action="store_true", help="leave test alone")
    add("--added-only", action="store_true", help="skip the run as the only acoustic evidence")
    add("--no-streams", action="store_true", help="give the CRF the annotations alone")
    add("--lexicalise", action="append", default=[], metavar="KEY", help="a weight for each word")
    add("--eer", metavar="KEY", help="the annotation to measure; by default the first")
    args = parser.parse_args()
    args.data = corpus("librispeech")
    return args


def main():
    args = parse_arguments()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("scarfpy.detectors").setLevel(logging.INFO)
    inputs = {"posteriors": args.posteriors} if args.posteriors else {}
    detector, cost = None, None
    if args.kind != "none":
        detector, cost = fitted_detector(args, parse_settings(args.set), inputs)
    if args.lm is None and not (args.work / "lm.bin").exists():
        write_compiled(args.work / "lm.bin", scarfpy.read_lm(args.data / "lm.arpa.gz"))
    lm = scarfpy.read_lm(args.lm or args.work / "lm.bin")

    splits = ["dev"] if args.dev_only else ["dev", "test"]
    data = {split: dataset(args, split, inputs) for split in splits}
    observed = {}
    for split in splits:
        observed[split] = observe(detector, data[split])
        own = own_measures(observed[split], data[split], args.eer)
        print(f"{split}:", ", ".join(f"{name} {value:.1f}" for name, value in own.items()))
    lexicons = {}
    for key in () if args.no_streams else observed["dev"][0][1].streams:
        if lexicon := detector.folds[0].dictionary(key, data["dev"].lexicon):
            lexicons[f"stream_{key}"] = lexicon
    modes = [False] if args.added_only else [False, True]
    rates = [word_errors(args, observed, alone, lm, lexicons) for alone in modes]
    if args.dev_only or args.added_only:
        return
    cells = [" ".join([f"`{args.kind}`", *(f"`{setting}`" for setting in args.set)])]
    cells += [f"{own[name]:.1f}" if name in own else "" for name in ("PER", "EER")]
    cells += [f"{rates[0]['dev']:.1f}", f"{rates[0]['test']:.1f}", f"{rates[1]['test']:.1f}"]
    cells += [f"{cost[0] / 60:.1f}", f"{cost[1]:.1f}"] if cost else ["", ""]
    cells.append(f"{times_real_time(detector, data['dev']):.0f}" if detector else "")
    print("| Kind | PER | EER | Added, dev | Added | Alone | Fit, min | Fit, GB | x real time |")
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    run_script(main)
