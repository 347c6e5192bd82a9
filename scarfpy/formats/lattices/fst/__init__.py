"""Kaldi's lattices and OpenFst's automata, in text and in binary."""

import re

from scarfpy.formats.common.source import OPENFST
from scarfpy.formats.lattices.declaration import SPAN, Head, LatticeFormat, Writer
from scarfpy.formats.lattices.fst import binary, text, writers

_NUMBER = rb"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|infinity|nan|badnumber)"
_ARC = re.compile(rb"(?i)\d+\s+\d+(\s+\S+){1,2}(\s+%s)?\s*$" % _NUMBER)
_FINAL = re.compile(rb"(?i)\d+(\s+%s)?\s*$" % _NUMBER)
_KALDI_WEIGHT = re.compile(rb"(?i)\d+\s(.*\s)?%s,%s(,[\d_]*)?\s*$" % (_NUMBER, _NUMBER))
_NUMBERS_OF_OTHER_KINDS = (".tra", ".int", ".ali", ".ctm")


def _is_kaldi(head: Head) -> bool:
    if head.is_binary:
        return bool(re.match(rb"\s*\S+ (\0B)?" + OPENFST, head.data))
    lines = head.lines
    if not head.spans:
        return False
    if any(_KALDI_WEIGHT.match(line) for line in lines):
        return True
    keyed = len(lines[0].split()) == 1 and SPAN.match(lines[1]) and lines[1].split()[0] == b"0"
    return bool(keyed) and not str(head.path).endswith(_NUMBERS_OF_OTHER_KINDS)


def _is_fst(head: Head) -> bool:
    if head.is_binary:
        return head.data.startswith(OPENFST)
    if not head.spans or str(head.path).removesuffix(".gz").endswith(_NUMBERS_OF_OTHER_KINDS):
        return False
    fits = [bool(_ARC.match(line) or _FINAL.match(line)) for line in head.lines]
    if not fits[0] or len(head.lines[0].split()) == 1 or 4 * sum(fits) < 3 * len(fits):
        return False
    return _hangs_together([line.split() for line in head.first(5000)])


def _hangs_together(rows: list[list[bytes]]) -> bool:
    """Transcripts and CTMs that are all numbers have an FST's lines, but not its shape."""
    arcs = [row for row in rows if len(row) > 2]
    sources, targets = ({row[column] for row in arcs} for column in (0, 1))
    if all(re.fullmatch(rb"\d+\.\d+", row[2]) and len(row) == 5 for row in arcs):
        return False
    if len(sources) == len(arcs) != len(targets):  # it never branches, so it cannot join
        return False
    states = {row[0] for row in rows}
    return not states.isdisjoint(targets) or (len(states) == 1 and len(targets) > 1)


KALDI = LatticeFormat(
    name="kaldi",
    description="Kaldi lattices",
    recognizes=_is_kaldi,
    order=40,
    read=text.read_archive,
    read_binary=binary.read,
    writer=Writer(encode=writers.encode_kaldi, suffix=".ark", keyed=bytes.__add__, numbered=True),
    is_archive=True,
    suffixes=(".ark",),
    flags=("words",),
)
FST = LatticeFormat(
    name="fst",
    description="an OpenFst automaton",
    recognizes=_is_fst,
    read=text.read_fst,
    read_binary=binary.read,
    writer=Writer(
        encode=writers.encode_fst,
        suffix=".fst",
        keyed=bytes.__add__,
        numbered=True,
        holds_symbols=True,
    ),
    own_suffixes=(".fst",),
    flags=("words",),
)
FST_TEXT = LatticeFormat(
    name="fst-text",
    description="an OpenFst automaton, as text",
    writer=Writer(
        encode=writers.encode_fst_text,
        suffix=".fst.txt",
        keyed=lambda key, data: key + b"\n" + data + b"\n",
        numbered=True,
    ),
)
