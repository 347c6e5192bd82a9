"""Word errors as a sum over links, with no need of times.

In an n-best list each hypothesis's last link has its exact edit distance. Elsewhere no such values
exist, as an edit distance depends on the whole path. So each state is pinned to the place in the
transcript that the best path through it uses, and a link pays for spelling the words between its
two states. A path's sum is then the cost of one alignment: never below its edit distance.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy._ext import places
from scarfpy.combine.paths import listed_paths
from scarfpy.data.alignment import closest_path, edit_distance
from scarfpy.data.lattice import Lattice
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.data.words import NonWords
from scarfpy.errors import UtteranceError

_MARGIN = 3  # words on each side of where the closest path says that a state may lie
_MAX_CELLS = 2**26


def word_errors(lattice: Lattice, words: Sequence[str], non_words: NonWords) -> Array:
    ids = {word: i for i, word in enumerate(lattice.words)}
    text = np.array([ids.get(word, len(ids)) for word in words], np.int32)
    label = np.where(non_words.mask(lattice.words)[lattice.word], lattice.word, -1).astype(np.int32)
    if (paths := listed_paths(lattice)) is not None:
        errors = np.zeros(lattice.n_arcs)
        for path in paths:
            errors[path[-1]] = edit_distance(text.tolist(), [w for w in label[path] if w >= 0])
        return errors

    place = _places(lattice, label, text, _anchors(lattice, words, non_words))
    begin, end = place[lattice.source], place[lattice.target]
    # Whether a link's word is among those between its states, on one axis for all words.
    occurrences = np.sort(text.astype(np.int64) * (len(text) + 1) + np.arange(len(text)))
    base = label.astype(np.int64) * (len(text) + 1)
    found = occurrences.searchsorted(base + begin) < occurrences.searchsorted(base + end)
    inserted = (label >= 0) & (end <= begin)
    return (np.abs(end - begin) + inserted - (found & (label >= 0))).astype(np.float64)


def _anchors(lattice: Lattice, words: Sequence[str], non_words: NonWords) -> Array:
    anchor, used = np.full(lattice.n_states, -1, np.int32), 0
    for arc, position in closest_path(lattice, words, non_words=non_words):
        used += position is not None
        if arc is not None:
            anchor[lattice.target[arc]] = used
    anchor[0], anchor[-1] = 0, len(words)
    return anchor


def _places(lattice: Lattice, label: Array, text: Array, anchor: Array) -> Array:
    source, target, n, last = lattice.source, lattice.target, len(text), lattice.n_states - 1
    low, high = places.windows(source, target, anchor)
    low, high = np.maximum(low - _MARGIN, 0), np.minimum(high + _MARGIN, n)
    size = (high - low + 1).astype(np.int64)
    first = np.append(0, size.cumsum())
    if first[-1] > _MAX_CELLS:
        raise UtteranceError(lattice.id, "it is too long for the risk `words`; split it")
    before = places.costs(source, target, label, text, low, high, first)
    # The same from the end, on the lattice and the text turned round.
    order = np.argsort(-target, kind="stable")
    turned = (last - target[order], last - source[order], label[order], text[::-1])
    windows = ((n - high)[::-1], (n - low)[::-1], offsets_of(size[::-1]).astype(np.int64))
    after = places.costs(*map(np.ascontiguousarray, (*turned, *windows)))[::-1]
    offset = np.arange(first[-1]) - np.repeat(first[:-1], size)
    keyed = (before.astype(np.int64) + after) * (n + 1) + offset
    place = low + np.minimum.reduceat(keyed, first[:-1]) % (n + 1)
    place[0], place[-1] = 0, n
    return place
