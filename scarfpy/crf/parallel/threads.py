"""Sharing shards among the cores of this machine."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from typing import Any, TypeVar

from scarfpy.cores import count_cores
from scarfpy.crf.parallel.forks import THREAD_NAME, start_forks, stream_through
from scarfpy.crf.parallel.workers import (
    FAN_IN,
    Sparse,
    add_all,
    add_sparse,
    batched,
    in_order,
    tree_sum,
)
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

T = TypeVar("T")
R = TypeVar("R")

FEWEST_TO_FORK = 4
"""Fewer items than this do not repay the start of other processes."""

_WINDOW = FAN_IN**2 * 4  # shards whose gradients are held at once


class Threads:
    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise ScarfError(f"the number of threads must be at least 1, not {count}")
        self.count = count or count_cores()
        self._pool = ThreadPoolExecutor(self.count, THREAD_NAME)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def stream(
        self, job: Callable[[T], R], items: Iterable[T], forked: Callable[[T], Any] | None = None
    ) -> Generator[R, None, None]:
        rest = iter(items)
        first = list(islice(rest, max(self.count, FEWEST_TO_FORK) if self.count > 1 else 0))
        count, pool = min(self.count, len(first)), None
        if forked is not None and len(first) >= FEWEST_TO_FORK:
            pool = start_forks(forked, count)
        everything = chain(_popped(first), rest)
        if pool is not None:
            yield from stream_through(pool, everything, count + 1)
        elif count > 1:
            yield from in_order(self._pool, job, everything, count)
        else:
            yield from map(job, everything)

    def hold(
        self,
        job: Callable[[Any], tuple[Any, R]],
        items: Iterable[Any],
        tell: Callable[[R], None],
        forked: Callable[[Any], Any] | None = None,
    ) -> list[Any]:
        held = []
        for kept, told in self.stream(job, items, forked):
            held.append(kept)
            tell(told)
        return held

    def derive(self, job: Callable[[Any], Any], held: list[Any]) -> list[Any]:
        # Each old item is let go as soon as it is used, so that the disk never holds both sets.
        return list(self.stream(lambda item: None if item is None else job(item), _popped(held)))

    def total(self, job: Callable[[Any], Sparse], held: list[Any], size: int) -> Array:
        parts = (part for window in batched(held, _WINDOW) for part in self._all(job, window))
        parcels = (add_sparse(filter(None, parcel), size) for parcel in batched(parts, FAN_IN))
        return tree_sum(parcels, add_all)

    def _all(self, job: Callable[[Any], R], items: Sequence[Any]) -> Iterator[R | None]:
        """The results in order. While the next one is not ready, this thread takes an item too."""
        results: dict[int, R | None] = {}
        queue = iter(range(len(items)))

        def work_once() -> bool:
            if (i := next(queue, None)) is not None:
                results[i] = None if items[i] is None else job(items[i])
            return i is not None

        def work() -> None:
            while work_once():
                pass

        others = [self._pool.submit(work) for _ in range(self.count - 1)]
        try:
            for i in range(len(items)):
                while i not in results and work_once():
                    pass
                for other in others if i not in results else ():
                    other.result()
                yield results.pop(i)
        finally:
            deque(queue, maxlen=0)  # after an error or Ctrl-C, the others find nothing left


def _popped(items: list[T]) -> Iterator[T]:
    """In order, and each gone from the list by the time it is used."""
    items.reverse()
    while items:
        yield items.pop()
