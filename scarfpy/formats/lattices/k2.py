"""What k2 prints of an Fsa: `source target label [extra labels] [[ more labels ]] score`.

It looks like OpenFst's text, but the last field is a score and not a cost, and the arcs into the
final state have the label -1. The words are the labels in brackets, or else the first extra label,
or else the label.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from scarfpy.data.types import MAX_FRAME, PathLike
from scarfpy.formats.common.text import number_lines, read_chunks
from scarfpy.formats.lattices.declaration import Head, LatticeFormat
from scarfpy.formats.lattices.entries import Entry, Fault, Options, broken
from scarfpy.formats.lattices.fst.automata import Automaton, Rows

_PREFIX = "k2.Fsa:"
_ARC = re.compile(rb"\d+\s+\d+(\s+-?\d+)+(\s+\[[-\d\s]*\])*(\s+[-+.\deinf]+)?\s*")
_LAST_ARC = re.compile(rb"(?m)^[ \t]*\d+[ \t]+\d+[ \t]+-1\s")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    try:
        rows = Rows(*np.array(list(_rows(chunks)), float).reshape(-1, len(Rows._fields)).T)
        if np.count_nonzero(rows.target < 0) != 1:
            raise Fault("expected one Fsa, which ends with its final state; is the file whole?")
    except Fault as fault:
        yield broken(None, fault)
        return
    if (rows.cost <= 0).all() and rows.cost.any():
        options.say(
            "k2",
            f"{path}: these are taken for k2's scores, of which the highest wins, yet none is "
            "negative; if they are costs, from to_str(openfst=True), give --lattice-format fst",
        )
    n_states = len(np.union1d(rows.source, rows.target[rows.target >= 0]))
    yield Automaton(path, rows, rows.line, 0, n_states, 1).entry(None, options)


def _rows(chunks: Iterable[bytes]) -> Iterator[tuple[float, ...]]:
    """An arc with several words becomes a chain, through states numbered from the top down."""
    spare = MAX_FRAME - 1
    for number, line in number_lines(chunks):
        line = line.strip().removeprefix(_PREFIX)
        fields = _BRACKETS.sub(" ", line).split()
        if not fields or fields[0].startswith(("#", "properties_str")):
            continue
        try:
            if len(fields) == 1:
                yield number, 1, _number(fields[0]), -1, 0, 0, 0, 0, 0, 0
                continue
            cost = -float(fields.pop()) if len(fields) > 3 else 0
            source, target = _number(fields[0]), _number(fields[1])
            ragged = _BRACKETS.search(line)
            labels = ragged[1].split() if ragged else [fields[3 if fields[3:] else 2]]
            words = [_number(label) for label in labels if label != "-1"] or [0]
        except (ValueError, IndexError):
            problem = f"expected k2's `source target label ... score`, found {line[:60]!r}"
            raise Fault(problem, number) from None
        for word in words[:-1]:
            spare -= 1
            yield number, 5, source, spare, word, word, 1, cost, 0, 0
            source, cost = spare, 0
        yield number, 5, source, target, words[-1], words[-1], 1, cost, 0, 0


def _number(text: str) -> int:
    if not 0 <= (value := int(text)) < MAX_FRAME // 2:
        raise ValueError
    return value


def _recognizes(head: Head) -> bool:
    """The label -1 is the only sure sign, and it comes last."""
    first = head.first(1)[0]
    if first.startswith(_PREFIX.encode()):
        return True
    return bool(_ARC.fullmatch(first)) and any(map(_LAST_ARC.search, read_chunks(head.path)))


FORMAT = LatticeFormat(
    name="k2",
    description="a k2 Fsa",
    recognizes=_recognizes,
    order=45,
    read=read,
    flags=("words",),
)
