"""Search and align one recording of an hour, made of the test utterances end to end.

    python -m benchmarks.ctc.hour OUT/letters [--minutes 60]

OUT is what the export scripts wrote. Each command runs in a process of its own, on Linux. Word
times are compared with those of aligning each utterance alone, and with the corpus's.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import corpus, parser_for, print_table, run_script

NARROW = ("--beam=10", "--max-active=100", "--lattice-beam=5")


def cost(*arguments):
    """CPU seconds and peak MB."""
    child = subprocess.Popen([sys.executable, "-m", "scarfpy", "-q", *map(str, arguments)])
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"error: scarfpy {arguments[0]} failed")
    return arguments[0], usage.ru_utime + usage.ru_stime, f"{usage.ru_maxrss / 1000:.0f}"


def main():
    parser = parser_for(__doc__)
    parser.add_argument("posteriors", type=Path)
    parser.add_argument("--minutes", type=float, default=60)
    args = parser.parse_args()
    data, units = corpus("librispeech"), args.posteriors / "vocab.json"
    posteriors = scarfpy.Posteriors(args.posteriors / "test", units, 0.02)
    text = scarfpy.read_transcripts(data / "test/text")
    lexicon = None if posteriors.units.delimiters else data / "lexicon.txt"
    short = scarfpy.align(
        {id: text[id] for id in posteriors},
        posteriors,
        lexicon=lexicon and scarfpy.read_lexicon(lexicon),
    )
    alone = {each.id: np.array(each.spans) for each in short}
    theirs = scarfpy.read_streams(data / "test/align-words.ctm")
    ids = [id for id in alone if id in theirs and len(theirs[id].units) == len(alone[id])]
    late = 10 * np.vstack([alone[id] - np.c_[theirs[id].start, theirs[id].end] for id in ids])
    print(
        f"{len(late)} words; ms later than the corpus's start and end: median {np.median(late, 0)}"
    )
    print(f"mean distance {np.abs(late).mean(0).round()}")

    rows, words, spans, length = [], [], [], 0
    for id in itertools.cycle(posteriors):
        rows.append(posteriors[id])
        words += text[id]
        spans.append(alone[id] + 2 * length)
        if (length := length + len(rows[-1])) * 0.02 >= 60 * args.minutes:
            break
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        np.save(work / "hour.npy", np.vstack(rows))
        (work / "text").write_text(f"hour {' '.join(words)}\n")
        flags = ["--posteriors", work / "hour.npy", "--units", units, "--frame-shift", 0.02]
        flags += ["--dict", lexicon] if lexicon else []
        costs = [
            cost("align", *flags, "--text", work / "text", "-o", work / "hour.ctm"),
            cost("recognize", *flags, *NARROW, "--lm", data / "lm.arpa.gz", "-o", work),
        ]
        print_table(["Command", "CPU s", "Peak MB"], costs)
        found = scarfpy.read_streams(work / "hour.ctm")["hour"]
        same = (np.c_[found.start, found.end] == np.vstack(spans)).all(axis=1)
        print(f"\n{same.sum()} of {len(same)} words have the times that they have alone")
        wer = scarfpy.score({"hour": words}, scarfpy.read_transcripts(work / "baseline.ctm")).wer
        print(f"WER of the search: {wer:.2f}%")


if __name__ == "__main__":
    run_script(main)
