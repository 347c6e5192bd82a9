r"""SCARF lattices: records whose lines are `start end word [from to] [name=value,...]`.

In an annotation's name, a backslash protects a comma, `=`, a blank or another backslash. A lattice
without times has `1 0` for every span.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.lattice import Lattice, distinct_rows
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import UtteranceError
from scarfpy.formats.common import records
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.lattices.declaration import SPAN, Head, LatticeFormat, Writer
from scarfpy.formats.lattices.entries import (
    MAX_VALUES,
    Entry,
    Fault,
    Options,
    broken,
    refuse,
    refuse_cycles,
    without_infinities,
)

_SPECIAL = r"([\\,=\s])"
_SLIGHT = 3  # frames by which an arc may run backwards; more suggests a column of durations
_LAYOUT = "lines are `start end word [from to] [name=value,...]`"


class Arcs(NamedTuple):
    """The lines of one record, as written. `source` and `target` are None without states.

    Annotations are sparse: arc `rows[i]` has `values[i]` under `names[columns[i]]`.
    """

    words: list[str]
    word: Array
    start: Array
    end: Array
    source: Array | None
    target: Array | None
    lines: Array
    names: list[str]
    rows: Array
    columns: Array
    values: Array

    def annotations(self) -> dict[str, Array]:
        """One value an arc under each name, 0 where the line gives none."""
        table = np.zeros((len(self.names), len(self.word)))
        table[self.columns, self.rows] = self.values
        return dict(zip(self.names, table, strict=True))


def parse_arcs(path: PathLike, record: records.Record) -> Arcs:
    """Parse a record without asking that its lines form a lattice. Raises UtteranceError."""
    try:
        return _parse(record)
    except Fault as fault:
        raise fault.of(record.id, path) from None


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    for record in records.split_records(path, chunks):
        try:
            arcs = _parse(record._replace(body=without_infinities(record.body)))
        except Fault as fault:
            yield broken(record.id, fault)
            continue
        if arcs.source is None or arcs.target is None:
            states = np.union1d(arcs.start - 1, arcs.end)
        else:
            states = np.union1d(arcs.source, arcs.target)
        yield Entry(record.id, len(states), len(arcs.word), partial(_build, path, arcs, options))


def _parse(record: records.Record) -> Arcs:
    try:
        words, table, escaped, cells = lattice_scan.scarf(record.body)
    except lattice_scan.Malformed as error:
        line, reason = error.args
        raise Fault(f"{reason}; {_LAYOUT}, and '.' ends a record", record.line + line) from None
    if not record.closed:
        raise Fault("the file ends before this record's closing '.' line; is it truncated?")
    lines, start, end, word = table[:4].astype(np.int64, order="C")
    lines += record.line
    bare = np.isnan(table[4])
    refuse(bare != bare[:1], lines, "some arcs have states and some do not; give all or none")
    source, target = (None, None) if bare.all() else table[4:].astype(np.int64, order="C")
    names = [re.sub(r"(?a)\\" + _SPECIAL, r"\1", n) if "\\" in n else n for n in escaped]
    if len(set(names)) < len(names):
        raise Fault(r"an annotation's name is written in two ways; write a backslash as \\")
    if len(names) * len(word) > MAX_VALUES:
        raise Fault(
            f"{len(word)} arcs with {len(names)} annotations pass the limit of {MAX_VALUES} "
            "values; prune the lattice or use fewer annotations"
        )
    rows, columns = cells[:2].astype(np.intp, order="C")
    return Arcs(words, word, start, end, source, target, lines, names, rows, columns, cells[2])


def _build(path: PathLike, arcs: Arcs, options: Options, id: str) -> Lattice:
    has_states = arcs.source is not None and arcs.target is not None
    if arcs.source is not None and arcs.target is not None:
        refuse_cycles(arcs.source, arcs.target)
    timed = not has_states or (arcs.start != 1).any() or arcs.end.any()
    end, kept, short = arcs.end, slice(None), arcs.start - has_states - arcs.end
    if (short > 0).any() and (short <= 0).any() and short.max() <= _SLIGHT:
        options.say(
            "backward",
            f"{path}, line {arcs.lines[(short > 0).argmax()]}: this arc ends before it starts; "
            f"such arcs are {'given zero length' if has_states else 'left out'}",
        )
        end, kept = np.maximum(end, arcs.start - 1), kept if has_states else short <= 0
    lattice = Lattice.from_arcs(
        id,
        arcs.words,
        arcs.start[kept] if timed else None,
        end[kept] if timed else None,
        word=arcs.word[kept],
        source=arcs.source,
        target=arcs.target,
        annotations={name: values[kept] for name, values in arcs.annotations().items()},
    )
    return options.drop_impossible(lattice, path)


def encode(lattice: Lattice) -> bytes:
    """One record. Zeros are left out, except one that keeps the name of an all-zero annotation."""
    for word in lattice.words:
        if split_fields(word) != [word]:
            raise UtteranceError(
                lattice.id, f"SCARF cannot hold the blank in the word {word!r}; write slf instead"
            )
    notes: list[list[str]] = [[] for _ in range(lattice.n_arcs)]
    for name, values in lattice.annotations.items():
        if not name or "\n" in name or "\r" in name:
            raise UtteranceError(lattice.id, f"cannot write the annotation {name!r}; rename it")
        rows, prefix = np.flatnonzero(values).tolist() or [0], escape_name(name)
        for row, value in zip(rows, values[rows].tolist(), strict=True):
            notes[row].append(f"{prefix}={value!r}".removesuffix(".0"))
    columns: list[Iterable[str]] = [
        map(str, lattice.start.tolist()),
        map(str, lattice.end.tolist()),
        (lattice.words[i] for i in lattice.word.tolist()),
    ]
    if not lattice.time_only or _has_twins(lattice):
        columns += [map(str, lattice.source.tolist()), map(str, lattice.target.tolist())]
    lines = (" ".join(row).rstrip(" ") for row in zip(*columns, map(",".join, notes), strict=True))
    return (records.id_line(lattice.id) + "\n".join(lines) + "\n.\n").encode()


@lru_cache(2**16)
def escape_name(name: str) -> str:
    return re.sub("(?a)" + _SPECIAL, r"\\\1", name)


def _has_twins(lattice: Lattice) -> bool:
    """Without states, lines that are alike would read back as one arc."""
    segment = (lattice.word, lattice.start, lattice.end)
    return all(
        len(distinct_rows(*columns)[0]) < lattice.n_arcs
        for columns in (segment, (*segment, *lattice.annotations.values()))
    )


def _recognizes(head: Head) -> bool:
    if not head.spans:
        return False
    if re.search(rb"\n[ \t]*\.[ \t]*\n", head.data) or re.search(rb"\s\S+\s+\S+=\S", head.spans[0]):
        return True
    # A record that is long or cut short. Kaldi's start from state 0, and have pairs of costs.
    id, *lines = head.lines
    return (
        len(id.split()) == 1
        and bool(SPAN.match(lines[0]))
        and lines[0].split()[0] != b"0"
        and not any(re.search(rb"\d,[-+.\de]+(,[\d_]*)?\s*$", line) for line in lines)
    )


FORMAT = LatticeFormat(
    name="scarf",
    description="SCARF lattices",
    recognizes=_recognizes,
    order=30,
    read=read,
    writer=Writer(encode=lambda lattice, *_: encode(lattice), suffix=".scarf"),
    own_suffixes=(".scarf", ".lattice"),
)
