"""Peak memory and CPU time of `scarfpy detector run` on one long recording.

    SCARFPY_SHARED=DIR python -m benchmarks.results.long_detector MODEL... --work DIR

The recording is LibriSpeech's dev and test utterances end to end, with their lattices and 1-bests.
"""

import os
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy import write_lattices
from scarfpy.detectors import Dataset
from scarfpy.detectors.core.aligning import join_streams
from scarfpy.detectors.core.proposing import lattices_end_to_end
from scarfpy.formats.transcripts.streams import write_streams

RATE, HOP = 16000, 160


def write_recording(folder, source, minutes):
    recordings = cycle(r for split in ("dev", "test") for r in Dataset(source / split).recordings())
    lattices, words, frames = [], [], 0
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(folder / "audio" / "long.wav", "w", RATE, 1) as sound:
        while frames < 6000 * minutes:
            recording = next(recordings)
            length, samples = int(recording.lattice.end.max()), recording.audio.samples()
            sound.write(np.pad(samples, (0, 2 * HOP))[: length * HOP])
            lattices.append((frames, recording.lattice))
            words.append((frames, recording.baseline))
            frames += length
    write_streams(folder / "baseline", {"long": join_streams(words)})
    write_lattices(folder / "long.scarf", [lattices_end_to_end("long", lattices)])


def row(model, folder, source, settings):
    command = [sys.executable, "-m", "scarfpy", "-q", "detector", "run", model, "--data", folder]
    command += ["--lattices", folder / "long.scarf", "--baseline", folder / "baseline"]
    command += ["--lexicon", source / "lexicon.txt", "-o", folder / "evidence"]
    child = subprocess.Popen([*command, *(f"--set={s}" for s in settings)], stdout=subprocess.PIPE)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"error: running {model} failed")
    return [model.stem, usage.ru_utime + usage.ru_stime, f"{usage.ru_maxrss / 1024:.0f}"]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("models", type=Path, nargs="*")
    parser.add_argument("--work", type=Path, required=True, help="keeps the recording")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    args = parser.parse_args()
    source, folder = corpus("librispeech"), args.work / f"{args.minutes:g}"
    if not (folder / "long.scarf").exists():
        write_recording(folder, source, args.minutes)
    rows = (row(model, folder, source, args.set) for model in args.models)
    print_table(["Model", "CPU s", "Peak MB"], rows)


if __name__ == "__main__":
    run_script(main)
