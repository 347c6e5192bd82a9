from scarfpy.data.types import Array

def transduce(signal: Array, poles: Array, state: Array) -> None: ...
def deposit(
    power: Array,
    time: Array,
    frequency: Array,
    ridge: Array,
    along_time: bool,
    first: float,
    picture: Array,
) -> None: ...
