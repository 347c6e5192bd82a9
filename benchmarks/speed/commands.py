"""Time whole commands, from files to files, beside `gzip -dc` and OpenFst on the same lattices.

    pip install '.[bench]'
    python -m benchmarks.speed.commands [ROW ...] [--data FOLDER]

The data is corpora/librispeech under $SCARFPY_SHARED or, without that, the sample set. The sides
of a row take turns, and each keeps its best wall time. Use an otherwise idle machine.
"""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.common import run_script
from benchmarks.speed.data import Data
from benchmarks.speed.peers import WEIGHTS
from benchmarks.speed.rows import Row, print_rows, race, require

_PEER = Path(__file__).resolve().parent / "peers" / "openfst_files.py"
_LEAST_AGREEMENT = 0.5  # OpenFst's approximate back-off changes some best paths


def command(*arguments: object) -> Callable[[], bytes]:
    return partial(subprocess.check_output, [sys.executable, *map(str, arguments)])


scarfpy = partial(command, "-m", "scarfpy", "-q")


def seconds(time: float) -> str:
    return f"{time:.2f} s"


def whole(data: Data, repeats: int) -> Iterator[Row]:
    split, model = data.train, data.work / "model"
    files = sorted(split.lattices.glob("*.slf.gz"))
    evidence = ["--lm", data.compiled_lm, "--dict", f"phone={data.lexicon}"]
    evidence += ["--baseline", split.baseline, "--stream", f"phone={split.phones}"]
    train = ["train", "--text", split.text, "--iterations", 40, "-o", model, *evidence]
    decode = partial(scarfpy, "decode", model, *evidence, "--lattices")
    (gzip, training, two, one, single), (_, _, *outputs, _) = race(
        repeats,
        partial(subprocess.run, ["gzip", "-dc", *files], stdout=subprocess.DEVNULL, check=True),
        scarfpy(*train, "--lattices", split.lattices, "--threads", 2),
        decode(split.lattices, "--threads", 2),
        decode(split.lattices, "--threads", 1),
        decode(files[0]),
    )

    def against_gzip(job: str, time: float, limit: int) -> Row:
        peer, ratio = f"`gzip -dc`: {seconds(gzip)}", f"{time / gzip:.1f}x its time"
        return Row(job, seconds(time), peer, ratio, f"at most {limit}x", time <= limit * gzip)

    same = outputs[0] == outputs[1]
    yield against_gzip(f"`decode` of {len(files)} lattices, two threads", two, 5)
    yield Row(
        "Its gain from the second thread",
        seconds(two),
        f"one thread: {seconds(one)}",
        f"{one / two:.2f}x faster, {'identical' if same else 'DIFFERENT'} words",
        "1.6x",
        one >= 1.6 * two and same,
    )
    yield against_gzip("`train`, 40 iterations, two threads", training, 14)
    yield against_gzip("`decode` of one lattice", single, 1)


def openfst(data: Data, repeats: int) -> Iterator[Row]:
    from benchmarks.speed.peers.openfst import OpenFstRescorer

    split, folder = data.train, data.work / "openfst"
    ids = {file.name.removesuffix(".slf.gz") for file in split.lattices.glob("*.slf.gz")}
    if ids != {file.stem for file in folder.glob("lattices/*")}:
        shutil.rmtree(folder, ignore_errors=True)
        OpenFstRescorer(split.parsed, data.arpa, data.work).write(folder)
    weights = [f"--weight={name}={value}" for name, value in WEIGHTS.items()]
    ours = scarfpy(
        "decode", *weights, "--lattices", split.lattices, "--lm", data.compiled_lm, "--threads", 1
    )
    (mine, theirs), outputs = race(repeats, ours, command(_PEER, folder))
    agreed, count = len(set.intersection(*(set(o.splitlines()) for o in outputs))), len(ids)
    require(agreed >= _LEAST_AGREEMENT * count, f"scarfpy and OpenFst agree on only {agreed} paths")
    yield Row(
        "`decode` with the LM alone, one thread",
        seconds(mine),
        f"OpenFst from files: {seconds(theirs)}",
        f"{theirs / mine:.1f}x faster",
        "",
        True,
        f"OpenFst finds the same words in {agreed} of {count} utterances.",
    )


if __name__ == "__main__":
    run_script(lambda: print_rows(__doc__, {"whole": whole, "openfst": openfst}))
