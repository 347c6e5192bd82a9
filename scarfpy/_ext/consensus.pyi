from scarfpy.data.types import Array

def align(
    source: Array,
    target: Array,
    word: Array,
    start: Array,
    end: Array,
    share: Array,
    entering: Array,
    slots: Array,
    n_words: int,
    width: int,
) -> tuple[float, float, Array, Array]: ...
