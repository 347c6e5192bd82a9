from scarfpy.data.types import Array

def floors(
    first_graph: tuple[Array, ...],
    second_graph: tuple[Array, ...],
    substitution: int,
    entering: Array,
    limit: int,
    beam: int,
) -> tuple[int, Array, Array]: ...
def chain_floors(a: Array, b: Array, n_labels: int, limit: int) -> tuple[int, Array]: ...
def align(
    a: tuple[Array, ...],
    b: tuple[Array, ...],
    bonus: Array,
    substitution: int,
    most: Array,
    block: int,
    roomy: int,
    max_cells: int,
) -> Array | None: ...
