"""What decoding returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from scarfpy.data.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The result for one utterance. Fields after `log_z` are None unless they were asked for."""

    id: str
    words: tuple[str, ...]
    spans: tuple[tuple[int, int], ...] | None
    """Each word's first and last frame, counted from 1; None if the lattice has no times."""
    score: float
    """The best path's score."""
    log_z: float
    log_likelihood: float | None = None
    """Log probability of the transcript; minus infinity if no path spells it."""
    gradient: Mapping[str, float] | None = None
    confidences: tuple[float, ...] | None = None
    nbest: tuple[tuple[tuple[str, ...], float], ...] | None = None
    """Distinct word sequences, best first, each with the score of its best path."""
    network: tuple[Mapping[str, float], ...] | None = None
    """The confusion network: each slot's words with their posteriors; `<eps>` is no word."""
    lattice: Lattice | None = None
    """The searched lattice, with each arc's `posterior` as an annotation."""
    arcs: tuple[int, ...] | None = None
    """The best path, non-words included, as indices of arcs in the utterance's own lattice."""
