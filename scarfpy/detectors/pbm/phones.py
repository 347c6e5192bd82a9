"""Phone models on continuous speech: their running scores, and words made by joining them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from scarfpy._ext.parts import join_units
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.pbm.learning import Geometry, fit_patch_model
from scarfpy.detectors.pbm.patches import Fit, Images, PatchModel
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import pieces

CONTEXT = 3
"""Frames on each side of a phone in which its parts may lie."""

_LONGEST = 30  # frames; only the middle of a longer token, usually a pause, is learned from
_GAPS = 40  # frames between two phones' centres beyond which the link stops falling
_PIECE, _OVERLAP = 3000, 100  # frames decoded at a time, and those read on each side of them


def phone_tokens(
    images: Sequence[Array], alignments: Sequence[Stream], states: PhoneStates
) -> list[list[tuple[Array, int]]]:
    """For each phone, its aligned tokens: (the image with its context, the duration)."""
    tokens: list[list[tuple[Array, int]]] = [[] for _ in states.phones]
    for image, alignment in zip(images, alignments, strict=True):
        spans = zip(alignment.units, alignment.start.tolist(), alignment.end.tolist(), strict=True)
        for unit, start, end in spans:
            if (phone := states.find(unit)) >= 0 and start <= min(end, len(image)) and end > 0:
                spare = CONTEXT - max(end - start + 1 - _LONGEST, 0) // 2
                rows = np.clip(np.arange(start - 1 - spare, end + spare), 0, len(image) - 1)
                tokens[phone].append((image[rows], end - start + 1))
    return tokens


def fit_phones(
    tokens: Sequence[Sequence[tuple[Array, int]]], shape: Geometry, most: int, seed: int
) -> dict[str, Any]:
    """A model for each phone from at most `most` of its tokens, and the links between phones.

    A phone without a token borrows from all the others, so that every fold has every model.
    """
    random, models, durations = np.random.default_rng(seed), [], []
    for own in tokens:
        own = own or [token for others in tokens for token in others]
        chosen = [own[i][0] for i in random.permutation(len(own))[:most]]
        models.append(fit_patch_model(chosen, shape, passes=3).state())
        durations.append(np.array([duration for _, duration in own]))
    return {"models": models, "links": link_scores(durations)}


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


def centred(models: Sequence[PatchModel], image: Array, first: int, stop: int) -> Iterator[Fit]:
    """Each model's best placement around each of the rows `first:stop`: its running score.

    That is stamped at the mean time of the parts, not the root's. The image's first and last rows
    are repeated as far as needed, so every score is finite.
    """
    pad = max(model.reach for model in models)
    images = Images([image[np.clip(np.arange(first - pad, stop + pad), 0, len(image) - 1)]])
    for model in models:
        rows = slice(start := pad - round(model.lags.mean()), start + stop - first)
        score, time, bin, parts = (values[0, rows] for values in model.running(images))
        yield Fit(score, time + (first - pad), bin, parts)


def responses(models: Sequence[PatchModel], image: Array) -> Array:
    """(frames, models, parts + 1): each part's score and then the deformation, as in `centred`."""
    found = np.empty((len(models), len(image), len(models[0].mean) + 1), np.float32)
    for rows, wider, kept in pieces(len(image), _PIECE, _OVERLAP):
        fits = centred(models, image, wider.start, wider.stop)
        for piece, fit in zip(found[:, rows], fits, strict=True):
            piece[:, :-1], piece[:, -1] = fit.parts[kept], fit.deformation[kept]
    return found.swapaxes(0, 1)


def _relative(found: Array) -> Array:
    totals = found.sum(axis=2)
    return totals - totals.mean(axis=1, keepdims=True)


def fit_scales(found: Sequence[Array], phones: Array) -> Array:
    """(2, models): the slope and intercept that turn each running score into a log-likelihood
    ratio for its phone, given `responses` and each frame's phone. Both sides are taken to be
    Gaussians of one variance.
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
