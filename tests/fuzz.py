"""A small mutation fuzzer for the file readers.

    python tests/fuzz.py --seconds 600 slf scarf kaldi fst binary

A target is a function of a file's path, with some valid files to start from. Each case is a few
random edits of one of those, or of an earlier case that gave a new outcome. A target may return or
raise ScarfError; anything else is a finding, as is a numpy warning, a hang or a large allocation.
The case being run is always on disk, so that a crash leaves it behind.

For bounds checks in the compiled parsers, build with SCARFPY_CHECKED=1.
"""

import argparse
import faulthandler
import importlib
import logging
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from scarfpy.errors import ScarfError

TARGET_MODULES = ["fuzz_lattices", "fuzz_lm", "fuzz_short_ways", "fuzz_text"]
HANG_SECONDS = 10
MEMORY_BYTES = 2**30  # beyond what the imports took
LARGEST_CASE = 2**18

NUMBERS = [
    *b"0 -1 1 00 -0 0.5 . - + 1e 1e308 -1e308 1e999 1e-999 nan inf -inf Infinity 0x10 1_0".split(),
    *(str(2**n + d).encode() for n in (8, 16, 26, 30, 31, 32, 63, 64) for d in (-1, 0)),
    b"9" * 500,
    b"1" * 5000,
    "\u0663\u00b2".encode(),
]
PIECES = [
    *(bytes([c]) for c in b" \t\n\r\0\\\"'=,._#:{}[]()%\x0b\x1a\x7f\x80\xff"),
    *b"/ ;; * < \\400 \\000 \\ud800 \xc2\xa0 \x1c".split(b" "),
    b"\n\n",
    b"\n.\n",
    b"\xef\xbb\xbf",
    "\u00e9\u0301\u2028".encode(),
]
INTEGERS = [0, 1, -1, 2, 255, 2**16, 10**8 - 1, 2**31 - 1, -(2**31), 0x7F800000, 0x7FA00000]


class Target(NamedTuple):
    """`read` may return a short string, so that different successes count as new outcomes."""

    read: Callable[[Path], object]
    seeds: Sequence[bytes]


def mutate(data: bytes, others: Sequence[bytes], rng: random.Random) -> bytes:
    at = rng.randrange(len(data) + 1)
    end = at + rng.choice([1, 1, 2, 4, 8, 40])
    kind = rng.randrange(11)
    if kind == 0:
        return data[:at] + rng.randbytes(1) + data[at + 1 :]
    if kind == 1:
        return data[:at] + data[end:]
    if kind == 2:
        return data[:at] + rng.choice(PIECES) + data[at + rng.randrange(2) :]
    if kind == 3:
        return data[:at] if rng.random() < 0.3 else data[:at] + data[at:end] * 300 + data[end:]
    if kind == 4:
        size = rng.choice([4, 8])
        value = rng.choice(INTEGERS).to_bytes(size, "little", signed=True)
        return data[:at] + value + data[at + size :]
    if kind <= 7:
        pattern = rb"[-\d.]+" if kind < 7 else rb"[^\s=,]+"
        if not (match := re.compile(pattern).search(data, at)):
            return data
        if kind == 7:
            new = rng.choice(re.findall(pattern, rng.choice(others)[:4000]) or [b""])
        else:
            new = rng.choice(NUMBERS) if kind == 5 else b"%d" % rng.randrange(12)
        return data[: match.start()] + new + data[match.end() :]
    lines = data.splitlines(keepends=True) or [b""]
    i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
    if kind == 8:
        lines[i], lines[j] = lines[j], lines[i]
    elif kind == 9:
        lines[i] = rng.choice([b"", lines[i] * 2, lines[j]])
    elif rng.random() < 0.9:
        lines.insert(i, rng.choice(rng.choice(others).splitlines(keepends=True) or [b""]))
    else:  # many distinct lines, so that tables have to grow
        lines[i] = b"".join(
            re.sub(rb"(?<=[a-z])\b", b"%d" % n, lines[i][:99], count=1) for n in range(2100)
        )
    return b"".join(lines)


def fuzz(
    target: Target,
    case: Path,
    *,
    seed: int = 0,
    cases: float = float("inf"),
    seconds: float = float("inf"),
    each: Callable[[], None] = lambda: None,
) -> Counter[str]:
    """Run for this many cases or CPU seconds, and count the outcomes. A finding is raised."""
    rng, pool, outcomes = random.Random(seed), list(target.seeds), Counter[str]()
    deadline, done = time.process_time() + seconds, 0
    logging.disable(logging.WARNING)
    try:
        while done < cases and time.process_time() < deadline:
            data = rng.choice(target.seeds if rng.random() < 0.6 else pool)
            for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
                data = mutate(data, target.seeds, rng)[:LARGEST_CASE]
            case.write_bytes(data)
            each()
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    outcome = f"read: {target.read(case) or ''}"
            except ScarfError as error:
                outcome = f"refused: {str(error).replace(str(case), '')}"
            except Exception as error:
                error.add_note(f"fuzz case {done} of seed {seed} is in {case}")
                raise
            outcome = re.sub(r"(?s)['\"].*['\"]|\S*\d\S*", "_", outcome)[:100]
            if outcome not in outcomes and len(pool) < 1000 and len(data) < 2**13:
                pool.append(data)
            outcomes[outcome] += 1
            done += 1
    finally:
        logging.disable(logging.NOTSET)
    return outcomes


def all_targets() -> dict[str, Target]:
    """By name. Their modules import this one, so they are loaded late."""
    modules = map(importlib.import_module, TARGET_MODULES)
    return {name: target for module in modules for name, target in module.targets().items()}


def main() -> None:
    targets = all_targets()
    parser = argparse.ArgumentParser(description="Fuzz the file readers.")
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(targets)}")
    parser.add_argument("--seconds", type=float, default=60, help="CPU time for all the targets")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    names = arguments.names or list(targets)
    if unknown := set(names) - targets.keys():
        parser.error(f"unknown target: {', '.join(unknown)}")

    faulthandler.enable()
    if sys.platform == "linux":
        taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (taken + MEMORY_BYTES,) * 2)
    case = Path(tempfile.mkdtemp(prefix="fuzz-"), "case")
    print(f"the current case is in {case}", flush=True)
    for name in names:
        outcomes = fuzz(
            targets[name],
            case,
            seed=arguments.seed,
            seconds=arguments.seconds / len(names),
            # The timer counts CPU time, and its signal ends even a loop in compiled code.
            each=lambda: signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS),
        )
        print(f"{name}: {outcomes.total()} cases, {len(outcomes)} outcomes", flush=True)
    shutil.rmtree(case.parent)


if __name__ == "__main__":
    main()
