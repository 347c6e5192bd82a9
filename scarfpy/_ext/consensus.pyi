from scarfpy.data.types import Array

def align(
    source: Array,
    target: Array,
    word: Array,
    start: Array,
    end: Array,
    share: Array,
    slots: Array,
    n_words: int,
) -> tuple[float, Array]: ...
