from collections.abc import Iterable, Sequence

from scarfpy.data.types import Array

def named(codes: Array, prefixes: list[str], units: Sequence[str]) -> list[str]: ...
def look_up(names: Iterable[str], index: dict[str, int], absent: int) -> Array: ...
def number(names: Iterable[str], index: dict[str, int]) -> Array: ...
def gather(
    parts: list[tuple[Array, Array, Array, Array | None, Array]], n_rows: int
) -> tuple[Array, Array, Array | None]: ...
def distinct_spans(
    word: Array, start: Array, end: Array, is_word: Array, times: Array
) -> tuple[Array, Array, Array, Array]: ...
def agreement(
    word: Array, start: Array, end: Array, is_word: Array, times: Array, said: Array
) -> Array: ...
def expected_units(
    word_offsets: Array, unit_offsets: Array, said: Array, n_units: int
) -> tuple[Array, Array, Array]: ...
def existence(first: Array, last: Array, grams: Array, n_grams: int) -> tuple[Array, Array]: ...
def expectation(
    word: Array,
    first: Array,
    last: Array,
    grams: Array,
    n_grams: int,
    variant_offsets: Array,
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
