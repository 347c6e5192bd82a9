"""Make this folder's audio and phone alignments from Debian's Asterisk prompts.

    apt-get install asterisk-core-sounds-en-g722
    python tests/speech/make.py /usr/share/asterisk/sounds/en_US_f_Allison

It takes the sample set's prompts that are richest in the keywords. It needs the `asr` extra.
"""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import av
import numpy as np
import soundfile

import scarfpy

HERE = Path(__file__).parent
KEYWORDS = ("conference", "message", "number", "please", "press")
TOKENS = {"train": 8, "test": 4}
"""The fewest of each keyword."""


def decode(path):
    with av.open(str(path), format="g722") as file:
        return np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])


def choose(split):
    aligned = scarfpy.read_streams(scarfpy.sample_folder() / split / "align-words.ctm")
    left, wanted = dict(aligned), Counter(dict.fromkeys(KEYWORDS, TOKENS[split]))
    while wanted:
        gain = {id: (Counter(s.units) & wanted).total() / s.end[-1] for id, s in left.items()}
        best = max(gain, key=gain.get)
        wanted -= Counter(left[best].units)
        yield best, left.pop(best).units


def main(sounds):
    files = {
        str(path.relative_to(sounds).with_suffix("")).replace("/", "-").lower(): path
        for path in sounds.rglob("*.g722")
    }
    texts = dict(sorted(pair for split in TOKENS for pair in choose(split)))
    with tempfile.TemporaryDirectory() as work:
        for id in texts:
            path = HERE / "audio" / f"{id}.opus"
            soundfile.write(
                path, decode(files[id]), 16000, "OPUS", format="OGG", compression_level=0.96
            )
        Path(work, "text").write_text("".join(f"{i} {' '.join(w)}\n" for i, w in texts.items()))
        lexicon = scarfpy.sample_folder() / "lexicon.txt"
        lm = scarfpy.sample_folder() / "lm.arpa.gz"
        output = Path(work, "out")
        scarfpy.recognize(
            HERE / "audio", output, text=Path(work, "text"), lexicon=lexicon, lm=lm, workers=1
        )
        for name in ("align-phones.ctm", "align-words.ctm"):
            shutil.copy(output / name, HERE / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
