"""Parts-based models against whole-word HMMs on isolated tokens, for the pbm page.

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.pbm [digits be dt ey] --work work

Every system is trained on clean speech, unless its name says otherwise, and tested on speakers
whom it has not heard. --tuning tests on the tokens that are set aside for choosing settings.
"""

import itertools
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import parser_for, run_script
from benchmarks.detectors import digits, letters
from scarfpy.detectors.common.word_hmm import fit_word_hmms
from scarfpy.detectors.pbm import schematic
from scarfpy.detectors.pbm.classifiers import (
    MaskedClassifier,
    PatchClassifier,
    Threshold,
    least_squares,
    token_image,
)

NOISES = ["clean", "pink:10", "pink:0", "babble:10"]
NARROW_DAMAGE = ["lowpass:3000", "highpass:1000", "siren:0:3100:3800"]
WIDE_DAMAGE = ["lowpass:4500", "highpass:1000", "siren:0:4500:7500"]
FEW = (2, 8)
"""Tokens of each class in the small training sets."""

corrupt = cache(digits.corrupt)
mfcc = cache(digits.mfcc)


@cache
def image(item):
    return token_image(item.samples, item.rate)


@cache
def f2_slopes(item):
    found = schematic.f2_slope(schematic.View.of(item.samples, item.rate)).read()
    return list(found.slope.values())


@cache
def voice_onset_time(item):
    return schematic.voice_onset(schematic.View.of(item.samples, item.rate)).read().voice_onset_time


@cache
def ey_vectors(item):
    sketches = schematic.ey_letters(schematic.View.of(item.samples, item.rate))
    return {letter: sketch.read().vector() for letter, sketch in sketches.items()}


def labels(items):
    return [item.text[0] for item in items]


# A system takes training tokens, and returns a function from tokens to their classes.


def hmm(train, cmvn=True):
    # The thesis's size for letters, and the best of those tried on the tuning takes for digits.
    states, mixtures = (8, 3) if train[0].rate == digits.RATE else (4, 6)
    mixtures = min(mixtures, max(len(train) // len(set(labels(train))) // 4, 1))
    frames, texts = [mfcc(item, cmvn=cmvn) for item in train], [item.words for item in train]
    model = fit_word_hmms(frames, texts, states=states, mixtures=mixtures)
    return lambda items: [model.classify(mfcc(item, cmvn=cmvn)) for item in items]


def plain_hmm(train):
    return hmm(train, cmvn=False)


def noisy_hmm(train):
    conditions = itertools.cycle(["clean", "pink:10", "babble:10", "pink:20", "pink:0"])
    random = np.random.default_rng(0)
    return hmm([digits.corrupt(train[i], next(conditions)) for i in random.permutation(len(train))])


def patches(train):
    model = PatchClassifier([image(item) for item in train], labels(train))
    return lambda items: model.predict([image(item) for item in items])


def patch_scores(train):
    model = PatchClassifier([image(item) for item in train], labels(train))

    def vectors(items):
        return model.scores([image(item) for item in items]).reshape(len(items), -1)

    linear = least_squares(vectors(train), labels(train))
    return lambda items: linear.predict(vectors(items))


def masked(share):
    def system(train):
        model = MaskedClassifier([image(item) for item in train], labels(train), share)
        return lambda items: model.predict([image(item) for item in items])

    return system


def cue(measure, classifier):
    def system(train):
        model = classifier(np.array([measure(item) for item in train]), labels(train))
        return lambda items: model.predict(np.array([measure(item) for item in items]))

    return system


def ey_pairs(train):
    """One classifier for each pair of letters reads both letters' models, and they vote."""

    def vectors(items, pair):
        return np.array([np.concatenate([ey_vectors(i)[letter] for letter in pair]) for i in items])

    names, voters = np.unique(labels(train)), {}
    for pair in itertools.combinations(names, 2):
        own = [item for item in train if item.text[0] in pair]
        voters[pair] = least_squares(vectors(own, pair), labels(own))

    def predict(items):
        votes = np.array([voter.predict(vectors(items, pair)) for pair, voter in voters.items()])
        return names[(votes[..., None] == names).sum(axis=0).argmax(axis=1)]

    return predict


HMMS = {"HMM": hmm, "HMM, no CMVN": plain_hmm}
PATCHES = {"Patches": patches, "Patches, RLS": patch_scores}
MASKS = {"Mask 20%": masked(0.2), "All pixels": masked(1.0)}
TASKS = {
    "digits": {**HMMS, "HMM, noisy": noisy_hmm, **PATCHES},
    "be": {**HMMS, **PATCHES, "F2 slopes": cue(f2_slopes, least_squares), **MASKS},
    "dt": {**HMMS, **PATCHES, "VOT": cue(voice_onset_time, Threshold), **MASKS},
    "ey": {**HMMS, "Patches, RLS": patch_scores, "Diphthong": ey_pairs},
}


def folds(task, args):
    if task != "digits":
        return letters.folds(args.work, "ahjk" if task == "ey" else task, tuning=args.tuning)
    takes = digits.DEV[:3] if args.tuning else digits.TEST[:5]
    pairs = digits.folds(digits.TRAIN[:10], takes)
    return [[digits.padded(tokens, edge=0.05) for tokens in pair] for pair in pairs]


def few(train, count, seed):
    shuffled = [train[i] for i in np.random.default_rng(seed).permutation(len(train))]
    names = sorted(set(labels(train)))
    return [item for name in names for item in [i for i in shuffled if i.text[0] == name][:count]]


def compare(task, args):
    results, systems = digits.Results(), TASKS[task]
    conditions = NOISES + {"digits": NARROW_DAMAGE, "ey": []}.get(task, WIDE_DAMAGE)
    for fold, (train, test) in enumerate(folds(task, args)):
        runs = [(train, {condition: condition for condition in conditions})]
        runs += [(few(train, n, fold), {f"{n} examples": "clean"}) for n in FEW]
        for (tokens, rows), (name, system) in itertools.product(runs, systems.items()):
            if system is noisy_hmm and tokens is not train:
                continue
            predict = system(tokens)
            for row, condition in rows.items():
                items = test if condition == "clean" else [corrupt(i, condition) for i in test]
                for item, label in zip(items, predict(items), strict=True):
                    results.add(row, name, item, [str(label)])
    print(f"\n{task}: error in % on {results.score('clean', 'HMM').words} tokens\n")
    print(results.table())
    print("\nLess the HMM's error, paired by token:")
    for name in [name for name in systems if "HMM" not in name]:
        rows = dict.fromkeys(row for row, _ in results.texts)
        print(f"{name}:", "; ".join(f"{r} {results.difference(r, name, 'HMM')}" for r in rows))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("tasks", nargs="*", help=f"among {', '.join(TASKS)}; by default all")
    parser.add_argument("--work", type=Path, required=True, help="keeps AN4's alignment")
    parser.add_argument("--tuning", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.tasks) - TASKS.keys():
        parser.error(f"there is no task {min(unknown)}")
    for task in args.tasks or TASKS:
        began = time.process_time()
        compare(task, args)
        print(f"{time.process_time() - began:.0f} CPU seconds", flush=True)


if __name__ == "__main__":
    run_script(main)
