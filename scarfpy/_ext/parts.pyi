from scarfpy.data.types import Array

def distance_transform(
    belief: Array, width: int, first_lag: int, weight: Array, shift: Array, curvature: float
) -> tuple[Array, Array]: ...
def join_units(
    running: Array, carried: Array, links: Array, units: Array, begin: int, stops: Array
) -> Array: ...
