"""The bank: every training phone and word, as spans of one array of frames.

Utterances lie end to end, each between `margin` copies of its edge frames. Phones are numbered in
corpus order, so that a template's natural successor is the next one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.recording import Example
from scarfpy.errors import ScarfError

EDGE = 0
"""The context beyond a word's edge. It is the index of silence, which is no template."""


class Phones(NamedTuple):
    start: Array
    length: Array
    phone: Array
    word: Array
    """The index of the word that it was cut from, or -1."""
    initial: Array
    final: Array

    @property
    def after_pause(self) -> Array:
        return self.start != np.concatenate([[-1], (self.start + self.length)[:-1]])

    @property
    def before_pause(self) -> Array:
        return np.roll(self.after_pause, -1)


class Words(NamedTuple):
    start: Array
    length: Array
    word: Array
    first_phone: Array
    last_phone: Array


def triphones(phone: Array, initial: Array, final: Array) -> Array:
    """Rows (phone, left, right) for phones in order, with contexts only from the same word."""
    left, right = (
        np.where(initial, EDGE, np.roll(phone, 1)),
        np.where(final, EDGE, np.roll(phone, -1)),
    )
    return np.stack([phone, left, right], axis=1)


def _within(alignment: Stream, labels: Sequence[int], n_frames: int) -> Array:
    """Rows of labels, first frames (from 0) and lengths, for the events with a label and frames."""
    start, stop = np.clip([alignment.start - 1, alignment.end], 0, n_frames)
    table = np.array([labels, start, stop - start], np.int64)
    return table[:, (table[0] >= 0) & (stop > start)]


def cut_templates(
    examples: Sequence[Example], sizes: Sequence[int], states: PhoneStates, margin: int
) -> tuple[Phones, Words, list[str]]:
    """The templates of utterances with `sizes` frames, and the table of their words."""
    table: dict[str, int] = {}
    phone_parts, word_parts, origin = [], [], margin
    for example, size in zip(examples, sizes, strict=True):
        labels = [states.find(unit) or -1 for unit in example.phones.units]
        phone_parts.append(_within(example.phones, labels, size))
        names = map(strip_variant, example.words.units)
        labels = [-1 if w in NON_WORDS else table.setdefault(w, len(table)) for w in names]
        word_parts.append(_within(example.words, labels, size))
        phone_parts[-1][1] += origin
        word_parts[-1][1] += origin
        origin += size + 2 * margin
    phone, start, length = np.hstack(phone_parts)
    word, word_start, word_length = np.hstack(word_parts)

    # A phone belongs to the word that holds its middle.
    middle = start + (length - 1) // 2
    first, stop = np.searchsorted(middle, [word_start, word_start + word_length])
    words = Words(*np.array([word_start, word_length, word, first, stop - 1])[:, stop > first])
    if not len(words.word):
        raise ScarfError("no aligned word holds an aligned phone; check that the alignments match")
    owner = np.full(len(phone), -1)
    initial, final = np.ones((2, len(phone)), bool)
    for label, low, high in zip(words.word, words.first_phone, words.last_phone, strict=True):
        owner[low : high + 1] = label
        initial[low + 1 : high + 1] = final[low:high] = False
    return Phones(start, length, phone, owner, initial, final), words, list(table)
