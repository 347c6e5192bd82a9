"""The second pass's lattice: the first pass's best sentences, with every scorer's values."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.crf.rescore.paths import Path
from scarfpy.data.lattice import Lattice
from scarfpy.data.words import EPSILON
from scarfpy.errors import UtteranceError
from scarfpy.text.matching import matches
from scarfpy.text.written import Sources

FIRST_PASS = "first_pass"
_CONTEXT = 30  # words of the stretches before, that a scorer is shown

Scorer = Callable[[str, Sequence[str]], ArrayLike]
"""From an utterance's id and some written texts, a number for each text.

One that also has `continuing(before, texts, ends)` can judge a long utterance by stretches. One
with a `fingerprint` is recognised again when the model is used.
"""


def candidates(
    scored: Lattice,
    stretches: Sequence[Sequence[Path]],
    sources: Sources,
    scorers: Mapping[str, Scorer],
) -> Lattice:
    """Each stretch is a tree of its paths, whose leaves join again by arcs that hold the values."""
    words: list[str] = []
    arcs: list[tuple[int, int, int, int]] = []
    closing: list[int] = []
    values: dict[str, list[float]] = {name: [] for name in [FIRST_PASS, *scorers]}
    root, before, time = 0, list[str](), int(scored.start[0]) - 1
    for number, texts in enumerate(_written(stretches, sources), 1):
        paths, children, leaves = stretches[number - 1], dict[tuple[object, ...], int](), []
        for path in paths:
            state, last = root, time
            for arc in path.arcs:
                word, span = scored.words[scored.word[arc]], (scored.start[arc], scored.end[arc])
                if word == EPSILON and span[1] < span[0]:
                    continue
                if (key := (state, word, *span)) not in children:
                    children[key] = root + len(children) + 1
                    words.append(word)
                    arcs.append((state, children[key], *span))
                state, last = children[key], span[1]
            leaves.append((state, last))
        root, time = root + len(children) + 1, leaves[0][1]
        closing += range(len(arcs), len(arcs) + len(paths))
        words += [EPSILON] * len(paths)
        arcs += [(state, root, last + 1, last) for state, last in leaves]
        values[FIRST_PASS] += [path.score - paths[0].score for path in paths]
        for name, scorer in scorers.items():
            if len(texts) == 1:
                found: ArrayLike = [0]
            elif len(stretches) == 1:
                found = scorer(scored.id, texts)
            else:
                found = scorer.continuing(" ".join(before), texts, number == len(stretches))  # type: ignore[attr-defined]
            values[name] += _relative(scored.id, name, found, len(texts))
        before = [*before, *texts[0].split()][-_CONTEXT:]
    annotations = {name: np.bincount(closing, found, len(arcs)) for name, found in values.items()}
    source, target, start, end = np.array(arcs).T
    return Lattice.from_arcs(
        scored.id,
        words,
        *((start, end) if scored.timed else ()),
        source=source,
        target=target,
        annotations=annotations,
        initial=0,
        finals=[root],
    )


def _relative(id: str, name: str, found: ArrayLike, count: int) -> list[float]:
    """Less the first, since only differences count and the trainer scales by typical values."""
    values = np.asarray(found, np.float64)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise UtteranceError(id, f"the scorer {name} must give a finite number for each text")
    return list((values - values[0]).tolist())


def _written(stretches: Sequence[Sequence[Path]], sources: Sources) -> Iterator[list[str]]:
    if len(stretches) == 1:
        yield [" ".join(sources.words(path.words)) for path in stretches[0]]
        return
    # Restoring takes the whole utterance. So the best path is restored, and lends its tokens.
    best = [word for paths in stretches for word in paths[0].words]
    pieces: dict[int, tuple[int, list[str]]] = {}
    for token in sources.restore(best):
        if token.first < token.end:
            pieces.setdefault(token.first, (token.end - token.first, []))[1].append(token.text)
    offset = 0
    for paths in stretches:
        texts = []
        for path in paths:
            places, tokens, at = matches(path.words, paths[0].words).tolist(), [], 0
            while at < len(places):
                size, written = pieces.get(offset + places[at], (0, []))
                whole = list(range(places[at], places[at] + size))
                if places[at] < 0 or not size or places[at : at + size] != whole:
                    size, written = 1, [path.words[at]]
                tokens += written
                at += size
            texts.append(" ".join(tokens))
        yield texts
        offset += len(paths[0].words)
