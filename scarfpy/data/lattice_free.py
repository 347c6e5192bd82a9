"""Search with no lattice: every label at every start, up to a maximum length."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.errors import OnError, ScarfError, UtteranceError, report

MAX_SEGMENTS = 20_000_000


@dataclass(frozen=True)
class AllSegments:
    """For each id in `frames`, the lattice of all segmentations of that many frames.

    It can stand wherever lattices can, also in a Corpus. Its size is labels x frames x
    `max_length`, so it suits small label sets such as phones or digits.
    """

    labels: Sequence[str]
    max_length: int
    frames: Mapping[str, int]
    on_error: OnError = None

    def __post_init__(self) -> None:
        if self.max_length < 1 or not self.labels:
            raise ScarfError("lattice-free search needs labels, and a maximum length of 1 or more")

    def __iter__(self) -> Iterator[Lattice]:
        for id, count in self.frames.items():
            longest = min(self.max_length, count)
            if not 0 < count * longest * len(self.labels) <= MAX_SEGMENTS:
                reason = (
                    f"{count} frames give more than {MAX_SEGMENTS:,} segments; lower --max-length, "
                    "or use longer frames (--frame-shift)"
                )
                report(
                    UtteranceError(id, reason if count > 0 else "it has no frames"), self.on_error
                )
                continue
            start, word, length = np.indices((count, len(self.labels), longest)).reshape(3, -1)
            fits = start + length < count
            start, end = start[fits] + 1, (start + length)[fits] + 1
            yield Lattice.from_arcs(id, self.labels, start, end, word=word[fits])
