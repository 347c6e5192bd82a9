"""From a weighted automaton, as Kaldi and OpenFst store one, to a lattice.

Costs become scores. A weight has one, two or three parts:

    OpenFst          cost                   the cost is `lattice_lm`; there are no times
    Lattice          graph,acoustic         each arc with an input label lasts one frame
    CompactLattice   graph,acoustic,1_1_2   each id of the alignment lasts one frame
"""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import MAX_FRAME, Array, PathLike, frozen
from scarfpy.data.words import EPSILON, NON_WORDS
from scarfpy.errors import ScarfError
from scarfpy.formats.common.symbols import read_symbols, table_beside
from scarfpy.formats.lattices.entries import (
    AM,
    IMPOSSIBLE,
    LATTICE_LM,
    Entry,
    Fault,
    Options,
    note_table_in_use,
    refuse,
)

_FRAMES = "frames"


class Rows(NamedTuple):
    """The columns that the scanners give. A row is an arc or, if `target` is -1, a final state."""

    line: Array
    n_fields: Array
    source: Array
    target: Array
    input: Array
    output: Array
    n_parts: Array
    cost: Array
    second_cost: Array
    length: Array


@dataclass
class Automaton:
    """`rows.output` holds indices of `labels` or, without them, the ids of a symbol table.

    `symbols` is the table that the file itself holds. `lines` is None for a binary file.
    """

    path: PathLike
    rows: Rows
    lines: Array | None
    start: int
    n_states: int
    n_parts: int
    labels: list[str] | None = None
    symbols: Mapping[int, str] | None = None

    def entry(self, id: str | None, options: Options) -> Entry:
        n_arcs = int((self.rows.target >= 0).sum())
        return Entry(id, self.n_states, n_arcs, Builder(self, options))


@dataclass(frozen=True)
class Builder:
    """The `build` of an automaton's entry. An LM takes the automaton from it instead."""

    automaton: Automaton
    options: Options

    def __call__(self, id: str) -> Lattice:
        return _build(self.automaton, self.options, id)


def _build(automaton: Automaton, options: Options, id: str) -> Lattice:
    rows, lines = automaton.rows, automaton.lines
    costs = np.stack([rows.cost, rows.second_cost])
    refuse(~(costs.min(axis=0) > -np.inf), lines, "a cost is NaN or minus infinity; correct it")
    is_final = rows.target < 0
    possible = costs.max(axis=0) < -IMPOSSIBLE
    # The last line about a state decides whether it is final.
    finals = np.flatnonzero(is_final)[::-1]
    finals = finals[np.unique(rows.source[finals], return_index=True)[1]]
    finals, arcs = finals[possible[finals]], np.flatnonzero(~is_final & possible)
    if len(arcs) == 0 and len(finals) == 0:
        raise Fault("the lattice is empty; decode it again or leave it out")
    if len(finals) == 0:
        raise Fault("the lattice has no final state; is the file truncated?")

    words, word = _words(automaton, options, _word_labels(automaton, options, arcs))
    word = np.append(word, np.zeros(len(finals), np.int64))
    kept = np.concatenate([arcs, finals])
    # A final weight becomes an arc to a new last state.
    last = int(max(rows.source.max(), rows.target.max(), automaton.start)) + 1
    source = rows.source[kept].astype(np.int64)
    target = np.where(is_final, last, rows.target)[kept].astype(np.int64)
    values = np.vstack([0 - costs[:, kept], rows.length[kept]])
    aligned = not values[2, len(arcs) :].any()
    if len(finals) == 1 and len(arcs) and not values[:, -1].any():
        last = int(source[-1])
        source, target, word, values = source[:-1], target[:-1], word[:-1], values[:, :-1]
    if automaton.n_parts == 2:
        source, target, word, values = _join_frames(
            source, target, word, values, (automaton.start, last)
        )
    scores = {AM: values[1]} if automaton.n_parts > 1 else {}
    lattice = Lattice.from_arcs(
        id,
        words,
        word=word,
        source=source,
        target=target,
        annotations={**scores, LATTICE_LM: values[0], _FRAMES: values[2]},
        initial=automaton.start,
        finals=[last],
    )
    lattice = _with_times(lattice, automaton.path, options)
    if lattice.timed:
        _advise_alignment(lattice, automaton.path, options, aligned and automaton.n_parts == 3)
    return lattice


def _word_labels(automaton: Automaton, options: Options, arcs: Array) -> Array:
    """The output labels, unless all that differs from the input is non-words that were erased."""
    inputs, outputs = (
        side[arcs].astype(np.int64) for side in (automaton.rows.input, automaton.rows.output)
    )
    differ = inputs != outputs
    if automaton.n_parts > 1 or automaton.labels is not None or outputs[differ].any():
        return outputs
    symbols = symbol_table(automaton, options) or {}
    erased = (symbols.get(id, "?") for id in np.unique(inputs[differ]).tolist())
    return inputs if all(word in NON_WORDS for word in erased) else outputs


def _words(automaton: Automaton, options: Options, labels: Array) -> tuple[list[str], Array]:
    """The words in use, with "no word" first, and each label's index among them."""
    used, index = np.unique(labels, return_inverse=True)
    ids, symbols = used.tolist(), symbol_table(automaton, options)
    if automaton.labels is not None:
        options.warn_unused("words", automaton.path, "the words are spelt out")
        empty = (EPSILON, "<epsilon>", symbols.get(0) if symbols else None)
        words = [EPSILON if automaton.labels[i] in empty else automaton.labels[i] for i in ids]
    elif symbols is None:
        if options.need_words and any(ids):
            raise ScarfError(
                f"{automaton.path}: the words of these lattices are numbers; give their symbol "
                "table with --words (in Kaldi, the words.txt of the graph or lang folder)"
            )
        words = [str(i) if i else EPSILON for i in ids]
    elif missing := [i for i in ids if i and i not in symbols]:
        raise Fault(
            f"word {missing[0]} is not in the symbol table; give --words the table that these "
            "lattices were made with"
        )
    else:
        words = [symbols[i] if i else EPSILON for i in ids]
    place = np.array([0 if w == EPSILON else i for i, w in enumerate(words, 1)], np.int64)
    return [EPSILON, *words], place[index]


def symbol_table(automaton: Automaton, options: Options) -> Mapping[int, str] | None:
    """The file's own table, or the one that scarfpy wrote beside it, or the user's."""
    if automaton.symbols is not None:
        options.warn_unused("words", automaton.path, "the file holds its own symbols")
        return automaton.symbols
    given, beside = options.words, table_beside(automaton.path)
    if given is not None and automaton.labels is None:
        note_table_in_use(given)
    if not os.path.isfile(beside):
        return None if given is None else _table(given, options)
    own = _table(beside, options)
    if given is not None and not own.items() <= _table(given, options).items():
        options.say("beside", f"{automaton.path}: using its own table {beside}, not {given}")
    return own


def _table(path: PathLike, options: Options) -> Mapping[int, str]:
    """The user's table is kept, and of the others the last one."""
    if (table := options.tables.get(path)) is None:
        given = {place: kept for place, kept in options.tables.items() if place == options.words}
        table = read_symbols(path)
        options.tables = {**given, path: table}
    return table


def _join_frames(
    source: Array, target: Array, word: Array, values: Array, ends: tuple[int, int]
) -> tuple[Array, Array, Array, Array]:
    """Merge each arc with the unbranching run of wordless arcs after it, as Kaldi does."""
    count = len(source)
    states, dense = np.unique(np.concatenate([source, target]), return_inverse=True)
    tails, heads = dense[:count], dense[count:]
    n_out, n_in = (np.bincount(side, minlength=len(states)) for side in (tails, heads))
    inner = (n_out == 1) & (n_in == 1) & ~np.isin(states, ends)
    inner[tails[word != 0]] = False
    entering = np.zeros(len(states), np.int64)
    entering[heads] = np.arange(count)
    first = np.where(inner[tails], entering[tails], np.arange(count))
    for _ in range(count.bit_length()):  # each turn doubles how far back `first` has looked
        first = first[first]
    closing = ~inner[heads]
    opening = first[closing]
    sums = np.stack([np.bincount(first, row, count)[opening] for row in values])
    return source[opening], target[closing], word[opening], sums


def _with_times(lattice: Lattice, path: PathLike, options: Options) -> Lattice:
    annotations = dict(lattice.annotations)
    length = annotations.pop(_FRAMES).astype(np.int64)
    if not length.any():
        return replace(lattice, annotations=annotations)
    time = lattice_scan.state_times(lattice.source, lattice.target, length, lattice.n_states)
    if time[-1] > MAX_FRAME:
        raise Fault(f"the lattice lasts more than {MAX_FRAME} frames; is the file damaged?")
    before = time[lattice.source]
    if (before + length != time[lattice.target]).any():
        options.say(
            "lengths",
            f"{path}: paths to the same state of {lattice.id} differ in length, so its times are "
            "those of the longest",
        )
    start, end = frozen(before + 1, np.int32), frozen(before + length, np.int32)
    return replace(lattice, start=start, end=end, annotations=annotations, timed=True)


def _advise_alignment(lattice: Lattice, path: PathLike, options: Options, likely: bool) -> None:
    """Determinisation moves alignments from arc to arc, and leaves no sure sign of it."""
    if "align" in options.said:
        return
    empty = np.unique(lattice.word[lattice.end < lattice.start]).tolist()
    if likely and all(lattice.words[i] in NON_WORDS for i in empty):
        options.say(
            "maybe align",
            f"{path}: Kaldi's arc times are word boundaries only after lattice-align-words. "
            "Streams, a baseline, annotations and CTM output need that; rescoring with an LM "
            "does not",
            logging.INFO,
        )
    else:
        options.say(
            "align",
            f"{path}: the arcs of {lattice.id} do not seem to end at word boundaries. Rescoring "
            "with an LM is unaffected, but for streams, a baseline, annotations or CTM output, "
            "run Kaldi's lattice-align-words first",
        )
