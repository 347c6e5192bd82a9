"""The tables of docs/reference/detectors/auditory.md.

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.auditory optimise|cepstra

`optimise` ranks and retunes features on LibriSpeech. `cepstra` trains on clean digit strings and
tests on held-out speakers in noise; with --dev it uses the tuning takes.
"""

import numpy as np

from benchmarks.common import parser_for, read_sentences, run_script
from benchmarks.detectors import digits
from scarfpy.data.alignment import edit_distance
from scarfpy.detectors import Audio, features
from scarfpy.detectors.common.word_hmm import fit_word_hmms
from scarfpy.evaluation.bootstrap import central_interval, resampled_totals
from scarfpy.frontends.auditory import ENERGY_COLUMNS
from scarfpy.frontends.framing import normalise
from scarfpy.frontends.perceptual import rank_features, retune

NOISES = ("white", "pink", "babble")


def read_speech():
    return [Audio(file) for file in read_sentences()]


def optimise(args):
    for rate in (8000, 16000):
        print(rate, "Hz:", retune(read_speech(), rate=rate), flush=True)
    print("ranking:", rank_features(read_speech()))


def cepstral_systems(item, ranking):
    """Each system's features. Only the adaptation cepstra go without normalisation."""
    audio = Audio(item.audio.samples())
    full = features(audio, "gmfcc", high=4000)
    plain, modified, usual = (
        normalise([matrix])[0]
        for matrix in (
            features(audio, "mmfcc", high=4000, warp=700, linear=1),
            full[:, :39],
            features(audio, "mfcc", high=3800),
        )
    )
    return {
        "MFCC": plain,
        "MMFCC": modified,
        "GMFCC": np.hstack([modified, full[:, 39:]]),
        "all 36": usual,
        "AMFS 24": usual[:, [*ENERGY_COLUMNS, *ranking[:24]]],
        "AMFS 12": usual[:, [*ENERGY_COLUMNS, *ranking[:12]]],
        "worst 24": usual[:, [*ENERGY_COLUMNS, *ranking[12:]]],
    }


def interval(counts, form="{:.1f} ({:.1f}-{:.1f})"):
    """A percentage and its interval, from a row (errors, words) for each string."""
    totals = resampled_totals(counts, 0)
    spread = central_interval(100 * totals[:, 0] / totals[:, 1])
    return form.format(100 * counts[:, 0].sum() / counts[:, 1].sum(), *spread)


def report(errors, snr, differences):
    """`errors[system][condition]` lists (errors, words). A string's noises resample together."""
    tables = {}
    for system, rows in errors.items():
        table = tables[system] = {condition: np.array(row) for condition, row in rows.items()}
        table[f"all at {snr} dB"] = sum(table[f"{noise}:{snr}"] for noise in NOISES)
    print("| |", " | ".join(table), "|\n|---" + "|--:" * len(table) + "|")
    for system, table in tables.items():
        print(f"| {system} |", " | ".join(map(interval, table.values())), "|")
    for one, other in differences:
        gaps = (tables[one][c] - tables[other][c] * [1, 0] for c in table)
        cells = (interval(gap, "{:+.1f} ({:+.1f} to {:+.1f})") for gap in gaps)
        print(f"| {one} less {other} |", " | ".join(cells), "|")


def noisy_strings(tokens, snr):
    for condition in ("clean", *(f"{noise}:{snr}" for noise in NOISES)):
        for item in digits.strings(tokens):
            yield condition, digits.corrupted(item, condition)


def cepstra(args):
    ranking, errors = rank_features(read_speech(), rate=8000), {}
    print("ranking at 8 kHz:", ranking, flush=True)
    for train, test in digits.folds(digits.TRAIN[:10], args.takes):
        items = digits.strings(train)
        seen = [cepstral_systems(item, ranking) for item in items]
        words = [item.words for item in items]
        hmms = {name: fit_word_hmms([s[name] for s in seen], words) for name in seen[0]}
        for condition, item in noisy_strings(test, 10):
            for name, matrix in cepstral_systems(item, ranking).items():
                heard = hmms[name].decode(matrix, count=len(item.text)).units
                row = edit_distance(item.text, heard), len(item.text)
                errors.setdefault(name, {}).setdefault(condition, []).append(row)
    pairs = [("MMFCC", "MFCC"), ("GMFCC", "MMFCC"), ("GMFCC", "MFCC"), ("AMFS 24", "all 36")]
    report(errors, 10, pairs)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("table", choices=["optimise", "cepstra"])
    parser.add_argument("--dev", action="store_true", help="test on the tuning takes")
    args = parser.parse_args()
    args.takes = digits.DEV if args.dev else digits.TEST
    {"optimise": optimise, "cepstra": cepstra}[args.table](args)


if __name__ == "__main__":
    run_script(main)
