"""Words with times, from files that time only some words, whole phrases, or other units."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scarfpy.data.transcript import Transcript

NAN = math.nan
_NOT_LETTERS = re.compile(r"[\W_]+")


class Word(NamedTuple):
    """Times are in seconds. What is not known is NaN, and the two times are known together."""

    text: str
    start: float = NAN
    end: float = NAN
    confidence: float = NAN

    @property
    def timed(self) -> bool:
        return self.start == self.start


def untimed(texts: Iterable[str]) -> list[Word]:
    """As `map(Word, texts)`, in a third of the time."""
    return [tuple.__new__(Word, (text, NAN, NAN, NAN)) for text in texts]


def as_transcript(words: Sequence[Word]) -> Transcript:
    if all(w[1] != w[1] and w[3] != w[3] for w in words):
        return Transcript([w[0] for w in words])
    return Transcript([w.text for w in words], [w[1:3] for w in words], [w[3] for w in words])


def words_of(transcript: Transcript) -> list[Word]:
    n = len(transcript)
    times = [(NAN, NAN)] * n if transcript.times is None else transcript.times.tolist()
    trust = [NAN] * n if transcript.confidences is None else transcript.confidences.tolist()
    return [Word(w, *t, c) for w, t, c in zip(transcript.words, times, trust, strict=True)]  # type: ignore[call-arg]


def letters(texts: Iterable[str]) -> str:
    """What stays the same when case, punctuation and spacing change."""
    return _NOT_LETTERS.sub("", "".join(texts)).lower()


def spread(texts: Sequence[str], start: float, end: float, confidence: float = NAN) -> list[Word]:
    """Share a stretch of time among words by their lengths.

    >>> spread(["a", "cat"], 1.0, 4.0)[1]
    Word(text='cat', start=2.0, end=4.0, confidence=nan)
    """
    if len(texts) < 2 or start != start:
        return [Word(text, start, end, confidence) for text in texts]
    sizes = list(itertools.accumulate(len(text) + 1 for text in texts))
    edges = [start, *(start + (end - start) * size / sizes[-1] for size in sizes[:-1]), end]
    return [Word(text, edges[i], edges[i + 1], confidence) for i, text in enumerate(texts)]


def fill_times(words: Sequence[Word], start: float = NAN, end: float = NAN) -> list[Word]:
    """Give each run of untimed words the gap that its neighbours, or `start` and `end`, leave."""
    filled: list[Word] = []
    for timed, group in itertools.groupby(words, lambda word: word.timed):
        run = list(group)
        if not timed:
            after = len(filled) + len(run)
            first = filled[-1].end if filled else start
            last = words[after].start if after < len(words) else end
            first, last = (first if first == first else last), (last if last == last else first)
            shares = spread([word.text for word in run], min(first, last), last)
            run = [Word(*new[:3], old.confidence) for new, old in zip(shares, run, strict=True)]
        filled += run
    return filled


def lend_times(texts: Sequence[str], pieces: Sequence[Word]) -> list[Word]:
    """The words `texts`, with the times and confidences of `pieces`, which are the same speech cut
    or spelt in another way: tokens, words without punctuation, or a rival hypothesis.
    """
    if not pieces or not texts:
        return [Word(text) for text in texts]
    if len(texts) == len(pieces) and all(t == p.text for t, p in zip(texts, pieces, strict=True)):
        return list(pieces)
    spoken = [piece for piece in pieces if letters(piece.text)]
    keys, others = [letters(text) for text in texts], [letters(piece.text) for piece in spoken]
    if "".join(keys) == "".join(others):
        return _by_letters(texts, keys, spoken, others)
    from rapidfuzz.distance import Levenshtein

    words: list[Word] = []
    steps = Levenshtein.opcodes(keys, others)
    for equal, group in itertools.groupby(steps, lambda step: step.tag == "equal"):
        run = list(group)
        ours = texts[run[0].src_start : run[-1].src_end]
        theirs = spoken[run[0].dest_start : run[-1].dest_end]
        if equal or len(ours) == len(theirs):
            words += (Word(text, *piece[1:]) for text, piece in zip(ours, theirs, strict=True))
        else:
            words += spread(ours, *joined(theirs))
    return words


def _by_letters(
    texts: Sequence[str], keys: list[str], pieces: list[Word], others: list[str]
) -> list[Word]:
    """Each word takes the pieces that hold its letters. Words within one piece share its time."""
    edges = [0, *itertools.accumulate(map(len, others))]
    words, at, i = [], 0, 0
    for text, key in zip(texts, keys, strict=True):
        parts, stop = [], at + len(key)
        while at < stop:
            piece, upto = pieces[i], min(stop, edges[i + 1])
            if upto - at < len(others[i]):
                pace = (piece.end - piece.start) / len(others[i])
                start, end = (piece.start + pace * (place - edges[i]) for place in (at, upto))
                piece = piece._replace(start=start, end=end)
            parts.append(piece)
            at, i = upto, i + (upto == edges[i + 1])
        words.append(Word(text, *joined(parts)))
    return words


def joined(pieces: Sequence[Word]) -> tuple[float, float, float]:
    """From the first start to the last end, with the mean confidence."""
    timed = [piece for piece in pieces if piece.timed]
    trust = [piece.confidence for piece in pieces if piece.confidence == piece.confidence]
    start, end = (timed[0].start, max(piece.end for piece in timed)) if timed else (NAN, NAN)
    return start, end, sum(trust) / len(trust) if trust else NAN
