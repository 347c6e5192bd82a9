"""An n-best list as a lattice.

Hypotheses share their beginnings in a tree, and each ends with a wordless arc that has its scores.
"""

from collections.abc import Iterator

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.words import EPSILON
from scarfpy.formats.lattices.entries import MAX_VALUES, Fault

_SILENCE = "<sil>"
Word = tuple[str, int, int]  # with its first and last frame: 1 and 0 if there are no times
Candidate = tuple[list[Word], dict[str, float]]


def build(hypotheses: list[Candidate], id: str) -> Lattice:
    duration = max((last for words, _ in hypotheses for _, _, last in words), default=0)
    if duration and any(words and not words[-1][2] for words, _ in hypotheses):
        raise Fault("only some hypotheses have word times; give them to all or none")
    children: dict[tuple[int, Word], int] = {}
    leaves = []
    for words, _ in hypotheses:
        state = 0
        for word in _with_pauses(words, duration):
            state = children.setdefault((state, word), len(children) + 1)
        leaves.append(state)
    last, names = len(children) + 1, list(hypotheses[0][1])
    arcs = [(source, target, *word) for (source, word), target in children.items()]
    arcs += ((leaf, last, EPSILON, duration + 1, duration) for leaf in leaves)
    if len(arcs) * len(names) > MAX_VALUES:
        raise Fault(f"words times scores pass the limit of {MAX_VALUES}; shorten the list")
    sources, targets, labels, starts, ends = zip(*arcs, strict=True)
    zeros = np.zeros(len(children))
    return Lattice.from_arcs(
        id,
        labels,
        starts if duration else None,
        ends if duration else None,
        source=sources,
        target=targets,
        annotations={n: np.append(zeros, [s[n] for _, s in hypotheses]) for n in names},
        initial=0,
        finals=[last],
    )


def _with_pauses(words: list[Word], duration: int) -> Iterator[Word]:
    """Every hypothesis covers the whole utterance, so that a word it leaves out can count."""
    time = 0
    for word in words:
        if duration and not word[2] and time:
            raise Fault("only some words have times; give them to all or none")
        if word[1] > time + 1:
            yield _SILENCE, time + 1, word[1] - 1
        yield word
        time = word[2]
    if time < duration:
        yield _SILENCE, time + 1, duration
