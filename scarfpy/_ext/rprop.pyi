from scarfpy.data.types import Array

def penalise(weights: Array, gradient: Array, l1: Array, l2: Array, free: Array) -> float: ...
def update(
    weights: Array,
    steps: Array,
    directions: Array,
    gradient: Array,
    l1: Array,
    spread: Array,
    free: Array,
) -> Array: ...
