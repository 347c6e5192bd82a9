from scarfpy.data.types import Array

class Trellis:
    def __init__(
        self,
        scores: Array,
        extra: Array,
        models: tuple[Array, ...],
        source: Array,
        target: Array,
        model: Array,
        low: Array,
        high: Array,
    ) -> None: ...
    def forward(self) -> Array: ...
    def trace(self, state: int) -> Array: ...
    def lattice(self) -> Array: ...
    def score(self, spans: Array) -> tuple[Array, Array]: ...
