from collections.abc import Sequence
from enum import IntEnum

from scarfpy.data.types import Array

class Mode(IntEnum):
    TOTAL = 0
    POSTERIOR = 1
    RISK = 2
    EDGE_RISK = 3

class Searcher:
    n_links: int
    n_steps: int
    def __init__(self, arcs: Array, links: Array, sizes: Array) -> None: ...
    def sum_paths(
        self, link_score: Array, step_score: Array, mode: Mode, risk: Array | None = None
    ) -> tuple[Array, Array, Array, int]: ...
    def best_paths(self, link_score: Array, step_score: Array) -> list[Array]: ...
    def best_scores(self, score: Array) -> Array: ...

class Matrix:
    n_items: int
    def __init__(
        self,
        n_items: int,
        dense: Array | Sequence[Array],
        dense_columns: Array | Sequence[int],
        blocks: Sequence[tuple[Array, Array, Array, Array | None]],
    ) -> None: ...
    def scores(self, weights: Array) -> Array: ...
    def add_counts(self, counts: Array, factor: float, total: Array) -> None: ...

def add_at(total: Array, places: Array, values: Array, factor: float) -> None: ...
def all_within(values: Array, limit: float) -> bool: ...
def log_sum(values: Sequence[float], bias: Array) -> float: ...
def sum_along(path: Array, link_score: Array, step_score: Array) -> float: ...
def mix(scores: Array) -> Array: ...
def take(values: Array, places: Array) -> Array: ...
def likelihood(
    links: Matrix,
    den: Searcher,
    den_steps: Matrix,
    num: Searcher,
    num_steps: Matrix,
    correct: Array,
    weights: Array,
    bias: Array,
    extra: Array | None,
    gradient: Array,
) -> tuple[Array, Array]: ...
