"""Ignoring the case of words. Non-words keep theirs, and so do units: in SAMPA `s` is not `S`."""

from dataclasses import replace

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.words import NON_WORDS, NonWords


def fold_word(word: str, non_words: NonWords = NON_WORDS) -> str:
    lower = word.lower()
    return word if lower == word or word in non_words or word in NON_WORDS else lower


def fold_lattice(lattice: Lattice, non_words: NonWords = NON_WORDS) -> Lattice:
    words = tuple(fold_word(word, non_words) for word in lattice.words)
    if len(set(words)) == len(words):
        return replace(lattice, words=words)
    # Two words became one, so their arcs must be renumbered and sorted again.
    return replace(lattice, words=words).select(lattice.word >= 0)


def fold_stream(stream: Stream, non_words: NonWords = NON_WORDS) -> Stream:
    """For a stream whose units are words."""
    words = (fold_word(word, non_words) for word in stream.units)
    return Stream(words, stream.times, stream.start, stream.end)


def fold_lexicon(lexicon: Lexicon, non_words: NonWords = NON_WORDS) -> Lexicon:
    """Words that become one pool their pronunciations."""
    return Lexicon((fold_word(w, non_words), units) for w in lexicon for units in lexicon[w])
