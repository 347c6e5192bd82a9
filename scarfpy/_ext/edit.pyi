from scarfpy.data.types import Array

def align(
    a: tuple[Array, ...],
    b: tuple[Array, ...],
    bonus: Array,
    substitution: int,
    row: Array,
    n_rows: int,
    block: int,
) -> Array: ...
