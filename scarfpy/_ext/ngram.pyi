from collections.abc import Iterable, Sequence

from scarfpy.data.types import Array

HIGHEST_ORDER: int
MAX_NGRAMS: int

class Vocabulary:
    def __init__(self, spellings: Array, offsets: Array, index: Array) -> None: ...
    def ids(self, words: Iterable[str]) -> Array: ...

class ArpaParser:
    line: int
    def __init__(self, declared: Sequence[int]) -> None: ...
    def feed(self, text: bytes, at: int, length: int) -> int: ...
    def finish(
        self,
    ) -> tuple[
        list[Array], tuple[Array, Array, Array], list[int], list[int], dict[str, tuple[int, int]]
    ]: ...

def index_words(spellings: Array, offsets: Array, room: int) -> Array: ...
def find_slots(entries: Array, contexts: Array, words: Array) -> Array: ...

def build_tables(
    words: Sequence[bytes], levels: Sequence[tuple[Array, Array, Array]]
) -> tuple[list[Array], tuple[Array, Array, Array], list[int]]: ...
