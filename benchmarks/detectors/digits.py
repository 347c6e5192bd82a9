"""Spoken digits for the small-vocabulary comparisons: held-out speakers, strings, noise.

$SCARFPY_SHARED/corpora/digits is the Free Spoken Digit Dataset (Jackson and contributors; CC BY-SA
4.0): six speakers, 50 takes of each digit, 8 kHz. Takes 0-9 are for reporting, 10-19 for tuning and
the rest for training, and a fold never trains on the speakers that it judges.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.common import corpus, read_sentences
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, corrupt
from scarfpy.frontends import noise
from scarfpy.frontends.audio import find_audio, read_audio

RATE = 8000
WORDS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
SPEAKERS = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")
TEST, DEV, TRAIN = range(10), range(10, 20), range(20, 50)
LEVEL = 0.05
"""The RMS to which every token is brought."""
FLOOR_DB = 45
"""How far below the speech the hiss lies that keeps added pauses from being digital silence."""


@dataclass(frozen=True, eq=False)
class Spoken:
    """One digit or a string. `words` has their spans in 10 ms frames, counted from 1."""

    id: str
    speaker: str
    samples: np.ndarray
    words: Stream
    rate: int = RATE

    @property
    def text(self):
        return self.words.units

    @property
    def audio(self):
        return Audio(self.samples, self.rate, id=self.id)

    @property
    def speech_power(self):
        """The power inside the words, against which noise is measured."""
        spans = zip(self.words.start - 1, self.words.end, strict=True)
        hop = self.rate // 100
        return noise.power(np.concatenate([self.samples[a * hop : b * hop] for a, b in spans]))


@cache
def _files():
    return find_audio(corpus("digits") / "audio")


@cache
def _token(digit, speaker, take):
    id = f"{digit}_{speaker}_{take}"
    samples = read_audio(_files()[id], rate=RATE)
    samples *= LEVEL / np.sqrt(noise.power(samples))
    frames = round(100 * len(samples) / RATE)
    return Spoken(id, speaker, samples, Stream.from_spans([WORDS[digit]], [1], [frames]))


def load(takes, speakers=SPEAKERS):
    """Single digits as recorded, with little silence around them: ten for each speaker and take."""
    return [_token(d, speaker, take) for speaker in speakers for take in takes for d in range(10)]


def folds(train=TRAIN, test=TEST, count=3):
    """`count` pairs (training tokens, test tokens). Each speaker is tested in one of them."""
    for fold in range(count):
        held = SPEAKERS[fold::count]
        yield load(train, [s for s in SPEAKERS if s not in held]), load(test, held)


def _random(seed, *names):
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def join(tokens, *, edge=0.25, gap=0.1, seed=0):
    """One utterance, with `edge` seconds of pause at each end and up to `gap` between words."""
    id = "+".join(token.id for token in tokens)
    random, pieces, starts, ends = _random(seed, id), [np.zeros(round(edge * RATE))], [], []
    for token in tokens:
        starts.append(sum(map(len, pieces)))
        ends.append(starts[-1] + len(token.samples))
        pieces += [token.samples, np.zeros(round(random.uniform(0, gap) * RATE))]
    samples = np.concatenate([*pieces[:-1], pieces[0]])
    samples = noise.mix(samples, noise.white(len(samples), random), FLOOR_DB, speech_power=LEVEL**2)
    start, end = (np.rint(100 * np.array(at) / RATE) for at in (starts, ends))
    words = Stream.from_spans([token.text[0] for token in tokens], start + 1, end)
    return Spoken(id, tokens[0].speaker, samples, words)


def strings(tokens, *, longest=7, edge=0.25, gap=0.1, seed=0):
    """Shuffle each speaker's tokens into strings of 1 to `longest` digits, using each once."""
    joined = []
    for speaker in dict.fromkeys(token.speaker for token in tokens):
        random, left = _random(seed, speaker), [t for t in tokens if t.speaker == speaker]
        random.shuffle(left)
        while left:
            size = random.integers(1, longest + 1)
            joined.append(join(left[:size], edge=edge, gap=gap, seed=seed))
            left = left[size:]
    return joined


@cache
def _talkers(rate):
    """Read sentences, so that babble holds no digits."""
    return [read_audio(file, rate=rate) for file in read_sentences()]


def corrupted(item, condition):
    """A copy of `item` under a condition of `scarfpy.detectors.corrupt`."""
    talkers = _talkers(item.rate) if condition.startswith("babble") else ()
    given = {"rate": item.rate, "talkers": talkers, "speech_power": item.speech_power}
    return replace(item, samples=corrupt(item.audio, condition, **given).samples(item.rate))
