"""N-best lists as a lattice.

Hypotheses share their beginnings in a tree, and each ends with a wordless arc that has its scores.
The lists of a recording's successive phrases are such trees, one after another.

Of equal paths the search takes the one with the latest arcs. So that this is the recogniser's own
choice, a tree is grown from its last hypothesis to its first, and its states keep that order.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import frozen
from scarfpy.data.words import EPSILON
from scarfpy.formats.lattices.entries import MAX_VALUES, Fault

_SILENCE = "<sil>"
_SOURCE, _TARGET = "(source)", "(target)"
Word = tuple[str, int, int]  # with its first and last frame: 1 and 0 if there are no times
Candidate = tuple[list[Word], dict[str, float]]


def build(hypotheses: list[Candidate], id: str) -> Lattice:
    """From one list, best first."""
    return build_phrases([hypotheses], id)


def build_phrases(lists: list[list[Candidate]], id: str) -> Lattice:
    arcs: list[tuple[int, int, str, int, int]] = []
    scored: list[tuple[int, dict[str, float]]] = []
    root = time = 0
    for hypotheses in lists or [[([], {})]]:
        until = max([time, *[word[2] for words, _ in hypotheses for word in words]])
        children: dict[tuple[int, Word], int] = {}
        leaves, newest = list[int](), root
        for words, _ in reversed(hypotheses):
            state = root
            for word in _with_pauses(words, time, until) if until else words:
                if (child := children.get((state, word))) is None:
                    child = children[state, word] = newest = newest + 1
                    arcs.append((state, child, *word))
                state = child
            if leaves and state < leaves[-1]:  # it ends on the way to a worse hypothesis
                newest += 1
                arcs.append((state, newest, EPSILON, until + 1, until))
                state = newest
            leaves.append(state)
        root, time = newest + 1, until
        for leaf, (_, scores) in zip(leaves, reversed(hypotheses), strict=True):
            scored.append((len(arcs), scores))
            arcs.append((leaf, root, EPSILON, time + 1, time))

    names = list(dict.fromkeys(name for hypotheses in lists for name in hypotheses[0][1]))
    if len(arcs) * len(names) > MAX_VALUES:
        raise Fault(f"words times scores pass the limit of {MAX_VALUES}; shorten the list")
    values = np.zeros((len(names), len(arcs)))
    for column, name in zip(values, names, strict=True):
        column[[arc for arc, _ in scored]] = [scores.get(name, 0.0) for _, scores in scored]
    sources, targets, labels, starts, ends = zip(*arcs, strict=True)
    table: dict[str, int] = {}
    numbers = [table.setdefault(label, len(table)) for label in labels]
    source, target = np.array(sources), np.array(targets)
    lattice = Lattice.from_arcs(
        id,
        list(table),
        starts if time else None,
        ends if time else None,
        word=numbers,
        source=source,
        target=target,
        annotations={**dict(zip(names, values, strict=True)), _SOURCE: source, _TARGET: target},
        initial=0,
        finals=[root],
    )
    return _renumbered(lattice)


def _renumbered(lattice: Lattice) -> Lattice:
    """With the states that two of its annotations give."""
    values = dict(lattice.annotations)
    source, target = values.pop(_SOURCE), values.pop(_TARGET)
    order = np.argsort(source, kind="stable")
    columns = {"source": source, "target": target}
    columns |= {name: getattr(lattice, name) for name in ("word", "start", "end")}
    return replace(
        lattice,
        annotations={name: frozen(column[order], np.float64) for name, column in values.items()},
        **{name: frozen(column[order], np.int32) for name, column in columns.items()},  # type: ignore[arg-type]
    )


def _with_pauses(words: list[Word], time: int, until: int) -> Iterator[Word]:
    """Every hypothesis covers the whole phrase, so that a word it leaves out can count."""
    for word in words:
        if word[1] > time + 1:
            yield _SILENCE, time + 1, word[1] - 1
        yield word
        time = word[2]
    if time < until:
        yield _SILENCE, time + 1, until
