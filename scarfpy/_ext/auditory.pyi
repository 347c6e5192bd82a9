from scarfpy.data.types import Array

def adapt(signal: Array, decay: Array, state: Array) -> None: ...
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
