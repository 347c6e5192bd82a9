"""`score` beside jiwer, and `rover`, on one long utterance of made-up words. In CPU seconds.

python -m benchmarks.results.long_scoring
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jiwer

from scarfpy import score

JIWER = """import jiwer, sys
ref, hyp = (open(path).read().split(None, 1)[1] for path in sys.argv[1:])
found = jiwer.process_words(ref, hyp)
print(found.substitutions + found.deletions + found.insertions)"""


def spoken(count):
    rng = random.Random(0)
    return rng.choices([f"w{i}" for i in range(5000)], [1 / (i + 1) for i in range(5000)], k=count)


def heard(words, seed):
    """Times and words, with 9% substituted, 3% deleted and 3% inserted."""
    rng = random.Random(seed)
    for i, word in enumerate(words):
        if (luck := rng.random()) > 0.03:
            yield 0.3 * i, rng.choice(words) + "x" if luck < 0.12 else word
        if rng.random() < 0.03:
            yield 0.3 * i + 0.2, rng.choice(words)


def run(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), output


def timed(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main(work):
    ref = spoken(100_000)
    hyp = [word for _, word in heard(ref, 1)]
    files = work / "ref", work / "hyp"
    for path, words in zip(files, (ref, hyp), strict=True):
        path.write_text(f"u1 {' '.join(words)}\n")
    ours, found = min(run("-m", "scarfpy", "score", *files, "--json") for _ in range(3))
    theirs, errors = min(run("-c", JIWER, *files) for _ in range(3))
    found = json.loads(found)
    print(f"WER {found['wer']:.2f}%: {found['errors']} errors, and by jiwer {int(errors)}")
    print(f"whole command: {ours:.2f} s, jiwer {theirs:.2f} s, ratio {ours / theirs:.1f}")
    ours = min(timed(lambda: score({"u": ref}, {"u": hyp}).errors) for _ in range(3))
    theirs = min(timed(jiwer.process_words, " ".join(ref), " ".join(hyp)) for _ in range(3))
    print(f"in Python: {ours:.2f} s, jiwer {theirs:.2f} s, ratio {ours / theirs:.1f}")
    for hours in (1, 10):
        paths = [work / f"{seed}.ctm" for seed in range(3)]
        for seed, path in enumerate(paths):
            words = heard(spoken(12_000 * hours), seed)
            path.write_text("".join(f"u1 1 {at:.2f} 0.2 {word}\n" for at, word in words))
        seconds, _ = run("-m", "scarfpy", "-q", "rover", *paths)
        print(f"rover, three CTMs of {hours} h: {seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
