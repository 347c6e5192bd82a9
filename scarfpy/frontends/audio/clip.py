"""Naming a part of an audio file."""

from pathlib import Path
from typing import NamedTuple


class Clip(NamedTuple):
    """The seconds `start` to `end` of a recording, which may lie at a byte `offset` in an archive.

    `channel` counts from 0; without it, the channels are mixed.
    """

    path: Path
    offset: int | None = None
    start: float = 0.0
    end: float | None = None
    channel: int | None = None

    @property
    def name(self) -> str:
        return str(self.path) if self.offset is None else f"{self.path}:{self.offset}"

    @property
    def is_whole_file(self) -> bool:
        return self == Clip(self.path)
