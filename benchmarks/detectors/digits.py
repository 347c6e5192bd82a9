"""Spoken digits for the small-vocabulary comparisons: held-out speakers, strings, noise, intervals.

$SCARFPY_SHARED/corpora/digits is the Free Spoken Digit Dataset (Jackson and contributors; CC BY-SA
4.0): six speakers, 50 takes of each digit, 8 kHz. Takes 0-9 are for reporting, 10-19 for tuning and
the rest for training, and a fold never trains on the speakers that it judges.

Run alone, this scores the whole-word HMM on the tuning takes, isolated and in strings.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import scarfpy
from benchmarks.common import corpus, read_sentences, run_script
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, features
from scarfpy.detectors.common.word_hmm import fit_word_hmms
from scarfpy.frontends import noise
from scarfpy.frontends.audio import find_audio, read_audio
from scarfpy.frontends.framing import normalise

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


def padded(tokens, edge=0.1):
    """Each token alone, between two pauses."""
    return [join([token], edge=edge) for token in tokens]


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


def corrupt(item, condition, seed=0):
    """A copy of `item`, the same for every system, under one of these conditions:

    `clean`; `white:DB`, `pink:DB`, `babble:DB` or `siren:DB:LOW:HIGH` at that signal-to-noise
    ratio; `lowpass:HZ`, `highpass:HZ`; `reverb:T60`, with as much reverberant energy as direct.
    """
    kind, *fields = condition.split(":")
    values, random = [float(field) for field in fields], _random(seed, item.id, kind)
    samples, rate, count = item.samples, item.rate, len(item.samples)

    def add(sound):
        return noise.mix(samples, sound, values[0], speech_power=item.speech_power)

    changes = {
        "clean": lambda: samples,
        "white": lambda: add(noise.white(count, random)),
        "pink": lambda: add(noise.pink(count, rate, random)),
        "babble": lambda: add(noise.babble(count, _talkers(rate), random)),
        "siren": lambda: add(noise.siren(count, rate, *values[1:], random)),
        "lowpass": lambda: noise.band_limit(samples, rate, high=values[0]),
        "highpass": lambda: noise.band_limit(samples, rate, low=values[0]),
        "reverb": lambda: noise.reverberate(samples, rate, random, t60=values[0]),
    }
    return replace(item, samples=changes[kind]())


def mfcc(item, *, cmvn=True):
    """The baseline's 39 features, with filters that stop short of the item's highest frequency."""
    matrix = features(item.audio, "mfcc", high=0.475 * item.rate)
    return normalise([matrix])[0] if cmvn else matrix


class Results:
    """Word errors by condition and system, pooled over folds.

    The 95% intervals resample utterances. They say nothing of how other speakers would fare.
    """

    def __init__(self):
        self.texts = {}  # (condition, system) -> (references, hypotheses)

    def add(self, condition, system, item, words):
        references, hypotheses = self.texts.setdefault((condition, system), ({}, {}))
        references[item.id], hypotheses[item.id] = item.text, tuple(words)

    def score(self, condition, system):
        return scarfpy.score(*self.texts[condition, system])

    def cell(self, condition, system):
        """`WER (low-high)`, in percent."""
        if (condition, system) not in self.texts:
            return ""
        score = self.score(condition, system)
        return "{:.1f} ({:.1f}-{:.1f})".format(score.wer, *score.interval())

    def difference(self, condition, system, other):
        """`system` less `other` in points, paired by utterance, with its interval."""
        found = scarfpy.compare(self.score(condition, system), self.score(condition, other))
        return "{:+.1f} ({:+.1f} to {:+.1f})".format(found.difference, *found.interval)

    def table(self):
        """Markdown, with a row for each condition and a column for each system."""
        conditions, systems = (list(dict.fromkeys(k)) for k in zip(*self.texts, strict=True))
        rows = [["", *systems], ["---"] * (len(systems) + 1)]
        rows += [[name, *(self.cell(name, system) for system in systems)] for name in conditions]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main():
    results = Results()
    for train, test in folds(TRAIN[:10], DEV[:5]):
        for system, prepare in (("isolated", padded), ("strings", strings)):
            items = prepare(train)
            hmms = fit_word_hmms([mfcc(item) for item in items], [item.words for item in items])
            for condition in ("clean", "white:10", "babble:10", "reverb:0.5"):
                for item in prepare(test):
                    heard = hmms.decode(mfcc(corrupt(item, condition)), count=len(item.text))
                    results.add(condition, system, item, heard.units)
    print(results.table())


if __name__ == "__main__":
    run_script(main)
