"""Everything known about one utterance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream


class Written(Protocol):
    """The way back from words in normal form to what the sources wrote."""

    @property
    def listed(self) -> bool:
        """Whether the lattice is an n-best list, some of whose hypotheses may now be equal."""

    def words(self, words: Sequence[str]) -> tuple[str, ...]: ...

    def hypothesis(self, found: Hypothesis) -> Hypothesis: ...


@dataclass(frozen=True, eq=False)
class Utterance:
    """A lattice with its transcript, the first pass's 1-best and detector streams by name.

    `alignment` (the transcript's words with their spans) and `numerator` (a lattice of the
    correct paths) serve the `augment` and `given` numerators. A Corpus sets `sources` when it
    normalises words or joins systems.
    """

    lattice: Lattice
    text: Sequence[str] | None = None
    baseline: Stream | None = None
    streams: Mapping[str, Stream] = field(default_factory=dict)
    alignment: Stream | None = None
    numerator: Lattice | None = None
    sources: Written | None = None

    @property
    def id(self) -> str:
        return self.lattice.id
