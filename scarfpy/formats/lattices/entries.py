"""What the readers and writers of the lattice formats share."""

import logging
import os
import re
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

IMPOSSIBLE = -1e300
"""Stands for the log of 0 until `Options.drop_impossible`, since a lattice's scores are finite."""

_MINUS_INFINITY = re.compile(rb"(?i)=[ \t]*-(?:inf(?:inity)?|1\.#inf0*)(?![^\s,])")

_tables_in_use: set[str] = set()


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


def without_infinities(text: bytes) -> bytes:
    """Write IMPOSSIBLE for every `name=-inf`."""
    return _MINUS_INFINITY.sub(b"=%r" % IMPOSSIBLE, text)


def note_table_in_use(path: PathLike) -> None:
    """One --words serves the lattices, an LM and the output, and any of them may be why."""
    _tables_in_use.add(os.path.realpath(path))


@dataclass
class Options:
    """The settings of one reading or writing, and what it has logged so far."""

    words: PathLike | None = None
    slf_times: str | None = None
    frame_shift: float = FRAME_SHIFT
    need_words: bool = True
    quiet: bool = False
    tables: dict[PathLike, dict[int, str]] = field(default_factory=dict)
    said: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.slf_times not in (None, "start", "end"):
            raise ScarfError(f"slf_times is {self.slf_times!r}; use 'start' or 'end'")
        check_frame_shift(self.frame_shift)

    def say(self, kind: str, message: str, level: int = logging.WARNING) -> None:
        """Log only the first message of each kind."""
        if kind not in self.said and not self.quiet:
            self.said.add(kind)
            log.log(level, "%s", message)

    def warn_unused(self, flag: str, path: PathLike, reason: str) -> None:
        """Say that `words` or `slf_times`, if it was given, changes nothing."""
        value = getattr(self, flag)
        if value and not (flag == "words" and os.path.realpath(value) in _tables_in_use):
            message = f"{path}: --{flag.replace('_', '-')} has no effect here, since {reason}"
            self.say(f"unused {flag}", message)

    def drop_impossible(self, lattice: Lattice, path: PathLike) -> Lattice:
        """Without the arcs that have an IMPOSSIBLE score, or the paths that need them."""
        low = [v <= IMPOSSIBLE for v in lattice.annotations.values() if v.min() <= IMPOSSIBLE]
        if not low:
            return lattice
        impossible = np.any(low, axis=0)
        try:
            rest = lattice.select(~impossible)
        except UtteranceError:
            raise Fault(
                "every path has a link of probability zero; floor the scores at a finite value"
            ) from None
        self.say(
            "impossible",
            f"{path}: {impossible.sum()} link(s) of {lattice.id} have probability zero; such "
            "links are left out",
        )
        return rest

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
