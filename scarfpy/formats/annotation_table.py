"""Annotations as a table: columns `id`, `start`, `end` and `word`, and one for each annotation.

Whole numbers are first and last frames, as in annotation files. If any time has a fraction, all
are in seconds.
"""

import math
import re

import numpy as np

from scarfpy.data.types import MAX_FRAME, PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.fields import (
    FILES,
    IDS,
    SPEAKERS,
    UNITS,
    fold,
    folded,
    names,
    record_id,
)
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.tables import Header, Row, decimal_point, read_rows
from scarfpy.formats.common.text import note_once, warn_once
from scarfpy.formats.common.times import to_frames
from scarfpy.formats.lattices.scarf import Arcs

_STARTS = names("start begin start_time start_frame first")
_ENDS = names("end end_time end_frame last")
_BOOKKEEPING = re.compile(r"|unnamed:\d+|index|channel")
_MISSING = ("", "na", "n/a", "null", "none")


def names_annotations(keys: list[str]) -> bool:
    return all(any(key in kind for key in keys) for kind in ((*IDS, *FILES), _STARTS, _ENDS, UNITS))


def read_annotation_table(path: PathLike, header: Header, frame_shift: float) -> ById[Arcs]:
    by_key = {fold(name): name for name in header.names}
    start, end, word = (
        next(by_key[k] for k in kind if k in by_key) for kind in (_STARTS, _ENDS, UNITS)
    )
    rows: dict[str, list[Row]] = {}
    for row in read_rows(path, header):
        if (id := record_id(folded(row.cells))) is None:
            raise ScarfError(f"{path}, line {row.line}: the id is missing; add it")
        rows.setdefault(id, []).append(row)
    every = [row for listed in rows.values() for row in listed]
    columns = [
        name
        for name in header.names
        if name not in (start, end, word)
        and not (fold(name) in (*IDS, *FILES, *SPEAKERS) or _BOOKKEEPING.fullmatch(fold(name)))
    ]
    for name in columns.copy():
        if not any(math.isfinite(_number(row.cells[name])) for row in every):
            warn_once(
                path, f"column {name}", f"the column {name!r} has no numbers, so it is not used"
            )
            columns.remove(name)
    in_seconds = any(_number(row.cells[name]) % 1 > 0 for row in every for name in (start, end))
    note_once(path, "times", f"its times are read as {'seconds' if in_seconds else 'frames'}")

    def load(id: str) -> Arcs:
        own = rows[id]
        table = np.array(
            [[_cell(path, row, name) for name in (start, end, *columns)] for row in own]
        )
        times, values = table[:, :2], table[:, 2:]
        if (bad := ~(np.abs(times) <= MAX_FRAME).all(1)).any():
            raise ScarfError(f"{path}, line {own[bad.argmax()].line}: give it a start and an end")
        frames = to_frames(times, frame_shift) + (1, 0) if in_seconds else times.astype(np.int64)
        labels = list(dict.fromkeys(row.cells[word] for row in own))
        numbers = {label: i for i, label in enumerate(labels)}
        given = ~np.isnan(values)
        used = given.any(0)
        at_row, at_column = given[:, used].nonzero()
        return Arcs(
            labels,
            np.array([numbers[row.cells[word]] for row in own]),
            frames[:, 0],
            frames[:, 1],
            None,
            None,
            np.array([row.line for row in own]),
            [name for name, is_used in zip(columns, used, strict=True) if is_used],
            at_row,
            at_column,
            values[given],
        )

    return ById(path, "table", rows, load)


def _number(cell: str) -> float:
    try:
        return float(decimal_point(cell))
    except ValueError:
        return math.nan


def _cell(path: PathLike, row: Row, name: str) -> float:
    """NaN if it is empty."""
    value, cell = _number(row.cells[name]), row.cells[name]
    if row.problem or not (math.isfinite(value) or cell.lower() in _MISSING):
        problem = row.problem or f"{name} should be a finite number, not {cell[:40]!r}"
        raise ScarfError(f"{path}, line {row.line}: {problem}")
    return value
