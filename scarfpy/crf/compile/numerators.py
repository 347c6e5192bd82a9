"""The correct paths of a lattice.

A numerator is a small lattice whose `link` annotation names the denominator arc that each of its
arcs copies. Every correct path of the denominator appears in it exactly once.
"""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from scarfpy._ext import topology
from scarfpy.data.alignment import closest_words
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords, spoken_words
from scarfpy.errors import UtteranceError

MODES = ("oracle", "exact", "augment", "given")


def transcript(utterance: Utterance, non_words: NonWords) -> tuple[str, ...]:
    if utterance.text is None:
        raise UtteranceError(utterance.id, "it has no transcript; give --text")
    words = utterance.text.split() if isinstance(utterance.text, str) else utterance.text
    return spoken_words(words, non_words)


def numerator(utterance: Utterance, mode: str, non_words: NonWords) -> Lattice | None:
    """None if the lattice holds no path that spells the transcript."""
    lattice = utterance.lattice
    if mode == "given":
        return _given(utterance, non_words)
    words = transcript(utterance, non_words)
    return (closest if mode == "oracle" else spelling)(lattice, words, non_words)


def closest(lattice: Lattice, words: Sequence[str], non_words: NonWords) -> Lattice:
    """The paths of the word sequence nearest to `words`; of equals, that with the best `am`."""
    prefer = lattice.annotations.get("am")
    nearest, _ = closest_words(lattice, words, non_words=non_words, prefer=prefer)
    return cast(Lattice, spelling(lattice, nearest, non_words))


def spelling(lattice: Lattice, words: Sequence[str], non_words: NonWords) -> Lattice | None:
    """The paths whose real words are `words`."""
    ids = {word: i for i, word in enumerate(lattice.words)}
    if not all(word in ids for word in words):
        return None
    labels = np.where(non_words.mask(lattice.words)[lattice.word], lattice.word, -1)
    text = np.array([ids[word] for word in words], np.int32)
    link, before = topology.spell(lattice.source, lattice.target, labels, text).T
    if len(link) == 0:
        return None
    width = len(words) + 1
    source = lattice.source[link].astype(np.int64) * width + before
    target = lattice.target[link].astype(np.int64) * width + before + (labels[link] >= 0)
    states = np.unique(np.concatenate([source, target]), return_inverse=True)[1]
    return _copy(lattice, link, states[: len(link)], states[len(link) :], int(states.max()))


def links_of(numerator: Lattice) -> Array:
    return numerator.annotations["link"].astype(np.int32)


def _copy(lattice: Lattice, link: Array, source: Array, target: Array, final: int) -> Lattice:
    return Lattice.from_arcs(
        lattice.id,
        lattice.words,
        word=lattice.word[link],
        source=source,
        target=target,
        annotations={"link": link},
        initial=0,
        finals=[final],
    )


Label = tuple[str, int, int] | None


def _labels(lattice: Lattice, timed: bool, non_words: NonWords) -> list[Label]:
    """What must agree between two lattices' arcs. All non-words are alike, and None is skipped."""
    labels: list[Label] = []
    real = non_words.mask(lattice.words).tolist()
    for word, start, end in np.column_stack([lattice.word, lattice.start, lattice.end]).tolist():
        start, end = (start, end) if timed else (1, 0)
        label = (lattice.words[word] if real[word] else "", start, end)
        labels.append(label if real[word] or end >= start else None)
    return labels


def _given(utterance: Utterance, non_words: NonWords) -> Lattice:
    """The denominator's paths whose segments are those of a path in the user's numerator.

    That lattice is determinised on the way, so that a path it lists twice counts once.
    """
    lattice, given = utterance.lattice, utterance.numerator
    if given is None:
        raise UtteranceError(lattice.id, "it has no numerator lattice; give one in --numerators")
    timed = lattice.timed and given.timed
    ours, theirs = _labels(lattice, timed, non_words), _labels(given, timed, non_words)
    leaving: dict[tuple[int, Label], list[int]] = {}
    for source, target, label in zip(
        given.source.tolist(), given.target.tolist(), theirs, strict=True
    ):
        leaving.setdefault((source, label), []).append(target)

    def closure(states: Iterable[int]) -> frozenset[int]:
        found, queue = set(), list(states)
        while queue:
            if (state := queue.pop()) not in found:
                found.add(state)
                queue += leaving.get((state, None), [])
        return frozenset(found)

    last, rows = lattice.n_states - 1, []
    reached: list[dict[frozenset[int], int]] = [{} for _ in range(lattice.n_states)]
    reached[0][closure([0])], n_states = 0, 2  # state 1 is the final one
    for link, label in enumerate(ours):
        target = int(lattice.target[link])
        for states, state in reached[lattice.source[link]].items():
            after = states
            if label is not None:
                after = closure(t for s in states for t in leaving.get((s, label), []))
            if target == last and given.n_states - 1 in after:
                rows.append((link, state, 1))
            elif target != last and after:
                rows.append((link, state, reached[target].setdefault(after, n_states)))
                n_states += 1

    result, used = None, set()
    if any(row[2] == 1 for row in rows):
        links, sources, targets = np.array(rows).T
        result = _copy(lattice, links, sources, targets, 1)
        used = {ours[link] for link in links_of(result).tolist()}
    outside = [label for label in theirs if label is not None and label not in used]
    if result is None or outside:
        known = set(ours)
        word, start, end = min(outside, key=lambda label: label in known, default=("", 1, 0))
        raise UtteranceError(
            lattice.id,
            f"its numerator does not lie inside its lattice: no path of both has '{word or '~SIL'}'"
            f"{f' at frames {start}-{end}' if timed else ''}; use --numerator oracle or augment",
        )
    return result
