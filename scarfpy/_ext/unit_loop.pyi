from scarfpy.data.types import Array

def search(
    scores: Array,
    states: Array,
    offsets: Array,
    bigram: Array,
    backoff: Array,
    first: Array,
    follower: Array,
    trigram: Array,
    beam: float,
) -> tuple[Array, Array, int]: ...
