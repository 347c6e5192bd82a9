"""Weights for combining systems when there is no model."""

from collections.abc import Iterable

from scarfpy.features.names import TRUST, VOTED_WORD

# From `python -m benchmarks.combine.untrained`.
VOTING = {
    TRUST: 6.0,
    VOTED_WORD: 0.3,
    "vote_near": 1.5,
    "vote_run": 1.0,
}


def untrained_weights(systems: Iterable[str]) -> dict[str, float]:
    """Timed lattices are joined whole, and then the fewest frames in error win, by the systems'
    mean posterior. Each kind of join lacks the other's features.
    """
    return VOTING | {f"{system}_time": 1.0 for system in systems}
