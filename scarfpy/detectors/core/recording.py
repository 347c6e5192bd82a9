"""What a detector is shown: recordings when it runs, and examples when it is fitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

from scarfpy.data.lattice import Lattice, Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.errors import UtteranceError
from scarfpy.frontends.audio import Audio

if TYPE_CHECKING:
    from scarfpy.detectors.core.scores import FrameScores

PARTS = {
    "audio": "audio",
    "lattice": "lattice",
    "baseline": "first-pass 1-best",
    "posteriors": "posteriors",
    "phone_scores": "phone model",
    "words": "word alignment",
    "phones": "phone alignment",
    "text": "transcript",
}
ANSWERS = ("words", "phones", "text")
"""The parts that only fitting may see."""


class Recording:
    """One utterance, without its transcript or alignments.

    Each part is given as a value, or as a function that loads it. Asking for a part that is absent
    raises an UtteranceError.
    """

    def __init__(self, id: str, speaker: str | None = None, **parts: Any) -> None:
        allowed = PARTS.keys() - (() if isinstance(self, Example) else ANSWERS)
        if parts.keys() - allowed:
            raise TypeError(f"a {type(self).__name__} has no {', '.join(parts.keys() - allowed)}")
        self.id = id
        self.speaker = id if speaker is None else speaker
        self._parts = {name: part for name, part in parts.items() if part is not None}

    def has(self, part: str) -> bool:
        return part in self._parts

    def part(self, name: str) -> Any:
        if name not in self._parts:
            raise UtteranceError(self.id, f"it has no {PARTS[name]}; supply that or leave it out")
        part = self._parts[name]
        return part() if callable(part) else part

    def replace(self, *, speaker: str | None = None, **parts: Any) -> Self:
        """A copy with other parts, or another speaker."""
        return type(self)(self.id, speaker or self.speaker, **{**self._parts, **parts})

    def without_answers(self) -> "Recording":
        parts = {name: part for name, part in self._parts.items() if name not in ANSWERS}
        return Recording(self.id, self.speaker, **parts)

    @property
    def audio(self) -> Audio:
        return self.part("audio")

    @property
    def lattice(self) -> Lattice:
        return self.part("lattice")

    @cached_property
    def segments(self) -> Segments:
        """The lattice's distinct (word, start, end). An annotation has one value for each."""
        if not self.lattice.timed:
            raise UtteranceError(self.id, "its lattice has no times; write it with word times")
        return self.lattice.segments()

    @property
    def baseline(self) -> Stream:
        """The first pass's words."""
        return self.part("baseline")

    @property
    def posteriors(self) -> Array:
        """The matrix that the user brought for this utterance."""
        return self.part("posteriors")

    @property
    def phone_scores(self) -> "FrameScores":
        """From a phone model that never heard this speaker; see `Detector.uses_phone_model`."""
        return self.part("phone_scores")


class Example(Recording):
    """A recording with what was said."""

    @property
    def words(self) -> Stream:
        """The transcript's words with their spans."""
        return self.part("words")

    @property
    def phones(self) -> Stream:
        """The transcript's phones with their spans."""
        return self.part("phones")

    @property
    def text(self) -> Sequence[str]:
        return self.part("text")


R = TypeVar("R", bound=Recording)


def by_speaker(recordings: Iterable[R]) -> Mapping[str, list[R]]:
    """Recordings grouped by speaker, in their given order."""
    groups: dict[str, list[R]] = {}
    for recording in recordings:
        groups.setdefault(recording.speaker, []).append(recording)
    return groups


@dataclass(frozen=True, eq=False)
class Training:
    """What one model is fitted on: a fold's examples, in order of speaker."""

    examples: Sequence[Example]
    lexicon: Lexicon
    phones: tuple[str, ...]
    """`SIL` and the aligned phones. Every fold has the same, so that their outputs match."""
    start: Any = None
    """The fitted model to continue from, if any; see `Detector.continues`."""

    @property
    def speakers(self) -> Mapping[str, list[Example]]:
        return by_speaker(self.examples)
