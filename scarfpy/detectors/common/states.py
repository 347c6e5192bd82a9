"""Phone states: how pronunciations and alignments map to the columns of a frame-score matrix."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS

SILENCE = "SIL"
_SILENT = frozenset(["sil", "sp", "spn", "nsn", "pau", "h#"])


def phone_name(label: str) -> str:
    """The label itself, or `SIL` for the usual names of silence and noise."""
    filler = label in NON_WORDS or (len(label) > 2 and label[0] == label[-1] == "+")
    return SILENCE if filler or label.lower() in _SILENT else label


def phone_inventory(alignments: Iterable[Stream]) -> tuple[str, ...]:
    """`SIL`, then the other phones of these alignments in sorted order."""
    labels = {unit for alignment in alignments for unit in alignment.units}
    return (SILENCE, *sorted({phone_name(label) for label in labels} - {SILENCE}))


class StateMap(Protocol):
    """What the aligners need to know of a model. Implement it for context-dependent states."""

    @property
    def silence(self) -> Sequence[int]:
        """The states of silence. Each frame of a pause takes the best of them."""

    def expand(self, pronunciation: Pronunciation) -> Sequence[Sequence[int]] | None:
        """Each phone's states, left to right; None if the model lacks one of the phones.

        `~state` marks a state that may be skipped, such as a CTC blank; no two may be adjacent.
        """


class PhoneStates:
    """`per_phone` states for each phone: phone p has columns `p * per_phone` onwards.

    A state lasts at least `repeat` frames.

    >>> PhoneStates(["SIL", "A", "B"], 3).expand(("B", "A"))
    [[6, 7, 8], [3, 4, 5]]
    """

    def __init__(self, phones: Sequence[str], per_phone: int = 3, *, repeat: int = 1) -> None:
        self.phones = tuple(phones)
        self.per_phone = per_phone
        self.n_states = len(self.phones) * per_phone
        self.index = {phone: i for i, phone in enumerate(self.phones)}
        self._chains = np.arange(self.n_states).reshape(-1, per_phone).repeat(repeat, 1).tolist()
        self.silence: list[int] = self._chains[self.index[SILENCE]][::repeat]

    def find(self, label: str) -> int:
        """A phone's index, or -1."""
        return self.index[label] if label in self.index else self.index.get(phone_name(label), -1)

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        found = [self.find(phone) for phone in pronunciation]
        return None if -1 in found else [self._chains[i] for i in found]

    def labels(self, alignment: Stream, n_frames: int) -> Array:
        """Each frame's state, cutting every phone into equal parts.

        Frames that no phone covers are silence, and those of unknown phones are -1.
        """
        labels = np.full(n_frames, self.silence[self.per_phone // 2], np.int32)
        spans = zip(alignment.units, alignment.start.tolist(), alignment.end.tolist(), strict=True)
        for unit, start, end in spans:
            rows = np.arange(max(start - 1, 0), min(end, n_frames))
            part = (2 * (rows - start) + 3) * self.per_phone // (2 * max(end - start + 1, 1))
            phone = self.find(unit)
            labels[rows] = phone * self.per_phone + part if phone >= 0 else -1
        return labels

    def pool(self, posteriors: Array) -> Array:
        """Sum state probabilities, along the last axis, into phone probabilities."""
        return posteriors.reshape(*posteriors.shape[:-1], len(self.phones), self.per_phone).sum(-1)


def log_prior(labels: Iterable[Array], n_states: int) -> Array:
    """Log relative frequencies of frame labels, adding one to each count and ignoring -1."""
    counts = np.ones(n_states)
    for row in labels:
        counts += np.bincount(row[row >= 0], minlength=n_states)
    return np.log(counts / counts.sum()).astype(np.float32)


def phone_bigram(alignments: Iterable[Stream], phones: Sequence[str]) -> Array:
    """`log P(column | row)`, adding one half to each count."""
    states, counts = PhoneStates(phones), np.full((len(phones), len(phones)), 0.5)
    for alignment in alignments:
        found = np.array([i for u in alignment.units if (i := states.find(u)) >= 0], np.int64)
        np.add.at(counts, (found[:-1], found[1:]), 1)
    return np.log(counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)
