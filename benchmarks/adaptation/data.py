"""Parts of a corpus's splits, as data folders."""

import random

import soundfile

from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.frontends.audio import find_audio


def every(split, step, most, folder):
    """Every `step`th utterance in the order of their ids, until there are `most`."""
    return _write(split, sorted(read_transcripts(split / "text"))[::step][:most], folder)


def speakers_of(split, count, folder):
    """Whole speakers, drawn at random. Fewer are always among more."""
    speakers = read_speakers(split / "utt2spk")
    names = sorted(set(speakers.values()))
    random.Random(0).shuffle(names)
    return _write(split, [id for id in sorted(speakers) if speakers[id] in names[:count]], folder)


def minutes_of(split, minutes, folder):
    """Whole speakers, evenly spread over the list of them, with about this much audio."""
    speakers, audio = read_speakers(split / "utt2spk"), find_audio(split / "audio")
    names = sorted(set(speakers.values()))
    sample = list(audio.values())[::25]
    total = len(audio) * sum(soundfile.info(file).duration for file in sample) / len(sample)
    count = round(len(names) * 60 * minutes / total)
    chosen = {names[(2 * i + 1) * len(names) // (2 * count)] for i in range(count)}
    return _write(split, [id for id in sorted(audio) if speakers[id] in chosen], folder)


def _write(split, ids, folder):
    folder.mkdir(parents=True, exist_ok=True)
    said = read_transcripts(split / "text")
    tables = {
        "wav.scp": find_audio(split.absolute() / "audio"),
        "utt2spk": read_speakers(split / "utt2spk"),
        "text": {id: " ".join(said[id]) for id in ids},
    }
    for name, table in tables.items():
        (folder / name).write_text("".join(f"{id} {table[id]}\n" for id in ids))
    return folder
