"""The one shape that every recogniser's results are brought to."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.formats.common.fields import Fields
from scarfpy.formats.common.registry import Format
from scarfpy.formats.common.text import note_once, warn_once
from scarfpy.formats.common.timing import NAN, Word


class Alternative(NamedTuple):
    """One hypothesis. A score that is not a number is NaN."""

    words: list[Word]
    scores: Mapping[str, float] = {}
    line: int | None = None


class Phrase(NamedTuple):
    """A stretch of a recording, with the rival hypotheses of it in the recogniser's order."""

    alternatives: list[Alternative]
    start: float = NAN
    end: float = NAN
    channel: int = 0


class Malformed(ValueError):
    """What is wrong with a record, raised where its file is not at hand."""

    line: int | None = None


@dataclass
class Reading:
    """What is wanted of a file.

    `choice` is the field or channel after `#` in the path. With `reference`, a record that has
    both what was said and what was recognised gives the former. With `lists`, all alternatives
    are wanted, and not just the first.
    """

    path: PathLike
    choice: str | None = None
    reference: bool = False
    lists: bool = False
    frame_shift: float = FRAME_SHIFT
    quiet: bool = False
    predicts: bool = False
    """Whether some record of the file has both a text and a field that is named a hypothesis."""

    def warn(self, kind: str, message: str) -> None:
        if not self.quiet:
            warn_once(self.path, kind, message)

    def note(self, kind: str, message: str) -> None:
        if not self.quiet:
            note_once(self.path, kind, message)


@dataclass(frozen=True, kw_only=True)
class Producer(Format):
    """A tool's JSON. Each function is given one object of the file, with its keys folded.

    `phrases` gets all of a recording's objects. `is_whole` tells a whole recording from a part
    that others may follow. `has_own_id` says that `id` numbers a segment or a request, and was not
    added by the user. `source` is the name that the tool had for the audio. `unpack` gives the
    records inside an envelope, or None for any other object. `choices` may follow `#` in the path,
    as a channel's letter always may.
    """

    phrases: Callable[[list[Fields], Reading], Iterable[Phrase]]
    is_whole: Callable[[Fields], object] = lambda _: True
    has_own_id: Callable[[Fields], object] = lambda _: False
    source: Callable[[Fields], Any] = lambda _: None
    unpack: Callable[[Fields], list[dict[str, Any]] | None] = lambda _: None
    choices: tuple[str, ...] = ()
