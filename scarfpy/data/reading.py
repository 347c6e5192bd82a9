"""How a corpus was read, which a model must remember."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords


@dataclass(frozen=True)
class Reading:
    fold_case: bool = False
    frame_shift: float = FRAME_SHIFT
    non_words: NonWords = NON_WORDS
    normalize: str | Callable[[str], str] | None = None
    """None if no form was chosen, so that a model's may serve."""
    systems: tuple[str, ...] = ()
    has_terms: bool = False


@runtime_checkable
class Described(Protocol):
    """Utterances that can say how they are read, as a Corpus can."""

    @property
    def reading(self) -> Reading: ...

    def normalized(self, form: str) -> Iterable[Utterance]: ...


def reading_of(utterances: Iterable[object]) -> Reading:
    return utterances.reading if isinstance(utterances, Described) else Reading()
