"""The correct paths of a lattice.

A numerator is a small lattice whose `link` annotation names the denominator arc that each of its
arcs copies. Every correct path of the denominator appears in it exactly once.
"""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from scarfpy._ext import topology
from scarfpy._ext.spans import look_up
from scarfpy.data.alignment import closest_pairs
from scarfpy.data.lattice import Arcs, Lattice, assemble, word_ids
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
    """The paths of the word sequence nearest to `words`; of equals, that with the best `am`,
    or the most votes.
    """
    prefer = lattice.annotations.get("am", lattice.annotations.get("vote_share"))
    arcs = closest_pairs(lattice, spoken_words(words, non_words), non_words, prefer)[:, 0]
    return cast(Lattice, _spelling(lattice, lattice.word[arcs[arcs >= 0]], non_words))


def spelling(lattice: Lattice, words: Sequence[str], non_words: NonWords) -> Lattice | None:
    """The paths whose real words are `words`."""
    text = look_up(words, word_ids(lattice), -1)
    return None if (text < 0).any() else _spelling(lattice, text, non_words)


def _spelling(lattice: Lattice, text: Array, non_words: NonWords) -> Lattice | None:
    labels = np.where(non_words.mask(lattice.words).take(lattice.word), lattice.word, -1)
    link, source, target = topology.spell(lattice.source, lattice.target, labels, text)
    if len(link) == 0:
        return None
    start = np.ones(len(link), np.int32)
    values = {"link": link.astype(np.float64)}
    arcs = Arcs(lattice.word.take(link), source, target, start, start - 1, values)
    return assemble(lattice.id, lattice.words, arcs, 0, int(target.max()), timed=False)


def links_of(numerator: Lattice) -> Array:
    return numerator.annotations["link"].astype(np.int32)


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
        result = Lattice.from_arcs(
            lattice.id,
            lattice.words,
            word=lattice.word[links],
            source=sources,
            target=targets,
            annotations={"link": links},
            initial=0,
            finals=[1],
        )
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
