"""What the readers and writers of the lattice formats share."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from scarfpy._ext import topology
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, Array, PathLike
from scarfpy.errors import ScarfError, UtteranceError, listed
from scarfpy.formats.common.times import check_frame_shift, to_frames

log = logging.getLogger(__name__)

MAX_COUNT = 10**8
"""The most states or arcs that one lattice may declare."""

MAX_VALUES = 10**8
"""The most annotation values, arcs times names, in one lattice. They take 800 MB."""

AM, LATTICE_LM, POSTERIOR = "am", "lattice_lm", "lattice_posterior"


class Entry(NamedTuple):
    """A lattice as a file holds it.

    `id` is None if the file gives none, and the counts are from before any trimming. `build`
    makes the lattice under an id, or raises `Fault` or UtteranceError.
    """

    id: str | None
    n_states: int
    n_arcs: int
    build: Callable[[str], Lattice]


class Fault(Exception):
    """What is wrong with one lattice, raised where its id and file are not at hand."""

    def __init__(self, reason: str, line: float | None = None) -> None:
        super().__init__(reason)
        self.reason, self.line = reason, line

    def at(self, path: PathLike) -> str:
        place = path if self.line is None else f"{path}, line {int(self.line)}"
        return f"{place}: {self.reason}"

    def of(self, id: str, path: PathLike) -> UtteranceError:
        return UtteranceError(id, self.at(path))


def broken(id: str | None, fault: Exception) -> Entry:
    """The entry of a lattice that could not be parsed."""

    def build(_: str) -> NoReturn:
        raise fault

    return Entry(id, 0, 0, build)


def refuse(bad: Array, lines: Array | None, reason: str) -> None:
    """Raise a Fault at the first row that `bad` marks, if any."""
    if bad.any():
        raise Fault(reason, None if lines is None else lines[bad.argmax()])


def refuse_cycles(source: Array, target: Array) -> None:
    """Where a file declares no start and end, a loop through one makes a dead end pass for it."""
    states, dense = np.unique(np.append(source, target), return_inverse=True)
    everyone = np.arange(len(states), dtype=np.int32)
    tails = np.append(dense[: len(source)], np.full(len(states), len(states))).astype(np.int32)
    heads = np.append(dense[len(source) :], everyone).astype(np.int32)
    if topology.order_states(tails, heads, len(states) + 1, len(states), everyone) is None:
        raise Fault("the lattice is cyclic, like a grammar network; give a recogniser's output")


@dataclass
class Options:
    """The settings of one reading or writing, and what it has logged so far."""

    words: PathLike | None = None
    slf_times: str | None = None
    frame_shift: float = FRAME_SHIFT
    need_words: bool = True
    symbols: tuple[PathLike, dict[int, str]] | None = None  # the table last read
    said: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.slf_times not in (None, "start", "end"):
            raise ScarfError(f"slf_times is {self.slf_times!r}; use 'start' or 'end'")
        check_frame_shift(self.frame_shift)

    def say(self, kind: str, message: str, level: int = logging.WARNING) -> None:
        """Log only the first message of each kind."""
        if kind not in self.said:
            self.said.add(kind)
            log.log(level, "%s", message)

    def frames(self, seconds: Array) -> Array:
        """The number of frames before each time."""
        try:
            return to_frames(seconds, self.frame_shift)
        except ScarfError as error:
            raise Fault(str(error)) from None

    def warn_lost(self, lattice: Lattice, kept: tuple[str, ...], format: str) -> None:
        """Warn, once for each name, about the annotations that a format cannot hold."""
        lost = [n for n in lattice.annotations if n not in kept and f"lost {n}" not in self.said]
        if lost:
            self.said.update(f"lost {name}" for name in lost)
            log.warning(
                "%s holds only %s, so this is left out: %s. The formats scarf and slf hold every "
                "annotation",
                format,
                " and ".join(kept),
                listed(lost),
            )


def boundaries(lattice: Lattice) -> Array | None:
    """The frames before each state, or None if the arcs that meet at a state disagree on it."""
    time = np.zeros(lattice.n_states, np.int64)
    time[lattice.target] = lattice.end
    time[lattice.source] = lattice.start - 1
    agree = (time[lattice.target] == lattice.end) & (time[lattice.source] == lattice.start - 1)
    return time if agree.all() else None
