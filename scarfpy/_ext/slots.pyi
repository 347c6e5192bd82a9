from scarfpy.data.types import Array

def likeness(letters: Array, at: Array, a: Array, b: Array) -> Array: ...
def extend(
    letters: Array,
    at: Array,
    table: Array,
    shares: Array,
    slot_times: Array,
    words: Array,
    word_times: Array,
    low: Array,
    high: Array,
    substitution: float,
    spelling: float,
    per_second: float,
) -> Array: ...
