"""Run scarfpy's kernels and their peers side by side, and print a table of ratios.

    pip install '.[bench]'
    python -m benchmarks.speed.kernels [ROW ...] [--data FOLDER]

The data is corpora/librispeech under $SCARFPY_SHARED or, without that, the sample set. The sides
of a row take turns, and each keeps its best wall time. Use an otherwise idle machine.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import run_script
from benchmarks.speed.data import Data
from benchmarks.speed.peers import WEIGHTS
from benchmarks.speed.rows import Row, ms, print_rows, race, require
from scarfpy.formats.lattices.reading import read_lattices

HERE = Path(__file__).resolve().parent
TOLERANCE = 1e-3  # OpenFst adds in float32


def train(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours
    from benchmarks.speed.peers.loop import PlainLoop
    from scarfpy import Utterance, decode

    loop = PlainLoop(data.train.parsed, data.lm, data.work)
    (mine, theirs), (_, log_z) = race(repeats, ours.training_iteration(data, 1), loop)
    decoded = decode(WEIGHTS, map(Utterance, data.train.parsed), lm=data.lm)
    gap = np.abs(np.subtract([hypothesis.log_z for hypothesis in decoded], log_z)).max()
    require(gap < TOLERANCE, f"scarfpy and the plain loop differ by {gap} in log Z")
    yield Row(
        "One training iteration, one thread",
        ms(mine),
        f"plain loop: {ms(theirs)}",
        f"{theirs / mine:.1f}x faster",
        "12x faster",
        theirs >= 12 * mine,
        f"The loop takes {theirs / loop.n_arcs * 1e9:.0f} ns for each of {loop.n_arcs:,} arcs; "
        f"its log Z is within {gap:.0e} of scarfpy's.",
    )


def threads(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours

    (one, two), weights = race(repeats, *(ours.training_iteration(data, n) for n in (1, 2)))
    same = np.array_equal(*weights)
    yield Row(
        "The same on two threads",
        ms(two),
        f"one thread: {ms(one)}",
        f"{one / two:.2f}x faster, {'identical' if same else 'DIFFERENT'} weights",
        "1.8x, identical weights",
        one >= 1.8 * two and same,
    )


def forms(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours

    limits = {"risk": 2.5, "word:2": 2.4, "word:4": 4.8, "sentence:2": 2.4, "sentence:4": 4.8}
    (plain, *times), _ = race(repeats, *ours.other_forms(data, ["likelihood", *limits]))
    for (name, limit), mine in zip(limits.items(), times, strict=True):
        yield Row(
            "A risk iteration, unsmoothed"
            if name == "risk"
            else f"An iteration of the mixture {name}",
            ms(mine),
            f"plain likelihood: {ms(plain)}",
            f"{mine / plain:.2f}x its time",
            f"at most {limit}x",
            mine <= limit * plain,
        )


def growth(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours

    small, large = ours.small_and_large(data, 10)
    # Equally long turns, so that the shorter side does not get more chances of a quiet moment.
    (ten_small, one_large), _ = race(repeats, lambda: [small() for _ in range(10)], large)
    ratio = 10 * one_large / ten_small
    yield Row(
        "An iteration over ten copies of the shards",
        ms(one_large),
        f"one copy: {ms(ten_small / 10)}",
        f"{ratio:.1f}x its time",
        "at most 11x",
        ratio <= 11,
    )


def bandwidth(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours

    compiled = ours.compile_corpus(data, 1)
    iteration = ours.iterate(compiled)
    size = sum(shard.nbytes for shard in compiled.held)
    block = np.ones(size // 8, np.int64)
    (mine, floor), _ = race(repeats, iteration, block.max)
    yield Row(
        f"An iteration's pass over its {size / 1e6:.0f} MB",
        ms(mine),
        f"just reading as much: {ms(floor)}",
        f"{mine / floor:.1f}x its time",
        "",
        True,
        f"The graphs have {compiled.arcs:,} arcs. One core reads {size / floor / 1e9:.1f} GB/s, "
        f"and an iteration goes through {size / mine / 1e9:.1f} GB/s.",
    )


def rescore(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed import ours
    from benchmarks.speed.peers.openfst import OpenFstRescorer

    lattices, exact = data.dev.parsed, ours.rescorer(data.lm, WEIGHTS)
    openfst = OpenFstRescorer(lattices, data.arpa, data.work)
    jobs = (lambda: exact(lattices), openfst, lambda: openfst(connect=True))
    (mine, theirs, usual), (scores, approximate, _) = race(repeats, *jobs)
    # G holds every true route through the LM and some more, so its best can only be higher.
    excess = np.subtract(approximate, scores)
    require(excess.min() > -TOLERANCE, "scarfpy scores a lattice higher than OpenFst does")
    yield Row(
        "Rescoring a parsed lattice, one thread",
        ms(mine / len(lattices)),
        f"OpenFst: {ms(theirs / len(lattices))}",
        f"{theirs / mine:.1f}x faster",
        "12x faster",
        theirs >= 12 * mine,
        f"OpenFst's epsilon back-off overrates the best path of {(excess > TOLERANCE).sum()} of "
        f"{len(lattices)} utterances, by up to {excess.max():.2f}. With kaldifst's default of "
        f"connect=True it takes {ms(usual / len(lattices))}, {usual / mine:.1f}x scarfpy's time.",
    )


def _load(tool: str, path: Path) -> list[float]:
    command = [sys.executable, HERE / "peers" / "load_lm.py", tool, path]
    return [float(x) for x in subprocess.check_output(command, stderr=subprocess.DEVNULL).split()]


def load(data: Data, repeats: int) -> Iterator[Row]:
    runs = [[_load(tool, data.arpa) for tool in ("scarfpy", "kenlm")] for _ in range(repeats)]
    (mine, my_peak), (theirs, their_peak) = np.min(runs, axis=0)
    yield Row(
        f"Loading an ARPA file of {sum(data.lm.counts):,} n-grams",
        ms(mine),
        f"KenLM: {ms(theirs)}",
        f"{theirs / mine:.1f}x faster",
        "no slower",
        mine <= theirs,
    )
    yield Row(
        "Peak memory of that process",
        f"{my_peak / 2**20:.0f} MiB",
        f"KenLM: {their_peak / 2**20:.0f} MiB",
        f"{my_peak / their_peak:.2f}x",
        "at most 1.5x",
        my_peak <= 1.5 * their_peak,
    )


def open_compiled(data: Data, repeats: int) -> Iterator[Row]:
    best = min(_load("scarfpy", data.compiled_lm)[0] for _ in range(repeats))
    yield Row("Opening the compiled LM", ms(best), "", "", "under 50 ms", best < 0.05)


def slf(data: Data, repeats: int) -> Iterator[Row]:
    files = sorted(data.train.lattices.glob("*.slf.gz"))
    (mine, theirs), _ = race(
        repeats,
        lambda: sum(lattice.n_arcs for lattice in read_lattices(data.train.lattices)),
        lambda: subprocess.run(["gzip", "-dc", *files], stdout=subprocess.DEVNULL, check=True),
    )
    yield Row(
        f"Reading {len(files)} gzipped SLF files",
        ms(mine),
        f"`gzip -dc`: {ms(theirs)}",
        f"{mine / theirs:.1f}x its time",
        "within 3x",
        mine <= 3 * theirs,
    )


def start_up(data: Data, repeats: int) -> Iterator[Row]:
    command = [sys.executable, "-m", "scarfpy", "--help"]
    (best,), _ = race(repeats, lambda: subprocess.check_output(command))
    yield Row("`scarfpy --help`", ms(best), "", "", "under 300 ms", best < 0.3)


ROWS = {
    "train": train,
    "threads": threads,
    "forms": forms,
    "growth": growth,
    "bandwidth": bandwidth,
    "rescore": rescore,
    "load": load,
    "open": open_compiled,
    "slf": slf,
    "help": start_up,
}


if __name__ == "__main__":
    run_script(lambda: print_rows(__doc__, ROWS))
