"""The CPU time of `transcribe`, against plain faster-whisper on the same recordings.

    python -m benchmarks.adaptation.cost ADAPTED --speakers 2

ADAPTED is a folder that was adapted to speechocean. Each side is a whole process on one thread,
with nothing cached, so loading the models counts.
"""

import os
import resource
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import scarfpy
from benchmarks.adaptation import data
from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.recognizer.whisper.files import find_model
from scarfpy.text.normalizer import Normalizer

PLAIN = """
import sys, faster_whisper
model = faster_whisper.WhisperModel(sys.argv[1], "cpu", cpu_threads=1)
for id, path in (line.strip().split(" ", 1) for line in open(sys.argv[2])):
    print(id, *(segment.text for segment in model.transcribe(path, language="en")[0]))
"""


def timed(arguments, said):
    """CPU seconds, and WER."""
    environment = {k: v for k, v in os.environ.items() if k != "SCARFPY_CACHE"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    text = subprocess.check_output([sys.executable, *map(str, arguments)], env=environment)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    normal, lines = Normalizer("english"), map(str.split, text.decode().splitlines())
    found = {id: normal.words(words) for id, *words in lines}
    return seconds, scarfpy.score({id: normal.words(w) for id, w in said.items()}, found).wer


def main():
    parser = parser_for(__doc__)
    parser.add_argument("adapted", type=Path)
    parser.add_argument("--speakers", type=int, default=2)
    arguments = parser.parse_args()
    name = tomllib.loads((arguments.adapted / "experiment.toml").read_text())["whisper"]["model"]
    with tempfile.TemporaryDirectory() as scratch:
        test = data.speakers_of(corpus("speechocean") / "test", arguments.speakers, Path(scratch))
        said = scarfpy.read_transcripts(test / "text")
        ours = ["-m", "scarfpy", "transcribe", arguments.adapted, test / "wav.scp", "--threads", 1]
        ours += ["--utt2spk", test / "utt2spk"]
        runs = {
            "faster-whisper": ["-c", PLAIN, find_model(name).folder, test / "wav.scp"],
            "`transcribe`": ours,
            "`transcribe --fast`": [*ours, "--fast"],
        }
        found = {label: timed(run, said) for label, run in runs.items()}
    plain = found["faster-whisper"][0]
    print_table(
        [f"{len(said)} utterances", "CPU s", "Ratio", "WER %"],
        ([label, s, f"{s / plain:.2f}", wer] for label, (s, wer) in found.items()),
    )


if __name__ == "__main__":
    run_script(main)
