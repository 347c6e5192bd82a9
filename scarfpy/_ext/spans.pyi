from scarfpy.data.types import Array

def existence(first: Array, last: Array, grams: Array, n_grams: int) -> tuple[Array, Array]: ...
def expectation(
    word: Array,
    first: Array,
    last: Array,
    grams: Array,
    n_grams: int,
    word_offsets: Array,
    expected: Array,
    always: Array,
) -> tuple[Array, Array]: ...
def levenshtein(
    word: Array,
    first: Array,
    last: Array,
    heard: Array,
    word_offsets: Array,
    unit_offsets: Array,
    said: Array,
) -> tuple[Array, Array]: ...
