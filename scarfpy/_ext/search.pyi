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
