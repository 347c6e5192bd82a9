"""How a corpus was read, which a model must remember."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import NON_WORDS, NonWords


@dataclass(frozen=True)
class Reading:
    fold_case: bool = False
    frame_shift: float = FRAME_SHIFT
    non_words: NonWords = NON_WORDS


@runtime_checkable
class Described(Protocol):
    """Utterances that can say how they were read, as a Corpus can."""

    @property
    def reading(self) -> Reading: ...


def reading_of(utterances: Iterable[object]) -> Reading:
    return utterances.reading if isinstance(utterances, Described) else Reading()
