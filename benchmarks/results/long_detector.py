"""Peak memory and CPU time of `scarfpy detector run` on one long recording.

    SCARFPY_SHARED=DIR python -m benchmarks.results.long_detector [KIND ...] --work DIR

The recording is LibriSpeech's dev and test utterances end to end, with their lattices and 1-bests.
Each kind has its default size, and is fitted briefly on a part of train. Those that read a matrix
get one of random numbers. A file NAME.det that is already in the work folder is used as it is.
"""

import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy import write_lattices
from scarfpy.detectors import Dataset, fit_detector, load_detector
from scarfpy.detectors.core.aligning import join_streams
from scarfpy.detectors.core.kinds import find_kind
from scarfpy.detectors.core.proposing import lattices_end_to_end
from scarfpy.detectors.core.recording import by_speaker
from scarfpy.formats.transcripts.streams import write_streams

RATE, HOP = 16000, 160
SPEAKERS, EACH = 4, 15  # of train
KINDS = {
    "cohort": {},
    "deepnet": {"epochs": 1},
    "duration": {},
    "encoder": {"epochs": 1, "folds": 1},
    "hac": {"folds": 1},
    "landmark": {},
    "mlp": {"epochs": 1},
    "modulation": {},
    "multiband": {"epochs": 1},
    "multiphone": {},
    "pbm": {},
    "posteriorgram": {"frame_shift": 0.02},
    "ppm": {},
    "tdnn": {"epochs": 1, "folds": 1},
    "template": {},
    "usage": {},
}
WIDTHS = {"encoder": 384, "posteriorgram": 40}


def random_matrix(kind, samples):
    shape = samples // (2 * HOP), WIDTHS[kind]
    return np.random.default_rng(0).standard_normal(shape, np.float32)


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
    for kind in WIDTHS:
        (folder / kind).mkdir(exist_ok=True)
        np.save(folder / kind / "long.npy", random_matrix(kind, frames * HOP))
    write_streams(folder / "baseline", {"long": join_streams(words)})
    write_lattices(folder / "long.scarf", [lattices_end_to_end("long", lattices)])


def fit(kind, work, source):
    if (path := work / f"{kind}.det").exists():
        return path
    data, options = Dataset(source / "train", cache=work / "cache"), dict(KINDS[kind])
    groups = list(by_speaker(data.examples(["words", "phones"])).values())[:SPEAKERS]
    examples = [example for group in groups for example in group[:EACH]]
    if kind in WIDTHS:
        examples = [
            e.replace(posteriors=random_matrix(kind, len(e.audio.samples()))) for e in examples
        ]
    if kind == "posteriorgram":
        options["units"] = work / "units.txt"
        options["units"].write_text("\n".join(sorted({"SIL", *data.lexicon.units})))
    helper = load_detector(fit("mlp", work, source)) if find_kind(kind).uses_phone_model else None
    fit_detector(kind, examples, options, lexicon=data.lexicon, phone_model=helper).save(path)
    return path


def apart(function, *arguments):
    """In another process, since a command's peak counts what its parent held."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def row(kind, folder, source):
    model = apart(fit, kind, folder.parent, source)
    command = [sys.executable, "-m", "scarfpy", "-q", "detector", "run", model, "--data", folder]
    command += ["--lattices", folder / "long.scarf", "--baseline", folder / "baseline"]
    command += ["--lexicon", source / "lexicon.txt", "-o", folder / "evidence"]
    command += ["--posteriors", folder / kind] * (kind in WIDTHS)
    child = subprocess.Popen(command, stdout=subprocess.PIPE)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"error: running {model} failed")
    return [f"`{kind}`", f"{usage.ru_utime + usage.ru_stime:.0f}", f"{usage.ru_maxrss / 1024:.0f}"]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="by default, all")
    parser.add_argument("--work", type=Path, required=True, help="keeps recording and detectors")
    parser.add_argument("--minutes", type=float, default=60)
    args = parser.parse_args()
    if unknown := set(args.kinds) - KINDS.keys():
        parser.error(f"no kind {', '.join(unknown)}; choose from {', '.join(KINDS)}")
    source, folder = corpus("librispeech"), args.work / f"{args.minutes:g}"
    if not (folder / "long.scarf").exists():
        apart(write_recording, folder, source, args.minutes)
    print_table(["Kind", "CPU s", "Peak MB"], (row(k, folder, source) for k in args.kinds or KINDS))


if __name__ == "__main__":
    run_script(main)
