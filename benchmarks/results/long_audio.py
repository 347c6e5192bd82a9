"""The peak memory of `recognize` on one recording of an hour, with one worker.

    python -m benchmarks.results.long_audio [--whisper MODEL] [--quick]

The recording is 25 seconds of LibriSpeech, over and over. With --quick the whole hour is still
read, cut, joined and written, but a piece that repeats is not decoded again, and Whisper stops
after four windows and four pieces.
"""

import resource
import sys
import tempfile
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import parser_for, print_table, read_sentences, run_script
from scarfpy.frontends.audio import SAMPLE_RATE, read_audio
from scarfpy.recognizer import recognize, worker
from scarfpy.recognizer.whisper import model, plain
from scarfpy.recognizer.whisper.batch import recognize_whisper


def write_recording(path, minutes):
    speech = np.concatenate([read_audio(file) for file in read_sentences()[:4]])
    block = np.pad(speech[: 24 * SAMPLE_RATE], SAMPLE_RATE // 2)
    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1, "PCM_16") as file:
        for _ in range(round(60 * minutes / 25)):
            file.write(block)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--whisper", metavar="MODEL")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    if given.quick:
        worker._Worker.__call__ = cache(worker._Worker.__call__)
        model.counted = plain.counted = lambda items, *_: islice(items, 4)
    with tempfile.TemporaryDirectory() as folder:
        audio, output = Path(folder, "long.wav"), Path(folder, "out")
        write_recording(audio, given.minutes)
        if given.whisper:
            recognize_whisper(audio, output, given.whisper, threads=1)
        else:
            recognize(audio, output)
    used = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    row = [given.whisper or "PocketSphinx", megabytes, used.ru_utime + used.ru_stime]
    print_table(["first pass", "peak MB", "CPU s"], [row])


if __name__ == "__main__":
    run_script(main)
