"""One lattice from a ballot.

Each slot's candidates are parallel arcs. Between two disputed slots there is a state for each
candidate of the first, so that an arc knows which word it follows, and a system's own run of words
can be told from a splice.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from scarfpy.combine.ballot import NONE, Ballot
from scarfpy.combine.evidence import judge, judge_runs
from scarfpy.combine.slots import mean_times
from scarfpy.data.lattice import Lattice
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import MAX_FRAME, Array
from scarfpy.data.words import EPSILON

_WORD_SECONDS = 0.3  # for words before the first time that is known, or after the last


def to_lattice(
    id: str, ballot: Ballot, names: Sequence[str], frame_shift: float, more: Mapping[str, Array]
) -> Lattice:
    """`more` has further values for the candidates."""
    n_slots = len(ballot.table)
    if not n_slots:
        return Lattice.from_arcs(id, [EPSILON], [1], [0], source=[0], target=[1])
    size = np.bincount(ballot.slot, minlength=n_slots)
    first = offsets_of(size)
    # The states before each slot, and after the last.
    states = np.concatenate([[1], np.where((size[1:] > 1), size[:-1], 1), [1]])
    first_state, copies = offsets_of(states), states[ballot.slot]
    after = np.repeat(np.arange(len(ballot.slot)), copies)
    slot, copy = ballot.slot[after], np.arange(len(after)) - offsets_of(copies)[after]
    before = np.where(states[slot] > 1, first[slot - 1] + copy, after)

    values = {name: column[after] for name, column in (judge(ballot, names) | dict(more)).items()}
    values |= judge_runs(ballot, names, before, after)
    spans = _spans(ballot, frame_shift)
    return Lattice.from_arcs(
        id,
        [EPSILON, *ballot.slots.vocabulary.words],
        *(column[after] for column in spans),
        word=ballot.word[after] + 1,
        source=first_state[slot] + copy,
        target=first_state[slot + 1] + (after - first[slot]) * (states[slot + 1] > 1),
        annotations={name: column for name, column in values.items() if column.any()},
        initial=0,
        finals=[int(first_state[-2])],
    )


def _spans(ballot: Ballot, frame_shift: float) -> tuple[Array, ...]:
    """Each candidate's first and last frame, from those who gave it or else from its slot.

    Nothing if no system has times. No word takes no time.
    """
    times = ballot.slots.times
    slots = mean_times(times)
    known = np.flatnonzero(~np.isnan(slots[:, 0]))
    if not len(known):
        return ()
    # A slot without times shares the pause in which it falls.
    edges, places = slots[known].reshape(-1), np.column_stack([known, known + 1]).reshape(-1)
    every = np.arange(len(slots) + 1)
    beyond = np.minimum(every - places[0], 0) + np.maximum(every - places[-1], 0)
    guess = np.interp(every, places, edges) + beyond * _WORD_SECONDS
    slots = np.where(np.isnan(slots), np.column_stack([guess[:-1], guess[1:]]), slots)
    own = mean_times(times[ballot.slot], ballot.offered)
    own = np.where(np.isnan(own), slots[ballot.slot], own)
    start, end = np.round(own / frame_shift).clip(0, MAX_FRAME - 1).astype(np.int64).T
    return start + 1, np.where(ballot.word == NONE, start, np.maximum(end, start + 1))
