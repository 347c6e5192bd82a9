"""Words made by joining the running scores of their phones' models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.parts import join_units
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.errors import ScarfError

_GAPS = 40  # frames between two phones' centres beyond which the link stops falling


def link_scores(durations: Sequence[Array]) -> Array:
    """`[a, b, d]` is the log probability that b's centre comes d frames after a's, over the
    chance that any one frame is a phone's centre.

    One more "phone", of no length, stands for a word's edge. The gap is half of each duration,
    and is taken to be log-normal.
    """
    mean = np.array([*(d.mean() / 2 for d in durations), 0])
    variance = np.array([*(d.var() / 4 for d in durations), 0])
    mean, variance = mean[:, None] + mean + 1, variance[:, None] + variance + 4
    spread = np.log1p(variance / mean**2)[..., None]
    gaps = np.log(np.arange(_GAPS + 1) + 1)
    scores = -((gaps - np.log(mean)[..., None] + spread / 2) ** 2) / (2 * spread) - gaps
    scores -= np.logaddexp.reduce(scores, axis=2, keepdims=True)
    return scores + np.log(np.median(np.concatenate(durations)))


def _relative(found: Array) -> Array:
    totals = found.sum(axis=2)
    return totals - totals.mean(axis=1, keepdims=True)


def fit_scales(found: Sequence[Array], phones: Array) -> Array:
    """(2, models): the slope and intercept that turn each running score into a log-likelihood
    ratio for its phone, given (frames, models, parts + 1) responses and each frame's phone. Both
    sides are taken to be Gaussians of one variance.
    """
    scores = np.concatenate([_relative(each) for each in found])
    own, mean = phones[:, None] == np.arange(scores.shape[1]), scores.mean(axis=0, dtype=float)
    gap = ((scores - mean) * own).sum(axis=0) / np.maximum(own.sum(axis=0), 1)
    slope = gap / np.maximum(scores.var(axis=0, dtype=float), 1e-6)
    return np.stack([slope, -slope * (mean + gap / 2)])


def running_ratios(found: Array, scales: Array) -> Array:
    """(frames, models) log-likelihood ratios."""
    return _relative(found) * scales[0] + scales[1]


class Joined(NamedTuple):
    """For each segment: the joined model's score, its margin and deformation, and whether it
    has none.
    """

    score: Array
    margin: Array
    deformation: Array
    missing: Array


def join_words(
    running: Array,
    deformation: Array,
    links: Array,
    segments: Segments,
    states: PhoneStates,
    lexicon: Lexicon,
) -> Joined:
    """Score each word as its phones' trees, linked centre to centre inside its segment.

    `running` and `deformation` are (frames, phones). A pause scores zeros; so does a word without
    a usable pronunciation, or with fewer frames than phones, which is also `missing`.
    """
    running, deformation = (np.ascontiguousarray(a.T, np.float64) for a in (running, deformation))
    links, count = np.ascontiguousarray(links, np.float64), len(states.phones)
    agree = deformation.shape == running.shape and len(running) == count
    if not agree or links.shape[:-1] != (count + 1, count + 1) or links.size == 0:
        raise ScarfError(f"the models and links are not those of {count} phones; fit them again")
    begin = np.clip(segments.start - 1, 0, running.shape[1]).astype(np.int64)
    stop = np.clip(segments.end, begin, running.shape[1]).astype(np.int64)
    spelt = [
        [[states.find(p) for p in phones] for phones in lexicon.get(w, ())] for w in segments.words
    ]
    chains = [[np.array(c, np.int64) for c in each if c and min(c) >= 0] for each in spelt]
    best = np.full((2, len(begin)), -np.inf)
    order = np.lexsort((begin, segments.word))
    changes = np.flatnonzero(np.diff(begin[order]) | np.diff(segments.word[order])) + 1
    for rows in np.split(order, changes) if len(order) else ():
        for chain in chains[segments.word[rows[0]]]:
            found = join_units(running, deformation, links, chain, begin[rows[0]], stop[rows])
            best[:, rows] = np.where(found[0] > best[0, rows], found, best[:, rows])
    pause = ~is_word(segments)
    scored = np.isfinite(best[0]) & ~pause
    score, bent = np.where(scored, best, 0)
    return Joined(score, margins(score, segments, scored), bent, ~scored & ~pause)


def margins(scores: Array, segments: Segments, rivals: Array) -> Array:
    """Each of the `rivals`' scores less the best other's on the same frames; 0 if it is alone."""
    rows = np.flatnonzero(rivals)
    rows = rows[np.lexsort((-scores[rows], segments.end[rows], segments.start[rows]))]
    opens = np.ones(len(rows) + 1, bool)
    opens[1:-1] = (np.diff(segments.start[rows]) != 0) | (np.diff(segments.end[rows]) != 0)
    place = np.arange(len(rows))
    leader = np.maximum.accumulate(place * opens[:-1])
    other = np.where(opens[:-1] & ~opens[1:], place + 1, leader)
    result = np.zeros(len(scores))
    result[rows] = scores[rows] - scores[rows[other]]
    return result
