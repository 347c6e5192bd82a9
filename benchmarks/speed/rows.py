"""Timing jobs side by side, and the table that tells of it."""

import logging
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import parser_for
from benchmarks.speed.data import Data

ROOT = Path(__file__).resolve().parents[2]


class Row(NamedTuple):
    job: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool
    note: str = ""


def race(repeats: int, *jobs: Callable[[], Any]) -> tuple[list[float], list[Any]]:
    """Each job's best time and its last result, after one round to warm up."""
    results = [job() for job in jobs]
    best = [np.inf] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            results[i] = job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best, results


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def require(condition: bool, complaint: str) -> None:
    if not condition:
        sys.exit(f"{complaint}, so their times cannot be compared")


def default_data() -> Path:
    shared = os.environ.get("SCARFPY_SHARED")
    if shared and (folder := Path(shared, "corpora", "librispeech")).is_dir():
        return folder
    return ROOT / "lattices"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    name = names[0] if names else platform.machine()
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_rows(doc: str, rows: Mapping[str, Callable[[Data, int], Iterator[Row]]]) -> None:
    """A script's whole run: those of `rows` that its command line names."""
    parser = parser_for(doc)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(rows)}; default all")
    parser.add_argument("--data", type=Path, default=default_data(), help="laid out like lattices/")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "build" / "speed", help="keeps what is prepared"
    )
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(rows):
        parser.error(f"no row is called {min(unknown)}; choose from {', '.join(rows)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not (options.data / "lm.arpa.gz").is_file():
        parser.error(f"{options.data} has no lm.arpa.gz; give a folder laid out like lattices/")
    logging.getLogger("scarfpy").setLevel(logging.ERROR)

    data, notes = Data(options.data, options.work.resolve()), []
    print(f"{data.folder.name}; best of {options.repeats}; {hardware()}\n")
    print("| Job | scarfpy | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for name in options.rows or rows:
        for *cells, met, note in rows[name](data, options.repeats):
            print(f"| {' | '.join(cells)} | {'yes' if met else 'NO'} |", flush=True)
            notes += [note] if note else []
    if data.folder.resolve() == ROOT / "lattices":
        notes.append("The targets are set for a large corpus; on this one, fixed costs dominate.")
    print("", *notes, sep="\n")
