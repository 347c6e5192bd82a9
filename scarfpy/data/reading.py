"""How a corpus was read, which a model must remember."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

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


class Parts(Protocol):
    """One pass over a corpus, in parts. Each is given to `read` or `accept`, in order."""

    @property
    def count(self) -> int: ...

    def read(self, number: int) -> Iterator[Utterance]: ...

    def try_out(self, number: int) -> tuple[list[Utterance], Any]:
        """In a fork: the utterances, and notes for `accept`. Any fault raises ScarfError."""

    def accept(self, notes: Any) -> bool:
        """Count a part that a fork has read. False if it must be `read` after all."""

    def finish(self) -> None: ...


@runtime_checkable
class Divisible(Protocol):
    def in_parts(self, size: int) -> Parts | None:
        """Parts of about `size` utterances, or None if forks cannot read them."""


def reading_of(utterances: Iterable[object]) -> Reading:
    return utterances.reading if isinstance(utterances, Described) else Reading()
