"""CPU time and peak memory on one utterance of an hour, and of ten. Linux only.

    python -m benchmarks.speed.long [JOB ...] [--hours 1 10]

The utterance is the sample set's test lattices, joined end to end over and over.
"""

import itertools
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import parser_for, print_table, run_script

SAMPLE = scarfpy.sample_folder()
STREAMS = ("baseline.ctm", "phones.ctm")
JOBS = {
    "decode": "decode {model} -o {out}",
    "ctm": "decode {model} --format ctm -o {out}",
    "consensus": "decode {model} --consensus -o {out}",
    "train": "train --text {text} --iterations 5 -o {out}",
    "explain": "explain {model} --text {text}",
    "plot": "plot {model} --text {text} --start 300 --end 305 -o {out}.png",
}

# A child's peak starts at its parent's size, so a small process stands between.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)"""


def join(hours: float, folder: Path) -> None:
    split = SAMPLE / "test"
    lattices = list(scarfpy.read_lattices(split / "lattices"))
    text = scarfpy.read_transcripts(split / "text")
    lines = {
        name: list(map(str.split, (split / name).read_text().splitlines())) for name in STREAMS
    }
    timed = {n: {a.id: [x for x in lines[n] if x[0] == a.id] for a in lattices} for n in STREAMS}
    frame, state, said = 0, 0, []
    with ExitStack() as stack:
        arcs, *streams = (
            stack.enter_context(open(folder / n, "w")) for n in ("lattices", *STREAMS)
        )
        print("call1", file=arcs)
        for a in itertools.cycle(lattices):
            columns = a.start + frame, a.end + frame, np.array(a.words)[a.word]
            columns += a.source + state, a.target + state, a.annotations["am"]
            rows = zip(*(column.tolist() for column in columns), strict=True)
            arcs.writelines("{} {} {} {} {} am={}\n".format(*row) for row in rows)
            for name, file in zip(STREAMS, streams, strict=True):
                for _, _, start, length, unit, *_ in timed[name][a.id]:
                    print(f"call1 1 {float(start) + frame / 100:.2f} {length} {unit}", file=file)
            frame, state = frame + int(a.end.max()), state + a.n_states - 1
            said += text[a.id]
            if frame >= hours * 360_000:
                break
        print(".", file=arcs)
    (folder / "text").write_text(f"call1 {' '.join(said)}\n")


def measure(job: str, folder: Path, work: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    places = {"model": work / "model", "out": work / "out", "text": folder / "text"}
    arguments = [word.format(**places) for word in job.split()]
    arguments += ["--lattices", folder / "lattices", "--baseline", folder / "baseline.ctm"]
    arguments += ["--stream", f"phone={folder}/phones.ctm", "--lm", SAMPLE / "lm.arpa.gz"]
    arguments += ["--dict", f"phone={SAMPLE}/lexicon.txt"]
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "scarfpy", "-q", *arguments]
    seconds, peak = map(float, subprocess.check_output(command).split())
    return seconds, peak


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)}; default all")
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"no job is called {min(unknown)}; choose from {', '.join(JOBS)}")
    with tempfile.TemporaryDirectory() as place:
        work = Path(place)
        measure("train --text {text} -o {model}", SAMPLE / "train", work)
        folders = [Path(tempfile.mkdtemp(dir=work)) for _ in options.hours]
        for hours, folder in zip(options.hours, folders, strict=True):
            join(hours, folder)
        header = [f"{hours:g} h, {unit}" for hours in options.hours for unit in ("s", "MB")]
        rows = (
            [job, *(value for folder in folders for value in measure(JOBS[job], folder, work))]
            for job in options.jobs or JOBS
        )
        print_table(["Job", *header], rows)


if __name__ == "__main__":
    run_script(main)
