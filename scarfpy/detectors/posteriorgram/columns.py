"""What the columns of a user's posteriors stand for."""

import json
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.detectors.posteriorgram.options import BLANKS, PosteriorgramOptions
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import normalize, read_lines, split_fields

GAPS = ("|", "<space>", " ", "▁", "<s>", "</s>")


def read_units(path: Path) -> list[str]:
    """Labels in order of column."""
    lines = [line for _, line in read_lines(path) if line.strip()]
    rows = [split_fields(line) for line in lines]
    try:
        if ".json" in path.suffixes:
            table = json.loads("".join(lines))
            columns = dict(enumerate(table)) if isinstance(table, list) else _invert(table.items())
        elif all(len(row) == 1 for row in rows):
            columns = {i: row[0] for i, row in enumerate(rows)}
        else:
            columns = _invert([(label, int(column)) for label, column in rows])
        return [normalize(columns[i]) for i in range(max(len(columns), 1))]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ScarfError(
            f"{path}: expected one label a line, `LABEL COLUMN` lines, or a .json object of "
            "LABEL: COLUMN, with the columns 0, 1, 2 ... each given once"
        ) from None


def _invert(pairs: Collection[tuple[str, int]]) -> dict[int, str]:
    columns = {column: label for label, column in pairs}
    if len(columns) != len(pairs):
        raise ValueError("a column is given twice")
    return columns


class Columns:
    """The user's labels as a `StateMap`. A label that recurs names the states of one phone.

    After the user's columns comes one more, for pauses: the sum of silence, blank and word gap.
    """

    def __init__(self, labels: Sequence[str], options: PosteriorgramOptions) -> None:
        self.labels = list(labels)
        blanks = [b for b in ([options.blank] if options.blank else BLANKS) if b in labels]
        if options.blank and not blanks:
            raise ScarfError(f"{options.units} has no label {options.blank!r}; check option blank")
        self.blank = self.labels.index(blanks[0]) if blanks else None
        self.quiet = [
            i
            for i, label in enumerate(labels)
            if i == self.blank or label in GAPS or phone_name(label) == SILENCE
        ]
        if not self.quiet or (options.spelling == "characters" and not blanks):
            raise ScarfError(
                f"{options.units} has no label for {'a CTC blank' if self.quiet else 'silence'}; "
                "name the blank with option blank, or call silence SIL"
            )
        self.silence = [len(labels)]
        self.of: dict[str, list[int]] = {SILENCE: self.silence}
        for i, label in enumerate(labels):
            if i not in self.quiet:
                self.of.setdefault(label, []).append(i)

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        units = [self.of.get(unit) or self.of.get(phone_name(unit), []) for unit in pronunciation]
        if not all(units):
            return None
        if self.blank is None:  # however few its states, a phone lasts three frames or more
            return [np.repeat(states, -(-3 // len(states))).tolist() for states in units]
        chain = [[~self.silence[0], *units[0]]]
        for before, states in zip(units, units[1:], strict=False):
            chain.append([self.blank if states == before else ~self.blank, *states])
        chain[-1].append(~self.silence[0])
        return chain

    def spell(self, words: Iterable[str]) -> Lexicon:
        """Words as letters in the model's case, leaving out punctuation that it lacks."""
        entries = []
        for word in NON_WORDS.strip(words):
            forms = [next((f for f in (c, c.upper(), c.lower()) if f in self.of), c) for c in word]
            entries.append((word, [f for f in forms if f in self.of or f.isalnum()]))
        return Lexicon(entry for entry in entries if entry[1])
