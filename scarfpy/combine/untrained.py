"""Weights for combining systems when there is no model."""

from collections.abc import Iterable

from scarfpy.features.names import FEW_VOTES, TRUST, VOTED_WORD

# From `python -m benchmarks.combine.untrained`.
VOTING = {
    TRUST: 0.92,
    VOTED_WORD: -0.35,
    FEW_VOTES: -0.63,
    "vote_run": 0.66,
    "vote_splice": -1.14,
    "vote_near": -0.42,
    "vote_doubt": -2.4,
    "vote_habit": -0.55,
    "vote_nearby": -0.06,
    "vote_given": 0.31,
    "vote_unigram": -0.28,
    "vote_bigram": 0.11,
}


def untrained_weights(systems: Iterable[str]) -> dict[str, float]:
    """Timed lattices are joined whole, and then the fewest frames in error win, by the systems'
    mean posterior. Each kind of join lacks the other's features.
    """
    return VOTING | {f"{system}_time": 1.0 for system in systems}
