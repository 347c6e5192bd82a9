"""An LM in OpenFst's files, text and binary. acceptor.py says how the two correspond."""

import logging
import os
import re
from collections.abc import Iterator, Mapping

import numpy as np

from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array, PathLike
from scarfpy.data.words import EPSILON
from scarfpy.errors import ScarfError, require
from scarfpy.formats.common.output import write_bytes, write_text
from scarfpy.formats.common.source import OPENFST
from scarfpy.formats.common.symbols import read_symbols, table_beside
from scarfpy.formats.common.text import read_chunks, split_fields
from scarfpy.formats.lattices.entries import Fault, Options
from scarfpy.formats.lattices.fst import binary as fst_binary
from scarfpy.formats.lattices.fst import text as fst_text
from scarfpy.formats.lattices.fst.automata import Automaton, Builder, symbol_table
from scarfpy.formats.lattices.fst.writers import compile_binary
from scarfpy.formats.lm.acceptor import BACK_OFF, Acceptor, from_acceptor, to_acceptor
from scarfpy.formats.lm.declaration import LmFormat

log = logging.getLogger(__name__)

_DISAMBIGUATION = "#0"
_NO_WORD = (EPSILON, "<epsilon>", _DISAMBIGUATION)
_ARC = re.compile(rb"(\xef\xbb\xbf)?\s*\d+[ \t]+\d+[ \t]+\S")
_BLOCK = 2**16


def write_fst(path: PathLike, lm: NgramModel, *, binary: bool, words: PathLike | None) -> None:
    """Write G, numbered by the table `words` if one is given. If that table has #0, it is the
    input label of back-off arcs, as Kaldi's graph building expects.
    """
    if binary:
        require("kaldifst", "fst")  # before the slow part
    if words is None:
        symbols = dict(enumerate([EPSILON, *(word for word in lm.words if word not in _NO_WORD)]))
    else:
        symbols = read_symbols(words)
    numbers = {word: number for number, word in symbols.items()}
    labels = np.array([0 if word in _NO_WORD else numbers.get(word, 0) for word in lm.words])
    if max(symbols) >= 2**31:
        raise ScarfError(f"{words}: OpenFst's labels stop below 2^31; number the words again")
    _report_missing(lm, labels, words)
    blocks = _lines(to_acceptor(lm, labels > 0), labels, numbers.get(_DISAMBIGUATION, 0))

    if binary:
        with write_bytes(path) as file:
            file.write(compile_binary("".join(blocks), symbols))
    else:
        with write_text(path) as text:
            text.writelines(blocks)
    if os.path.isfile(path) and not (binary and words):
        with write_text(table_beside(path)) as text:
            text.writelines(f"{word} {number}\n" for number, word in symbols.items())


def read_fst(path: PathLike, *, binary: bool, words: PathLike | None) -> NgramModel:
    """Read a G that `write_fst` or Kaldi's arpa2fst wrote."""
    automaton = _only_automaton(path, binary)
    rows = automaton.rows
    if automaton.n_parts != 1 or len(rows.cost) == 0 or not (rows.cost > -np.inf).all():
        raise ScarfError(f"{path}: this FST lacks the plain costs of an LM; check the path")
    is_arc = rows.target >= 0
    named = np.concatenate([[automaton.start], rows.source, rows.target[is_arc]])
    states, dense = np.unique(named, return_inverse=True)
    source, target = np.split(dense[1:], [len(is_arc)])
    final = np.full(len(states), np.inf)
    final[source[~is_arc]] = rows.cost[~is_arc]

    used, label = np.unique(rows.output[is_arc].astype(np.int64), return_inverse=True)
    symbols = _symbols(automaton, words)
    for number in used.tolist():
        if number not in symbols or split_fields(symbols[number]) != [symbols[number]]:
            raise ScarfError(
                f"{path}: label {number} is no word of the symbol table; give --words the table "
                "that this FST was made with"
            )
    spelt = [symbols[number] for number in used.tolist()]
    label = np.where(np.array([word in _NO_WORD for word in spelt], bool)[label], BACK_OFF, label)
    arcs = source[is_arc], target, label, rows.cost[is_arc]
    return from_acceptor(path, Acceptor(spelt, int(dense[0]), *arcs, final))


def _report_missing(lm: NgramModel, labels: Array, words: PathLike | None) -> None:
    missing = [lm.words[i] for i in np.flatnonzero(labels == 0) if i not in (lm.bos, lm.eos)]
    if missing and len(missing) == len(labels) - (lm.bos >= 0) - (lm.eos >= 0):
        raise ScarfError(
            f"{words}: none of the LM's words, such as {missing[0]!r}, is in this table; check the "
            "path, and that both are in the same case"
        )
    if missing:
        log.warning(
            "%d of the LM's words, such as %r, have no label, and their n-grams are left out",
            len(missing),
            missing[0],
        )


def _lines(acceptor: Acceptor, labels: Array, back_off: int) -> Iterator[str]:
    """The five columns that fstcompile reads, sorted by input label, the start state first."""
    _, start, source, target, label, cost, final = acceptor
    inputs, outputs = (np.where(label == BACK_OFF, empty, labels[label]) for empty in (back_off, 0))
    order = np.lexsort((inputs, source, source != start))
    for at in range(0, len(order), _BLOCK):
        columns = (source, target, inputs, outputs, cost)
        rows = zip(*(column[order[at : at + _BLOCK]].tolist() for column in columns), strict=True)
        yield "".join(f"{s}\t{t}\t{i}\t{o}\t{c:.9g}\n" for s, t, i, o, c in rows)
    yield "".join(f"{s}\t{c:.9g}\n" for s, c in enumerate(final.tolist()) if c < np.inf)


def _only_automaton(path: PathLike, binary: bool) -> Automaton:
    options = Options()
    if binary:
        entries = list(fst_binary.read(path, options))
    else:
        entries = list(fst_text.read_fst(path, read_chunks(path), options))
    builders = [entry.build for entry in entries]
    try:
        for build in builders:
            if not isinstance(build, Builder):
                build("")  # a broken entry raises its Fault
    except Fault as fault:
        raise ScarfError(
            Fault(fault.reason.replace("lattice", "FST"), fault.line).at(path)
        ) from None
    if len(builders) != 1 or not isinstance(builders[0], Builder):
        raise ScarfError(f"{path}: expected one FST, but this holds {len(entries)}; check the path")
    return builders[0].automaton


def _symbols(automaton: Automaton, words: PathLike | None) -> Mapping[int, str]:
    """The file's own words, or those that scarfpy wrote beside it, or the user's."""
    if automaton.labels is not None:
        return dict(enumerate(automaton.labels))
    symbols = symbol_table(automaton, Options(words))
    if symbols is None:
        raise ScarfError(
            f"{automaton.path}: the words of this FST are numbers; give their symbol table "
            "with --words"
        )
    return {**symbols, 0: EPSILON}


BINARY = LmFormat(
    name="fst",
    description="fst-lm",
    recognizes=lambda file: file.head.startswith(OPENFST),
    read=lambda file: read_fst(file.path, binary=True, words=file.words),
    write=lambda path, lm, words: write_fst(path, lm, binary=True, words=words),
    suffix=".fst",
    numbered=True,
    shared=True,
)
TEXT = LmFormat(
    name="fst-text",
    description="fst-lm",
    recognizes=lambda file: _ARC.match(file.head),
    read=lambda file: read_fst(file.path, binary=False, words=file.words),
    write=lambda path, lm, words: write_fst(path, lm, binary=False, words=words),
    suffix=".fst.txt",
    numbered=True,
    shared=True,
)
