"""Context-dependent states, tied by regression trees (Young, Odell and Woodland, 1994).

Context stops at the word's edge, because a lattice segment does not know its neighbours. The trees
need no phonetic questions: they split on where the neighbouring phones lie acoustically.
"""

from collections.abc import Sequence

import numpy as np

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.frontends.mel import cepstra

LEAF_FRAMES = 100
"""The fewest training frames that a tied state may have."""
_MOST_CONTEXTS = 100  # the table grows with the square of this
_FEW_CONTEXTS = 32  # for a larger inventory, such as Chinese characters
_AXES = 6  # of the space in which the trees compare neighbouring phones


class TiedStates:
    """`table[state, left, right]` is the tied state of a phone state between two phones.

    A word's edge counts as the neighbour `SIL`, which is phone 0. As neighbours, phones go by
    their numbers in `context`, where the rarer ones of a large inventory share one.
    """

    def __init__(self, plain: PhoneStates, table: Array, context: Array | None = None) -> None:
        context = np.arange(len(plain.phones)) if context is None else context
        size = int(context.max()) + 1
        fits = table.shape == (plain.n_states, size, size) and len(context) == len(plain.phones)
        if not fits or min(table.min(), context.min()) < 0:
            raise ValueError("the tied states do not fit the phones")
        self.plain, self.table, self.context = plain, table, context
        self._numbers: list[int] = context.tolist()
        self.n_states = int(table.max()) + 1
        self.silence: list[int] = table[plain.silence, 0, 0].tolist()
        self.root = np.zeros(self.n_states, np.int64)
        """The phone state that each tied state refines."""
        self.root[table] = np.arange(plain.n_states)[:, None, None]

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        chains = self.plain.expand(pronunciation)
        if chains is None:
            return None
        phones = [0, *(self._numbers[self.plain.find(phone)] for phone in pronunciation), 0]
        return [self.table[c, phones[i], phones[i + 2]].tolist() for i, c in enumerate(chains)]

    def labels(self, state: Array, sides: Array) -> Array:
        """The tied state of each frame, given its phone state and its `neighbours`."""
        return self.table[state, *self.context[sides].T]


def neighbours(plain: PhoneStates, phones: Stream, words: Stream, n_frames: int) -> Array:
    """(frames, 2): the phones on each side of each frame's phone, within its word."""
    index = np.array([plain.find(unit) for unit in phones.units], np.int64)
    word = np.searchsorted(words.start, phones.times, side="right")
    joined = (word[:-1] == word[1:]) & (index[:-1] > 0) & (index[1:] > 0)
    sides = np.zeros((len(index), 2), np.int64)
    sides[1:, 0], sides[:-1, 1] = index[:-1] * joined, index[1:] * joined
    frames = np.zeros((n_frames, 2), np.int64)
    for start, end, pair in zip(phones.start.tolist(), phones.end.tolist(), sides, strict=True):
        frames[max(start - 1, 0) : max(end, 0)] = pair
    return frames


def tie_states(
    plain: PhoneStates, features: Array, state: Array, sides: Array, most: int
) -> TiedStates:
    """Grow one tree for each phone state, with about `most` leaves in all if the data allow.

    Row t of the log mel `features` is in phone state `state[t]`, between the phones `sides[t]`.
    """
    from sklearn.tree import DecisionTreeRegressor

    static, phone = cepstra(features), state // plain.per_phone
    numbers = _context_numbers(np.bincount(phone, minlength=len(plain.phones)))
    n_phones, sides = int(numbers.max()) + 1, numbers[sides]
    frames = np.hstack([static, np.roll(static, -2, 0) - np.roll(static, 2, 0)])
    frames /= frames.std(axis=0) + 1e-6
    places = _phone_places(frames[:, : static.shape[1]], numbers[phone], n_phones)
    questions = np.hstack([places.repeat(n_phones, 0), np.tile(places, (n_phones, 1))])
    context = sides[:, 0] * n_phones + sides[:, 1]
    shares = np.bincount(state, minlength=plain.n_states) ** 0.6
    table, used = np.zeros((plain.n_states, n_phones**2), np.int32), 0
    for root, leaves in enumerate(np.rint(most * shares / shares.sum()).astype(int).tolist()):
        own = state == root
        if leaves > 1 and own.sum() >= 3 * LEAF_FRAMES:
            means, counts = _means(frames[own], context[own], n_phones**2)
            tree = DecisionTreeRegressor(
                max_leaf_nodes=leaves,
                min_weight_fraction_leaf=LEAF_FRAMES / counts.sum(),
                random_state=0,
            )
            seen = counts > 0
            tree.fit(questions[seen], means[seen], sample_weight=counts[seen])
            table[root] = np.unique(tree.apply(questions), return_inverse=True)[1]
        table[root] += used
        used = int(table[root].max()) + 1
    return TiedStates(plain, table.reshape(-1, n_phones, n_phones), numbers)


def _context_numbers(frames: Array) -> Array:
    """See `TiedStates`. `frames` counts those of each phone."""
    if len(frames) <= _MOST_CONTEXTS:
        return np.arange(len(frames))
    rank = np.argsort(np.argsort(-frames[1:], kind="stable"))
    return np.append(0, np.minimum(rank + 1, _FEW_CONTEXTS - 1))


def _means(frames: Array, group: Array, n_groups: int) -> Sequence[Array]:
    counts = np.bincount(group, minlength=n_groups)
    sums = np.column_stack([np.bincount(group, column, n_groups) for column in frames.T])
    return sums / np.maximum(counts, 1)[:, None], counts


def _phone_places(frames: Array, phone: Array, n_phones: int) -> Array:
    """Each phone's mean on the principal axes of the means, and a flag for the word's edge."""
    means = _means(frames, phone, n_phones)[0]
    means = means - means.mean(axis=0)
    places = means @ np.linalg.svd(means)[2][:_AXES].T
    places[0] = 0
    return np.column_stack([places, np.arange(n_phones) == 0])
