"""Combining the recognisers of Earnings-21.

    python -m benchmarks.combine.earnings [--split dev] [SECTION ...]

Models are trained on `train` with the default settings. Every error rate is of the written output,
by jiwer, after Whisper's English normaliser on whole calls. `cost` runs the commands themselves.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.combine.calls import ENGLISH, calls, outputs, paths, references, wer
from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.combine.slots import lay_out, majority

SERVICES = ("amazon", "google", "microsoft", "speechmatics")


def alone(split, name):
    return wer(split, {id: each.words for id, each in outputs(split)[name].items()})


def voted(split, names):
    """Ties go to the system that is best on `train`."""
    names, written = sorted(names, key=lambda name: alone("train", name)), {}
    for id in references(split):
        slots = lay_out([ENGLISH.transcript(outputs(split)[n][id]) for n in names], len(names))
        won = slots.table[np.arange(len(slots.table)), majority(slots.table, np.ones(len(names)))]
        written[id] = [slots.vocabulary.words[word] for word in won[won >= 0]]
    return wer(split, written)


def decoded(model, split, names=None):
    found = scarfpy.decode(model, calls(split, names, text=False), threads=1)
    return wer(split, {each.id: each.words for each in found})


def trained(split, names):
    return decoded(scarfpy.train(calls("train", names), threads=1), split, names)


def rover(split, names):
    """NIST's, by frequency of occurrence, on normalised words and with the best system first."""
    names, written = sorted(names, key=lambda name: alone("train", name)), {}
    with tempfile.TemporaryDirectory() as folder:
        for id in references(split):
            command = ["sctk", "rover", "-m", "meth1", "-a", "1", "-c", "0", "-o", "out"]
            for name in names:
                normal = ENGLISH.transcript(outputs(split)[name][id])
                starts = np.maximum.accumulate(normal.times[:, 0])
                rows = zip(starts, np.diff(normal.times)[:, 0], normal.words, strict=True)
                lines = (f"call 1 {a:.3f} {b:.3f} {word} 1\n" for a, b, word in rows)
                Path(folder, name).write_text("".join(lines), encoding="utf-8")
                command += ["-h", name, "ctm"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            lines = Path(folder, "out").read_text(encoding="utf-8").splitlines()
            written[id] = [line.split()[4] for line in lines]
    return wer(split, written)


def show(header, rows):
    print_table(header, ([c if isinstance(c, str) else f"{c:.2f}" for c in row] for row in rows))


def singles(split):
    show(["System", "WER %"], ([name, alone(split, name)] for name in paths(split)))


def untrained(split):
    show(["Seven systems", "WER %"], [["majority", voted(split, paths(split))]])
    show(["Seven systems", "WER %"], [["untrained", decoded(None, split)]])


def one_call(split):
    ids = list(references("train"))[::4]
    rates = [decoded(scarfpy.train(calls("train", ids=[id]), threads=1), split) for id in ids]
    show(["Trained on", "WER %"], [*zip(ids, rates, strict=True), ["mean", np.mean(rates)]])


def subsets(split):
    timed = [name for name, path in paths(split).items() if ".ctm" in path.name]
    show(["Timed systems", "WER %"], [["NIST rover", rover(split, timed)]])
    rows = (
        [label, voted(split, names), decoded(None, split, names), trained(split, names)]
        for label, names in {"timed": timed, "services": SERVICES}.items()
    )
    show(["Systems", "majority", "untrained", "trained"], rows)


def pairs(split):
    rows = (
        [" + ".join(two), min(alone(split, name) for name in two)]
        + [decoded(None, split, two), trained(split, two)]
        for two in combinations(SERVICES, 2)
    )
    show(["Pair", "the better", "untrained", "trained"], rows)


def command(*arguments):
    """Its CPU seconds, its seconds on the clock, and its largest process in MB."""
    program = [sys.executable, "-m", "scarfpy", "-q", *map(str, arguments)]
    start, child = time.perf_counter(), subprocess.Popen(program)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"error: scarfpy {arguments[0]} failed")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024


def cost(split):
    data = corpus("earnings21")
    with tempfile.TemporaryDirectory() as folder:
        model, out = Path(folder, "model"), Path(folder, "out")
        rows = [
            [
                "train",
                *command("train", "--data", data / "train", "--normalize=english", "-o", model),
            ]
        ]
        systems = [f"--system={name}={path}" for name, path in paths(split).items()]
        rows.append(["decode", *command("decode", model, *systems, "--threads=1", "-o", out)])
        print_table(["Command", "CPU s", "clock s", "MB"], rows)
        show(["Seven systems", "WER %"], [["trained", wer(split, scarfpy.read_transcripts(out))]])
        spoken = sum(each.times[-1, 1] for each in outputs(split)["rev-kaldi"].values())
        print(f"\n{spoken / 3600:.1f} hours, decoded at {spoken / rows[1][1]:.0f} times real time")
        print_table(["Calls joined", "words", "CPU s", "microseconds a word"], lengths(model))


def lengths(model):
    """Calls end to end as one recording, without times."""
    for count in (1, 3, 10):
        ids = list(references("train"))[:count]
        systems = {
            name: {"joined": [word for id in ids for word in output[id].words]}
            for name, output in outputs("train").items()
        }
        start = time.process_time()
        joined = scarfpy.Corpus(systems=systems)
        (found,) = scarfpy.decode(scarfpy.Model.load(model), joined, threads=1)
        seconds = time.process_time() - start
        yield str(count), f"{len(found.words):,}", seconds, 1e6 * seconds / len(found.words)


SECTIONS = {f.__name__: f for f in (cost, singles, untrained, one_call, subsets, pairs)}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}")
        SECTIONS[name](arguments.split)


if __name__ == "__main__":
    run_script(main)
