"""The word sequences that an n-best list or a lattice offers."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from scarfpy.combine.lattices import arc_posteriors
from scarfpy.data.lattice import Lattice
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array
from scarfpy.data.words import NonWords

_MOST_LISTED, _SAMPLES = 40, 15
# A list's score, by preference. Others, such as lengths, say nothing without a weight.
_SHARES = ("posterior", "probability", "confidence")
_LOG_SCORES = ("score", "logprob", "log_prob", "avg_logprob")
_SUMMED = ("am", "lm", "lattice_lm")


class Offer(NamedTuple):
    """A system's own choice first, and how much it believes in each."""

    transcripts: list[Transcript]
    shares: Array


def listed_paths(lattice: Lattice) -> list[Array] | None:
    """The arcs of every path if the lattice is a tree, as an n-best list is; otherwise None."""
    last = lattice.n_states - 1
    inner = np.flatnonzero(lattice.target != last)
    if len(inner) != last - 1:
        return None
    entering = np.full(last + 1, -1)
    entering[lattice.target[inner]] = inner
    before, paths = entering[lattice.source].tolist(), []
    for arc in np.flatnonzero(lattice.target == last)[::-1].tolist():  # the best is last
        path = [arc]
        while (arc := before[arc]) >= 0:
            path.append(arc)
        paths.append(np.array(path[::-1]))
    return paths


def spoken(lattice: Lattice, path: Array, non_words: NonWords, frame_shift: float) -> Transcript:
    arcs = path[non_words.mask(lattice.words)[lattice.word[path]]]
    times = np.column_stack([lattice.start[arcs] - 1, lattice.end[arcs]]) * frame_shift
    words = (lattice.words[word] for word in lattice.word[arcs].tolist())
    return Transcript(words, times if lattice.timed else None)


def offer(lattice: Lattice, non_words: NonWords, frame_shift: float) -> Offer:
    """A lattice's rivals are drawn at random, with a fixed seed. Unlike its n best paths, they
    differ all along a long recording.
    """
    paths = listed_paths(lattice)
    if paths is None:
        paths, shares = _drawn(lattice)
    else:
        shares = _list_shares(lattice, paths)
        order = np.argsort(-shares, kind="stable")[:_MOST_LISTED]
        paths, shares = [paths[i] for i in order], shares[order]
    return Offer([spoken(lattice, p, non_words, frame_shift) for p in paths], shares / shares.sum())


def _list_shares(lattice: Lattice, paths: list[Array]) -> Array:
    totals = {
        k: np.array([v[path].sum() for path in paths]) for k, v in lattice.annotations.items()
    }
    logs = [totals[name] for name in _LOG_SCORES if name in totals]
    for name in _SHARES if not logs else ():
        if name in totals and totals[name].min() >= 0 and totals[name].max() > 0:
            return totals[name]
    score = logs[0] if logs else sum(totals.get(name, np.zeros(len(paths))) for name in _SUMMED)
    return np.exp(score - np.max(score))


def _drawn(lattice: Lattice) -> tuple[list[Array], Array]:
    """The best path and some samples, each distinct word sequence once."""
    mass = arc_posteriors(lattice) + 1e-30
    chance = mass / np.bincount(lattice.source, mass)[lattice.source]
    first = lattice.source.searchsorted(np.arange(lattice.n_states))
    total, target = np.append(0, chance.cumsum()), lattice.target.tolist()
    paths, random = [_best_path(lattice, np.log(chance))], np.random.default_rng(0)
    for _ in range(_SAMPLES):
        drawn = total.searchsorted(total[first[:-1]] + random.random(len(first) - 1), "right") - 1
        choice, path, state = drawn.clip(first[:-1], first[1:] - 1).tolist(), [], 0
        while state < len(choice):
            path.append(choice[state])
            state = target[path[-1]]
        paths.append(np.array(path))
    keys = [lattice.word[path].tobytes() for path in paths]
    counts = Counter(keys)
    return [paths[keys.index(key)] for key in counts], np.array(list(counts.values()), float)


def _best_path(lattice: Lattice, scores: Array) -> Array:
    best, back = [0.0] + [-np.inf] * (lattice.n_states - 1), [-1] * lattice.n_states
    source, targets = lattice.source.tolist(), lattice.target.tolist()
    for arc, (target, score) in enumerate(zip(targets, scores.tolist(), strict=True)):
        if best[source[arc]] + score > best[target]:
            best[target], back[target] = best[source[arc]] + score, arc
    path = [back[-1]]
    while back[source[path[-1]]] >= 0:
        path.append(back[source[path[-1]]])
    return np.array(path[::-1])
