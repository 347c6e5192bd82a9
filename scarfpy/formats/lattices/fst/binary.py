"""OpenFst's binary form, alone or as the entries of a Kaldi archive.

OpenFst trusts the counts and state numbers in a file, so a damaged one can end the process. This
reader checks them, and also knows Kaldi's CompactLattice arcs, which kaldifst does not.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.ragged import starts_of
from scarfpy.data.types import Array, PathLike
from scarfpy.formats.common.source import OPENFST, read_blocks
from scarfpy.formats.common.text import from_bytes
from scarfpy.formats.lattices.entries import MAX_COUNT, Entry, Fault, Options, broken
from scarfpy.formats.lattices.fst.automata import Automaton, Rows

_SYMBOLS_MAGIC = 2125658996
_LONGEST_STRING = 2**16
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ARC_TYPES = {  # the parts of a weight, and the bytes of a cost
    "standard": (1, 4),
    "log": (1, 4),
    "tropical64": (1, 8),
    "log64": (1, 8),
    "lattice4": (2, 4),
    "lattice8": (2, 8),
    "compactlattice44": (3, 4),
    "compactlattice84": (3, 8),
}
_CONST_STATE = np.dtype([("cost", "<f4"), ("first", "<u4"), ("n_arcs", "<u4"), ("", "V8")])
_CONST_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_KEY = re.compile(rb"([^\0- ]+) (?:\0B)?\Z")


class _Source:
    """The unread part of a file, buffered as far as has been asked."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self.blocks, self.data, self.at = blocks, b"", 0

    def extend(self) -> bool:
        """At least double what is buffered. False at the end of the file."""
        parts, size = [self.data[self.at :]], 0
        for block in self.blocks:
            parts.append(block)
            if (size := size + len(block)) >= len(parts[0]):
                break
        self.data, self.at = b"".join(parts), 0
        return size > 0

    def find_magic(self) -> bytes | None:
        """Moves to the next FST, and returns up to 4 kB of what came before it."""
        while (found := self.data.find(OPENFST, self.at)) < 0:
            self.at = max(self.at, len(self.data) - 4096)
            if not self.extend():
                return None
        before, self.at = self.data[max(self.at, found - 4096) : found], found
        return before


class _Fields:
    """Reads fields in turn. Running out of data raises EOFError."""

    def __init__(self, data: memoryview) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> memoryview:
        if self.at + size > len(self.data):
            raise EOFError
        self.at += size
        return self.data[self.at - size : self.at]

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def string(self) -> str:
        (size,) = self.numbers("i")
        if not 0 <= size <= _LONGEST_STRING:
            raise _damaged(f"it declares a string of {size} bytes")
        return from_bytes(bytes(self.take(size)))

    def symbols(self) -> dict[int, str]:
        if self.numbers("i") != (_SYMBOLS_MAGIC,):
            raise _damaged("its symbol table is missing")
        self.string()
        size = _count(self.numbers("qq")[1], "symbols")
        pairs = ((self.string(), self.numbers("q")[0]) for _ in range(size))
        return {id: symbol for symbol, id in pairs}


def read(path: PathLike, options: Options) -> Iterator[Entry]:
    with closing(read_blocks(path)) as blocks:
        yield from entries(path, blocks, options)


def entries(path: PathLike, blocks: Iterator[bytes], options: Options) -> Iterator[Entry]:
    """Each FST with its key, if it has one. After a damaged one, reading resumes at the next."""
    source, id, lost = _Source(blocks), None, False
    while (before := source.find_magic()) is not None:
        key = _KEY.search(before[-1000:])
        if not lost and before[: -len(key[0]) if key else None].strip() not in (b"", b"\0B"):
            yield broken(None, _damaged(f"what follows {id} is not a lattice"))
        id = from_bytes(key[1]) if key else None
        try:
            automaton = _next_automaton(path, source)
        except Fault as fault:
            source.at, lost = source.at + len(OPENFST), True
            yield broken(id, fault)
        else:
            lost = False
            yield automaton.entry(id, options)
    if not lost and source.data[source.at :].strip():
        yield broken(None, _damaged(f"what follows {id or 'the FST'} is not a lattice"))


def _next_automaton(path: PathLike, source: _Source) -> Automaton:
    whole = False
    while True:
        fields = _Fields(memoryview(source.data)[source.at :])
        try:
            automaton = _parse(path, fields, whole)
        except EOFError:
            if whole:
                raise Fault("the file ends inside this lattice; is it truncated?") from None
            whole = not source.extend()
        else:
            source.at += fields.at
            return automaton


def _parse(path: PathLike, fields: _Fields, whole: bool) -> Automaton:
    fields.take(len(OPENFST))
    fst_type, arc_type = fields.string(), fields.string()
    version, flags, _, start, n_states, n_arcs = fields.numbers("iiQqqq")
    if arc_type not in _ARC_TYPES:
        raise Fault(f"cannot read arcs of type {arc_type[:40]!r}; write it as text with fstprint")
    n_parts, cost_size = _ARC_TYPES[arc_type]
    tables = [
        fields.symbols() if flags & f else None for f in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS)
    ]
    if fst_type == "vector":
        if n_states == -1 and not whole:  # written to a pipe: the states run to the end
            raise EOFError
        declared = -1 if n_states == -1 else _count(n_states, "states")
        try:
            used, n_states, table = lattice_scan.fst_binary(
                fields.data[fields.at :], declared, n_parts, cost_size, MAX_COUNT
            )
        except lattice_scan.Malformed as error:
            raise _damaged("at state {}, {}".format(*error.args)) from None
        fields.take(used)
        rows = Rows(*table)
    elif fst_type == "const" and (n_parts, cost_size) == (1, 4):
        aligned = version == 1 or bool(flags & _IS_ALIGNED)
        rows = _const_rows(fields, _count(n_states, "states"), _count(n_arcs, "arcs"), aligned)
    else:
        raise Fault(
            f"cannot read an FST of type {fst_type[:40]!r}; run fstconvert --fst_type=vector"
        )
    is_arc = rows.n_fields > 2
    targets = rows.target[is_arc]
    if not -1 <= start < max(n_states, 1) or ((targets < 0) | (targets >= n_states)).any():
        raise _damaged("it names a state that it does not hold")
    if n_parts == 2:
        rows = rows._replace(length=(is_arc & (rows.input != 0)).astype(float))
    symbols = tables[1]
    if symbols is None and (rows.input == rows.output).all():
        symbols = tables[0]
    return Automaton(path, rows, None, start, n_states, n_parts, symbols=symbols)


def _const_rows(fields: _Fields, n_states: int, n_arcs: int, aligned: bool) -> Rows:
    def array(dtype: np.dtype, count: int) -> Array:
        fields.take(-fields.at % 16 if aligned else 0)
        return np.frombuffer(fields.take(count * dtype.itemsize), dtype)

    states, arcs = array(_CONST_STATE, n_states), array(_CONST_ARC, n_arcs)
    counts = states["n_arcs"].astype(np.int64)
    if counts.sum() != n_arcs or (states["first"] != starts_of(counts)).any():
        raise _damaged("its states do not account for its arcs")
    rows = Rows(*np.zeros((len(Rows._fields), n_arcs + n_states)))
    rows.source[:] = np.append(np.repeat(np.arange(n_states), counts), np.arange(n_states))
    with np.errstate(invalid="ignore"):  # a signalling NaN, refused later
        rows.cost[:] = np.append(arcs["cost"], states["cost"])
    rows.n_fields[:n_arcs], rows.target[n_arcs:] = 5, -1
    for name in ("input", "output", "target"):
        getattr(rows, name)[:n_arcs] = arcs[name]
    return rows


def _count(value: int, what: str) -> int:
    if not 0 <= value <= MAX_COUNT:
        raise _damaged(f"it declares {value} {what}, and the limit is {MAX_COUNT}")
    return value


def _damaged(reason: str) -> Fault:
    return Fault(f"the binary data is damaged ({reason}); copy or make the file again")
