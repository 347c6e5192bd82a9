"""What threads and clusters have in common.

Sums are always taken in the same tree, `FAN_IN` terms at a time in corpus order, so weights are
identical for any number of threads and on a cluster.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any, Protocol, TypeVar

import numpy as np

from scarfpy._ext.search import add_at
from scarfpy.data.types import Array

T = TypeVar("T")
R = TypeVar("R")

FAN_IN = 8

Sparse = tuple[Array, Array]
"""Places and values to add there."""


class Workers(Protocol):
    """`Threads` or `Cluster`. What `hold` and `derive` return stays with the workers."""

    def stream(
        self, job: Callable[[T], R], items: Iterable[T], forked: Callable[[T], Any] | None = None
    ) -> Generator[R, None, None]:
        """The results in order, with only a few items under way at once.

        `forked` may run in place of `job`, in another process of this machine.
        """

    def hold(
        self,
        job: Callable[[Any], tuple[Any, R]],
        items: Iterable[Any],
        tell: Callable[[R], None],
        forked: Callable[[Any], Any] | None = None,
    ) -> Any:
        """Keep the first part of each result, unless it is None, and pass the second to `tell`."""

    def derive(self, job: Callable[[Any], Any], held: Any) -> Any:
        """Keep the result of `job` on each thing held."""

    def total(self, job: Callable[[Any], Sparse], held: Any, size: int) -> Array:
        """The sum of `job` over the things held."""

    def close(self) -> None: ...


def batched(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def in_order(pool: Executor, job: Callable[[T], R], items: Iterable[T], ahead: int) -> Iterator[R]:
    """As `pool.map`, but with no more than `ahead` items waiting."""
    pending: deque[Future[R]] = deque()
    for item in items:
        pending.append(pool.submit(job, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def add_sparse(parts: Iterable[Sparse], size: int) -> Array:
    total = np.zeros(size)
    for places, values in parts:
        add_at(total, places, values, 1.0)
    return total


def add_all(*vectors: Array) -> Array:
    total = vectors[0].copy()
    for vector in vectors[1:]:
        total += vector
    return total


def tree_sum(terms: Iterable[T], add: Callable[..., T]) -> T:
    """Add up at least one term, holding no more than `FAN_IN` at each level."""
    levels: list[list[T]] = []
    for term in terms:
        for level in levels:
            level.append(term)
            if len(level) < FAN_IN:
                break
            term, level[:] = add(*level), []
        else:
            levels.append([term])
    return add(*(term for level in reversed(levels) for term in level))
