"""Classes of phone templates: each phone, split by its neighbours within the word.

The splits need no table of broad classes, so any phone set will do. The contexts on one side are
lined up along the direction in which their templates differ most, and cut where the two halves
lie furthest apart.
"""

import numpy as np

from scarfpy.data.types import Array


def grow_classes(triphones: Array, shapes: Array, n_phones: int, least: int) -> Array:
    """The class `[phone, left, right]` of every triphone, seen or not.

    `triphones` has such a row for each template and `shapes` a vector. A class that was split off
    has at least `least` templates; with 0, phones are not split.
    """
    classes, count = np.zeros((n_phones,) * 3, np.int32), 0
    for phone in range(n_phones):
        waiting = [(np.flatnonzero(triphones[:, 0] == phone), np.ones((n_phones, n_phones), bool))]
        while waiting:
            rows, cells = waiting.pop()
            cuts = [_cut(triphones[rows, s], shapes[rows], n_phones, least) for s in (1, 2)]
            side = int(cuts[1][0] > cuts[0][0])
            gain, moved = cuts[side]
            if gain > 0:
                goes, area = moved[triphones[rows, 1 + side]], moved if side else moved[:, None]
                waiting += [(rows[goes], cells & area), (rows[~goes], cells & ~area)]
            else:
                classes[phone][cells], count = count, count + 1
    return classes


def _cut(context: Array, shapes: Array, n_phones: int, least: int) -> tuple[float, Array]:
    """The best cut's fall in squared error, and which contexts make up its smaller half."""
    moved, counts = np.zeros(n_phones, bool), np.bincount(context, minlength=n_phones)
    seen = np.flatnonzero(counts)
    if not 0 < 2 * least <= len(context) or len(seen) < 2:
        return 0, moved
    counts, centred = counts[seen], shapes - shapes.mean(0)
    sums = np.array([centred[context == c].sum(0) for c in seen])
    axis = np.linalg.svd(sums / np.sqrt(counts)[:, None], full_matrices=False)[2][0]
    order = np.argsort(sums @ axis / counts)
    below = np.cumsum(counts[order])[:-1]
    above = len(context) - below
    gains = (np.cumsum(sums[order], axis=0)[:-1] ** 2).sum(1) * (1 / below + 1 / above)
    gains[np.minimum(below, above) < least] = 0
    best = int(gains.argmax())
    moved[seen[order[: best + 1] if below[best] < above[best] else order[best + 1 :]]] = True
    return float(gains[best]), moved
