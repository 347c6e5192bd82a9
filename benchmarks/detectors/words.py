"""Whole-word detectors on speakers whom they have not heard, fitted from audio and text alone.

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.words hmm pbm "pbm tree=false" --work work

A system is a kind and its options. It is fitted on clean speech with unit=word, and `recognize`
gives its answers. The second table is each system less the first, paired by utterance.
"""

import hashlib
import json
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

import scarfpy
from benchmarks.common import parser_for, print_table, run_script
from benchmarks.detectors import digits, letters
from scarfpy.detectors import Audio, Example, fit_detector, load_detector
from scarfpy.detectors.core.options import parse_settings

SEARCH = ("system", "words", "merger", "word_penalty", "spot")
"""Options that are set after fitting. `tree` is not one here: a control is trained without it."""


def folds(args):
    """Pairs (training items, test items)."""
    if args.letters:
        return letters.folds(args.work, args.letters, tuning=args.tuning)
    takes = digits.DEV[:5] if args.tuning else digits.TEST
    pairs = digits.folds(digits.TRAIN[: args.takes], takes, args.folds)
    return [[digits.strings(x) if args.strings else x for x in pair] for pair in pairs]


def example(item, condition, work):
    """Its audio is a file, so that its features are cached."""
    path = work / "audio" / condition.replace(":", "_") / f"{item.id}.wav"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, digits.corrupted(item, condition).samples, item.rate, "FLOAT")
    return Example(item.id, item.speaker, audio=Audio(path, cache=work / "cache"), text=item.text)


def few(items, count, seed):
    """At most so many items of each word."""
    groups = defaultdict(list)
    for i in np.random.default_rng(seed).permutation(len(items)):
        groups[items[i].text].append(items[i])
    return [item for group in groups.values() for item in group[:count]]


def fitted(system, train, work):
    """Systems that differ only in how they search share a fit, which the work folder keeps."""
    kind, *settings = system.split()
    options = {"unit": "word", **parse_settings(settings)}
    fixed = {name: value for name, value in options.items() if name not in SEARCH}
    recipe = json.dumps([fixed, [item.id for item in train]], sort_keys=True).encode()
    path = work / f"{kind}-{hashlib.sha256(recipe).hexdigest()[:12]}.det"
    if not path.exists():
        fit_detector(kind, [example(item, "clean", work) for item in train], fixed).save(path)
    return load_detector(path).with_options(options)


def measure(system, args):
    """For each condition, the references and the answers of all folds."""
    texts = defaultdict(lambda: ({}, {}))
    for fold, (train, test) in enumerate(folds(args)):
        detector = fitted(system, train, args.work)
        runs = [(condition, condition, detector) for condition in args.conditions]
        for count in args.few:
            small = fitted(system, few(train, count, fold), args.work)
            runs.append((f"{count} examples", "clean", small))
        for name, condition, model in runs:
            said, heard = texts[name]
            said |= {item.id: item.text for item in test}
            found = model.recognize([example(item, condition, args.work) for item in test])
            heard |= {recording.id: words.units for recording, words in found}
    return {name: scarfpy.score(*pair) for name, pair in texts.items()}


def difference(score, other):
    found = scarfpy.compare(score, other)
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(found.difference, *found.interval)


def main():
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("systems", nargs="+", metavar="SYSTEM")
    add("--work", type=Path, required=True, help="keeps audio, features and fitted detectors")
    add("--conditions", nargs="+", default=["clean"], help="such as clean pink:10 reverb:0.5")
    add("--takes", type=int, default=10, help="of each digit and speaker to train on, up to 30")
    add("--folds", type=int, default=6, choices=(2, 3, 6), help="groups of the digits' speakers")
    add("--strings", action="store_true", help="join the digits into strings")
    add("--letters", help="these letters of AN4, such as be, in place of digits")
    add("--few", type=int, nargs="+", default=[], help="also train on so many of each word")
    add("--tuning", action="store_true", help="test on what is set aside for choosing settings")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    scores = {}
    for system in args.systems:
        began = time.process_time()
        scores[system] = measure(system, args)
        rates = ", ".join(f"{score.wer:.1f}" for score in scores[system].values())
        print(f"{system}: {rates}; {time.process_time() - began:.0f} CPU seconds", flush=True)
    first, *others = scores.values()
    header = [f"{next(iter(first.values())).words} words", *first]
    cells = "{:.1f} ({:.1f}-{:.1f})".format
    rows = [[cells(s.wer, *s.interval()) for s in row.values()] for row in scores.values()]
    print_table(header, ([f"`{name}`", *row] for name, row in zip(scores, rows, strict=True)))
    if others:
        gaps = [[difference(row[c], first[c]) for c in first] for row in others]
        pairs = zip(args.systems[1:], gaps, strict=True)
        print_table([f"Less `{args.systems[0]}`", *first], ([f"`{n}`", *row] for n, row in pairs))


if __name__ == "__main__":
    run_script(main)
