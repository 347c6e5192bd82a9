from collections.abc import Sequence

from scarfpy.data.types import Array

LM_LIMIT: int

class Histories:
    def __init__(
        self, models: Sequence[tuple[Sequence[Array], float, Array, int, int, int]], n_words: int
    ) -> None: ...
    def scores(self) -> list[Array]: ...
    def local_arcs(self) -> tuple[Array, Array]: ...
    def words_of(self, move: int) -> list[int]: ...

class Composer:
    n_states: int
    def __init__(self, lms: Histories) -> None: ...
    def run(
        self,
        source: Array,
        target: Array,
        word: Array,
        real: Array,
        look_ahead: bool,
        max_arcs: int,
    ) -> tuple[Array, Array] | None: ...
