"""Build the benchmark corpus from Mini LibriSpeech's train-clean-5 (www.openslr.org/31).

    python -m benchmarks.results.make_librispeech LibriSpeech/train-clean-5 corpus --workers 8

A split that is already finished is left alone, so an interrupted build can be run again.
"""

import argparse
import logging
import shutil
import sys
import tempfile
from pathlib import Path

from scarfpy.cli.failures import Failures
from scarfpy.data.lexicon import Lexicon
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import write_text
from scarfpy.formats.lexicon import read_lexicon, write_lexicon
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.recognizer import recognize

SPEAKERS = {
    "train": "19 32 118 163 226 332 460 669 1088 1737 2416 4680 7312 7367 7859 8629",
    "dev": "1867 3526 4640 6848",
    "test": "1898 3242 3947 5789",
}
MOST_A_TRAINING_SPEAKER = 57


def choose(source: Path, split: str, most: int | None) -> list[Path]:
    """A split's audio files: each speaker's first `most`, in order of id."""
    if split == "train":
        most = min(most or MOST_A_TRAINING_SPEAKER, MOST_A_TRAINING_SPEAKER)
    chosen = []
    for speaker in SPEAKERS[split].split():
        files = sorted(source.glob(f"{speaker}/*/*.flac"))
        if not files:
            raise ScarfError(f"{source}: no audio of speaker {speaker}; give train-clean-5 itself")
        chosen += files[:most]
    return sorted(chosen, key=lambda file: file.stem)


def make_split(files: list[Path], folder: Path, workers: int, failures: Failures) -> None:
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    transcripts: dict[str, tuple[str, ...]] = {}
    for chapter in {file.parent for file in files}:
        transcripts |= read_transcripts(chapter / f"{chapter.parent.name}-{chapter.name}.trans.txt")
    with tempfile.TemporaryDirectory() as scratch:
        text = Path(scratch) / "text"
        with write_text(text) as lines:
            for file in files:
                shutil.copyfile(file, folder / "audio" / file.name)
                print(file.stem, *map(str.lower, transcripts[file.stem]), file=lines)
        recognize(folder / "audio", folder, text=text, workers=workers, on_error=failures)

    # The splits share one LM and one dictionary, which gathers the guesses of all.
    (folder / "lm.arpa.gz").replace(folder.parent / "lm.arpa.gz")
    merged = folder.parent / "lexicon.txt"
    parts = [read_lexicon(path) for path in (merged, folder / "lexicon.txt") if path.exists()]
    entries = [(word, phones) for part in parts for word in part for phones in part[word]]
    write_lexicon(merged, Lexicon(entries))
    (folder / "lexicon.txt").unlink()
    with write_text(folder / "utt2spk") as lines:
        lines.writelines(f"{file.stem} {file.stem.split('-')[0]}\n" for file in files)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the benchmark corpus.")
    parser.add_argument("source", type=Path, help="the unpacked train-clean-5 folder")
    parser.add_argument("corpus", type=Path, help="the folder to write")
    parser.add_argument("--workers", type=int, default=1, help="processes to decode with")
    parser.add_argument("--splits", nargs="+", choices=SPEAKERS, default=list(SPEAKERS))
    parser.add_argument("--most", type=int, help="utterances of each speaker, for a quick trial")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    failures = Failures()
    try:
        chosen = {s: choose(arguments.source, s, arguments.most) for s in arguments.splits}
        for split, files in chosen.items():
            finished = arguments.corpus / split / "utt2spk"
            if not finished.exists() or len(finished.read_text().splitlines()) != len(files):
                make_split(files, finished.parent, arguments.workers, failures)
    except (ScarfError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    sys.exit(1 if failures.utterances else 0)


if __name__ == "__main__":
    main()
