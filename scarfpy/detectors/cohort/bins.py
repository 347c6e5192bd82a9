"""A confusion network on the first pass's words: each arc joins the word that it overlaps most."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.core.recording import Recording

START = "<s>"
_LEAST_SHARE = 0.01

Bin = dict[str, float]
"""Words in lower case with their posteriors, the likeliest first."""


class Network(NamedTuple):
    bins: list[Bin]
    bin_of: Array
    """For each segment; -1 for a non-word, and for a word where the first pass has none."""

    def likely(self) -> list[Bin]:
        """Two bins for the start, then each bin less words under 1% of its best, summing to 1."""
        found = [{START: 1.0}] * 2
        for words in self.bins:
            least = _LEAST_SHARE * max(words.values())
            kept = {word: value for word, value in words.items() if value >= least}
            total = sum(kept.values())
            found.append({word: value / total for word, value in kept.items()})
        return found


def arc_posteriors(lattice: Lattice, acoustic_scale: float) -> Array:
    """The lattice's own posteriors, or else those under the scores that it carries."""
    given, zero = lattice.annotations, np.zeros(lattice.n_arcs)
    if "lattice_posterior" in given:
        return given["lattice_posterior"]
    scores = acoustic_scale * given.get("am", zero) + given.get("lattice_lm", zero)
    forward, backward = np.full((2, lattice.n_states), -np.inf)
    forward[0] = backward[-1] = 0
    edges = np.searchsorted(lattice.source, np.arange(lattice.n_states)).tolist()
    leaving = [slice(a, b) for a, b in zip(edges, edges[1:], strict=False)]
    for state, arcs in enumerate(leaving):
        np.logaddexp.at(forward, lattice.target[arcs], forward[state] + scores[arcs])
    for state, arcs in reversed(list(enumerate(leaving))):
        backward[state] = np.logaddexp.reduce(scores[arcs] + backward[lattice.target[arcs]])
    return np.exp(forward[lattice.source] + scores + backward[lattice.target] - backward[0])


def build_network(recording: Recording, acoustic_scale: float) -> Network:
    segments, best = recording.segments, recording.baseline
    mass = np.bincount(segments.of_arc, arc_posteriors(recording.lattice, acoustic_scale))
    most, place = np.zeros(len(mass), int), np.full(len(mass), -1)
    real = is_word(segments)
    for i in np.flatnonzero(NON_WORDS.mask(best.units)):
        overlap = (
            np.minimum(segments.end, best.end[i]) - np.maximum(segments.start, best.start[i]) + 1
        )
        better = real & (overlap > most)
        most[better], place[better] = overlap[better], i
    placed = np.flatnonzero(place >= 0)
    used, place[placed] = np.unique(place[placed], return_inverse=True)
    bins: list[Bin] = [defaultdict(float) for _ in used]
    names = [word.lower() for word in segments.words]
    columns = place[placed], segments.word[placed], np.maximum(mass[placed], 1e-30)
    for i, word, value in zip(*(column.tolist() for column in columns), strict=True):
        bins[i][names[word]] += value
    return Network([dict(sorted(b.items(), key=lambda x: (-x[1], x[0]))) for b in bins], place)


def find_cohorts(bins: Iterable[Bin], function_words: set[str]) -> dict[str, set[str]]:
    """For each word, the others that share with it a bin that has no function word."""
    rivals: dict[str, set[str]] = defaultdict(set)
    for words in bins:
        if len(words) > 1 and function_words.isdisjoint(words):
            for word in words:
                rivals[word] |= words.keys() - {word}
    return dict(rivals)
