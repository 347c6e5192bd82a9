from scarfpy.data.types import Array

def pass_messages(
    belief: Array, parents: Array, first: Array, lags: Array, shifts: Array
) -> None: ...
def trace(
    belief: Array, parents: Array, first: Array, lags: Array, shifts: Array, time: Array
) -> Array: ...
