"""A toy corpus whose "phones" are pairs of tones, with alignments, lattices and a weak first pass.

`write_corpus(folder)` lays it out as `scarfpy run` expects; `examples(...)` keeps it in memory.
"""

import numpy as np
import soundfile

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio, Example
from scarfpy.formats.lattices.reading import write_lattices
from scarfpy.formats.lexicon import write_lexicon
from scarfpy.formats.transcripts.streams import write_streams

TONES = {
    "AA": (750, 1200),
    "IY": (280, 2300),
    "UW": (330, 850),
    "M": (200, 1600),
    "S": (4500, 6200),
    "T": (3000, 3800),
}
WORDS = {
    "ma": "M AA",
    "me": "M IY",
    "moo": "M UW",
    "sea": "S IY",
    "too": "T UW",
    "seem": "S IY M",
    "team": "T IY M",
    "moss": "M AA S",
}
LEXICON = Lexicon((word, phones.split()) for word, phones in WORDS.items())


def example(id, speaker, random, pitch=1.0, n_words=5):
    """Each word has two rivals on its span; noisy `am` scores choose the first pass."""
    text = random.choice(list(WORDS), n_words).tolist()
    phones, words, arcs, first_pass, pieces = [], [], [], [], []

    def say(phone):
        frames, start = int(random.integers(6, 13)), phones[-1][2] + 1 if phones else 1
        time = np.arange(160 * frames) / 16000
        tones = sum(np.sin(2 * np.pi * f * pitch * time) for f in TONES.get(phone, ()))
        pieces.append(0.2 * tones + 0.01 * random.standard_normal(len(time)))
        phones.append((phone, start, start + frames - 1))
        return start, start + frames - 1

    arcs.append(("<sil>", *say("SIL"), 0.0))
    for word in text:
        spans = [say(phone) for phone in WORDS[word].split()]
        span = spans[0][0], spans[-1][1]
        rivals = random.choice([w for w in WORDS if w != word], 2, replace=False).tolist()
        scores = random.standard_normal(3) + [1, 0, 0]
        arcs += [(w, *span, score) for w, score in zip([word, *rivals], scores, strict=True)]
        words.append((word, *span))
        first_pass.append(([word, *rivals][scores.argmax()], *span))
    arcs.append(("<sil>", *say("SIL"), 0.0))
    labels, start, end, am = zip(*arcs, strict=True)
    streams = {"phones": phones, "words": words, "baseline": first_pass}
    return Example(
        id,
        speaker,
        audio=Audio(np.concatenate([np.zeros(125), *pieces]), id=id),  # centres the frames
        lattice=Lattice.from_arcs(id, labels, start, end, annotations={"am": am}),
        text=tuple(text),
        **{name: Stream.from_spans(*zip(*rows, strict=True)) for name, rows in streams.items()},
    )


def examples(speakers=("a", "b", "c", "d"), each=4, seed=0):
    random = np.random.default_rng(seed)
    pitches = {speaker: random.uniform(0.98, 1.02) for speaker in speakers}
    return [example(f"{s}-{i}", s, random, pitches[s]) for s in speakers for i in range(each)]


def write_split(folder, items):
    """A data folder, with its own dictionary."""
    for part in ("audio", "lattices"):
        (folder / part).mkdir(parents=True)
    for item in items:
        soundfile.write(folder / "audio" / f"{item.id}.wav", item.audio.samples(), 16000)
    write_lattices(folder / "lattices" / "all.scarf", [item.lattice for item in items])
    files = {"baseline": "baseline", "align-words": "words", "align-phones": "phones"}
    for name, part in files.items():
        write_streams(folder / f"{name}.ctm", {item.id: item.part(part) for item in items})
    (folder / "text").write_text("".join(f"{i.id} {' '.join(i.text)}\n" for i in items))
    (folder / "utt2spk").write_text("".join(f"{i.id} {i.speaker}\n" for i in items))
    write_lexicon(folder / "lexicon.txt", LEXICON)
    return folder


def write_corpus(folder, each=4):
    """`train` (four speakers), `dev` and `test` (two each), and `lexicon.txt`."""
    for seed, (split, speakers) in enumerate({"train": "abcd", "dev": "ef", "test": "gh"}.items()):
        write_split(folder / split, examples(speakers, each, seed))
    write_lexicon(folder / "lexicon.txt", LEXICON)
    return folder
