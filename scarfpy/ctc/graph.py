"""Words and pauses as the small graphs that cext/ctc/ctc_align.pyx aligns."""

from dataclasses import dataclass, field

import numpy as np

from scarfpy.ctc.rows import Scores, checked
from scarfpy.ctc.speller import Speller
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array

ANY, QUIET, DELIMITER, EITHER = ~0, ~1, ~2, ~3  # the columns of `extra_columns`
ENTRY, EXIT, EXIT_AT_END, IF_NEEDED = 1, 2, 4, 8

NEVER = -1e6
"""The price of skipping a word, which is thus the last resort."""
ANY_COST = 2.0  # what a row of a word that cannot be spelt scores below the row's best
_ROWS = 4096


@dataclass(eq=False)
class Model:
    """Node n emits `column[n]` and follows the nodes `before[n]`. `size` is about the fewest rows
    that it takes. `skip` is the price of taking none: in general, and at the end of the recording.
    """

    column: list[int] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)
    before: list[list[int]] = field(default_factory=list)
    size: int = 0
    skip: tuple[float, float] = (0.0, 0.0)

    def add(self, column: int, before: list[int], flags: int = 0) -> int:
        self.column.append(column)
        self.flags.append(flags)
        self.before.append(before)
        return len(self.column) - 1

    def columns(self, flag: int) -> set[int]:
        return {c for c, flags in zip(self.column, self.flags, strict=True) if flags & flag}


def empty_model() -> Model:
    return Model([EITHER], [ENTRY | EXIT | IF_NEEDED], [[]])


def pause_model(delimited: bool, required: bool) -> Model:
    if not required:
        return Model([EITHER], [ENTRY | EXIT], [[]])
    if not delimited:
        return Model([QUIET], [ENTRY | EXIT], [[]], 1, (NEVER, 0.0))
    flags = [ENTRY | EXIT_AT_END, ENTRY | EXIT, EXIT]
    return Model([QUIET, DELIMITER, EITHER], flags, [[], [0], [1]], 1, (NEVER, 0.0))


def word_model(speller: Speller, spellings: list[str]) -> Model | None:
    """All the ways to say these spellings; None if the pieces make up none."""
    model = Model(size=min(map(len, spellings), default=0), skip=(NEVER, NEVER))
    longest = max(map(len, speller.pieces), default=1)
    for text in spellings:
        ending: list[list[int]] = [[] for _ in range(len(text) + 1)]
        for i, character in enumerate(text):
            if i and not ending[i]:
                continue
            if character == " ":
                ending[i + 1] = _inner_pause(model, speller, ending[i])
                continue
            blank = [model.add(speller.blank, ending[i])] if i and speller.blank >= 0 else []
            for stop in range(i + 1, min(i + longest, len(text)) + 1):
                for column in speller.columns(text[i:stop]):
                    before = [n for n in ending[i] if not blank or model.column[n] != column]
                    flags = ENTRY * (i == 0) | EXIT * (stop == len(text))
                    ending[stop].append(model.add(column, before + blank, flags))
    useful = {n for n, flags in enumerate(model.flags) if flags & EXIT}
    for n in reversed(range(len(model.flags))):
        if n in useful:
            useful.update(model.before[n])
        else:  # no piece goes on from here
            model.flags[n] = 0
    return model if useful else None


def any_model(size: int) -> Model:
    """For a word that cannot be spelt."""
    model = Model(size=size, skip=(NEVER, NEVER))
    for n in range(size):
        model.add(ANY, [n - 1] if n else [], ENTRY * (n == 0) | EXIT * (n == size - 1))
    return model


def _inner_pause(model: Model, speller: Speller, before: list[int]) -> list[int]:
    quiet = model.add(QUIET, before)
    if not speller.delimiters:
        return [*before, quiet]
    delimiter = model.add(DELIMITER, [*before, quiet])
    return [delimiter, model.add(EITHER, [delimiter])]


def extra_columns(scores: Scores, speller: Speller, id: str) -> Array:
    """Checks every row on the way."""
    extra = np.empty((len(scores), 4), np.float32)
    for first in range(0, len(scores), _ROWS):
        rows, part = checked(scores[first : first + _ROWS], 0, id), extra[first : first + _ROWS]
        part[:, ~ANY] = rows.max(axis=1) - ANY_COST
        part[:, ~QUIET] = rows[:, speller.silence].max(axis=1)
        part[:, ~DELIMITER] = rows[:, speller.delimiters or speller.silence].max(axis=1)
    extra[:, ~EITHER] = np.maximum(extra[:, ~QUIET], extra[:, ~DELIMITER])
    return extra


def pack(models: list[Model]) -> tuple[Array, ...]:
    """The arrays that the kernel takes. The last is `skip`."""
    before = [nodes for model in models for nodes in model.before]
    return (
        offsets_of([len(model.column) for model in models]),
        np.array([column for model in models for column in model.column], np.int32),
        np.array([flags for model in models for flags in model.flags], np.uint8),
        offsets_of([len(nodes) for nodes in before]),
        np.array([node for nodes in before for node in nodes], np.int32),
        np.array([model.skip for model in models], np.float64),
    )
