"""Letters cut from the spelled words of CMU AN4, in $SCARFPY_SHARED/corpora/an4.

AN4 has no times, so PocketSphinx aligns its transcripts; the result is kept in the work folder.
Its training and test speakers are pooled. Every fourth is for tuning, and is never reported on.
"""

from functools import cache

import numpy as np

from benchmarks.common import corpus
from benchmarks.detectors.digits import LEVEL, Spoken
from scarfpy.data.stream import Stream
from scarfpy.data.words import strip_variant
from scarfpy.detectors import Audio
from scarfpy.errors import require
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.formats.transcripts.streams import read_streams, write_streams
from scarfpy.frontends.audio import find_audio
from scarfpy.frontends.noise import power

RATE = 16000
LETTERS = frozenset("abdehjkt")
SHORTEST = 12
"""Frames. A shorter letter is taken to be misaligned, as the second of a double E often is."""
CONTEXT = 5
"""Frames kept on each side of a letter. In fluent spelling they hold some of its neighbours."""


def _align(texts, files):
    decoder = require("pocketsphinx", "asr").Decoder(lm=None, bestpath=False, loglevel="FATAL")
    for id, text in texts.items():
        if not LETTERS & set(text) or not all(map(decoder.lookup_word, text)):
            continue
        pcm = np.rint(np.clip(Audio(files[id]).samples(), -1, 1) * 32767).astype(np.int16)
        decoder.set_align_text(" ".join(text))
        decoder.reinit_feat()
        decoder.start_utt()
        decoder.process_raw(pcm.tobytes(), full_utt=True)
        decoder.end_utt()
        found = [s for s in decoder.seg() or () if strip_variant(s.word) in text]
        if len(found) == len(text):
            start, end = np.array([(s.start_frame, s.end_frame) for s in found]).T + 1
            yield id, Stream.from_spans(text, start, end)


@cache
def load(work):
    """The tokens of `LETTERS`."""
    folder, times = corpus("an4"), work / "an4-words.ctm"
    files = find_audio(folder)
    if not times.exists():
        texts = [read_transcripts(folder / split / "text") for split in ("train", "test")]
        work.mkdir(parents=True, exist_ok=True)
        write_streams(times, _align({**texts[0], **texts[1]}, files))
    tokens, hop = [], RATE // 100
    for id, words in read_streams(times, frame_shift=0.01).items():
        sound = Audio(files[id]).samples()
        for word, start, end in zip(words.units, words.start, words.end, strict=True):
            if word in LETTERS and end - start + 1 >= SHORTEST:
                first = max(start - 1 - CONTEXT, 0)
                samples = sound[first * hop : (end + CONTEXT) * hop]
                samples = samples * np.float32(LEVEL / np.sqrt(power(samples)))
                span = Stream.from_spans([word], [start - first], [end - first])
                tokens.append(Spoken(f"{id}@{start}", id.split("-")[1], samples, span, RATE))
    return tokens


def _balanced(tokens, letters):
    groups = [[token for token in tokens if token.text[0] == letter] for letter in letters]
    random, size = np.random.default_rng(0), min(map(len, groups))
    return [group[i] for group in groups for i in random.permutation(len(group))[:size]]


def folds(work, letters, *, tuning=False, count=5):
    """Pairs (training tokens, test tokens) of different speakers.

    The tuning speakers, and the others, have equally many tokens of each letter. With `tuning`,
    the former are the one test set; otherwise they always train, and the others take turns.
    """
    tokens = load(work)
    speakers = sorted({token.speaker for token in tokens})
    tuners = speakers[::4]
    dev = _balanced([token for token in tokens if token.speaker in tuners], letters)
    rest = _balanced([token for token in tokens if token.speaker not in tuners], letters)
    if tuning:
        return [(rest, dev)]
    others = [speaker for speaker in speakers if speaker not in tuners]
    groups = [others[fold::count] for fold in range(count)]
    return [
        (dev + [t for t in rest if t.speaker not in held], [t for t in rest if t.speaker in held])
        for held in groups
    ]
