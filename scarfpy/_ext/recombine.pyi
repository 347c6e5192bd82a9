from scarfpy.data.types import Array

def score_spans(
    scores: Array, chain: Array, patterns: Array, moves: Array, begin: Array, stop: Array
) -> Array: ...
