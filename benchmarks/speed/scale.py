"""Time, memory and disk at one and ten times a training set. Linux only.

    python -m benchmarks.speed.scale DATA [--lm COMPILED] [--cap MB]

DATA is laid out like corpora/librispeech. The larger set is ten copies under new ids. Each run is a
`scarfpy` process whose anonymous memory is capped (RLIMIT_DATA). Use an otherwise idle machine.
"""

import pickle
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import parser_for, run_script
from benchmarks.speed.peers import WEIGHTS
from scarfpy.formats.lm.files import write_compiled

SIDE_FILES = ("text", "baseline.ctm", "phones.ctm")


def multiply(split: Path, copies: int, folder: Path) -> Path:
    (folder / "lattices").mkdir(parents=True)
    for copy in range(copies):
        for file in (split / "lattices").iterdir():
            (folder / "lattices" / f"{copy}-{file.name}").symlink_to(file.resolve())
    for name in SIDE_FILES:
        lines = (split / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join(f"{c}-{line}" for c in range(copies) for line in lines))
    return folder


def run(arguments: list, cap: int) -> tuple[str, float, float]:
    """A command's log, its seconds, and its peak anonymous memory in MB."""

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (cap * 10**6, cap * 10**6))

    command, start, peak = [sys.executable, "-m", "scarfpy", *map(str, arguments)], time.time(), 0
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(command, stderr=log, preexec_fn=limit) as process:
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = max([peak, *map(int, re.findall(r"RssAnon:\s+(\d+)", status))])
                time.sleep(0.05)
        log.seek(0)
        if process.returncode:
            sys.exit(log.read())
        return log.read(), time.time() - start, peak * 1024 / 1e6


def fastest_iteration(log: str) -> float:
    return min(map(float, re.findall(r"(?m)^iteration.* (\S+) s$", log)))


def inputs(folder: Path, data: Path, lm: Path) -> list:
    files = ["--lattices", folder / "lattices", "--lm", lm, "--baseline", folder / "baseline.ctm"]
    return [*files, "--stream", f"phone={folder}/phones.ctm", "--dict", f"phone={data}/lexicon.txt"]


def sizes(data: Path, lm: Path, work: Path, cap: int) -> None:
    print(f"One thread; anonymous memory capped at {cap} MB.\n")
    print("| Copies | Set-up | Iteration | Shards | Graph cache | Memory, train | Memory, decode |")
    print("|---" * 7 + "|")
    for copies in (1, 10):
        train, dev = (multiply(data / s, copies, work / f"{s}{copies}") for s in ("train", "dev"))
        flags = ["--threads", 1, "-o", work / "model"]
        flags += ["--cache", train / "cache", "--iterations", 20]
        log, seconds, peak = run(
            ["train", *inputs(train, data, lm), "--text", train / "text", *flags], cap
        )
        seconds -= sum(map(float, re.findall(r"(?m)^iteration.* (\S+) s$", log)))
        cached = sum(file.stat().st_size for file in (train / "cache/graphs").iterdir()) / 1e6
        flags = ["--threads", 1, "-o", work / "hypotheses"]
        decoding = run(["decode", work / "model", *inputs(dev, data, lm), *flags], cap)[2]
        shards = re.findall(r"(\S+) MB on disk", log)[0]
        cells = [f"{seconds:.0f} s", f"{fastest_iteration(log) * 1000:.0f} ms", f"{shards} MB"]
        cells += [f"{value:.0f} MB" for value in (cached, peak, decoding)]
        print(f"| {copies} | {' | '.join(cells)} |", flush=True)


def cluster(data: Path, lm: Path, work: Path, cap: int) -> None:
    from distributed import LocalCluster

    train = data / "train"
    flags = ["--text", train / "text", "-o", work / "model", "--iterations", 20]
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        flags += ["--scheduler", local.scheduler_address]
        log = run(["train", *inputs(train, data, lm), *flags], 10 * cap)[0]
    files = {"text": train / "text", "baseline": train / "baseline.ctm"}
    corpus = scarfpy.Corpus(train / "lattices", streams={"phone": train / "phones.ctm"}, **files)
    sent = sum(len(pickle.dumps(utterance)) for utterance in corpus) / 1e6
    weights = len(scarfpy.Model.load(work / "model").weights)
    print(
        f"\nOn two Dask workers an iteration takes {fastest_iteration(log) * 1000:.0f} ms. The "
        f"utterances are {sent:.0f} MB as sent, and the model has {weights:,} weights."
    )


def unpruned(data: Path, lm: Path, work: Path, cap: int) -> None:
    from benchmarks.speed.peers.loop import PlainLoop

    if not (data / "unpruned").is_dir():
        print(f"\nSkipping unpruned lattices, as {data} has no folder unpruned.")
        return
    lattices, model = list(scarfpy.read_lattices(data / "unpruned")), scarfpy.read_lm(lm)
    start = time.perf_counter()
    found = [h.log_z for h in scarfpy.decode(WEIGHTS, lattices, lm=model, threads=1)]
    seconds, loop = time.perf_counter() - start, PlainLoop(lattices, model, work)
    print(
        f"\n{len(lattices)} unpruned lattices decode in {seconds:.2f} s. Log Z is within "
        f"{np.abs(np.subtract(found, loop())).max():.0e} of the plain loop's, which has "
        f"{loop.n_arcs:,} arcs."
    )


def main() -> None:
    parts = {"sizes": sizes, "cluster": cluster, "unpruned": unpruned}
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--lm", type=Path, help="a compiled copy of DATA's LM")
    parser.add_argument("--cap", type=int, default=400, metavar="MB")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        lm = options.lm or Path(folder, "lm.bin")
        if options.lm is None:
            write_compiled(lm, scarfpy.read_lm(options.data / "lm.arpa.gz"))
        for name in [options.only] if options.only else parts:
            parts[name](options.data, lm, Path(folder), options.cap)


if __name__ == "__main__":
    run_script(main)
