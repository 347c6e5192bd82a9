"""Everything known about one utterance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream


@dataclass(frozen=True, eq=False)
class Utterance:
    """A lattice with its transcript, the first pass's 1-best and detector streams by name.

    `alignment` (the transcript's words with their spans) and `numerator` (a lattice of the
    correct paths) serve the `augment` and `given` numerators.
    """

    lattice: Lattice
    text: Sequence[str] | None = None
    baseline: Stream | None = None
    streams: Mapping[str, Stream] = field(default_factory=dict)
    alignment: Stream | None = None
    numerator: Lattice | None = None

    @property
    def id(self) -> str:
        return self.lattice.id
