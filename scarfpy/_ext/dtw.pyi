from scarfpy.data.types import Array

def warp(
    frames: Array,
    precision: Array,
    start: Array,
    length: Array,
    bank: Array,
    bank_start: Array,
    bank_length: Array,
    margin: int,
    step_cost: float,
) -> Array: ...
