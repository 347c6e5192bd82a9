from scarfpy.data.types import Array

def score_spans(
    scores: Array,
    states: Array,
    chain_offsets: Array,
    word_offsets: Array,
    word: Array,
    begin: Array,
    stop: Array,
) -> tuple[Array, Array]: ...
def trace_spans(
    scores: Array,
    states: Array,
    chain_offsets: Array,
    chosen: Array,
    begin: Array,
    stop: Array,
    out_offsets: Array,
    durations: Array,
) -> None: ...
def best_path(
    scores: Array,
    column: Array,
    offsets: Array,
    source: Array,
    weight: Array,
    initial: Array,
    final: Array,
) -> tuple[float, Array, Array]: ...
