"""Sharing shards among the workers of a Dask cluster.

A *parcel* of `FAN_IN` shards is one task's result. It stays on the worker that made it, and the
scheduler remembers how it was made, so a lost worker's parcels are simply compiled again.
"""

import logging
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from scarfpy.crf.parallel.workers import FAN_IN, Sparse, add_all, add_sparse, batched, tree_sum
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, require

log = logging.getLogger(__name__)

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_CHECK_SECONDS = 3
_WORKER_SECONDS = 30  # workers started beside the scheduler take a while to register


class _Box:
    """Hides a value from Dask, which would otherwise search containers and rebuild dataclasses."""

    def __init__(self, value: Any, told: Any = None) -> None:
        self.value, self.told = value, told

    def __sizeof__(self) -> int:
        # Dask moves small results freely; the true size keeps a parcel where it is.
        items = self.value if isinstance(self.value, list) else []
        return 64 + sum(getattr(item, "nbytes", 0) for item in items)


def _same(box: _Box) -> _Box:
    return box


def _apply(job: _Box, item: _Box) -> Any:
    return job.value(item.value)


def _make_parcel(job: _Box, items: _Box) -> _Box:
    kept, told = zip(*map(job.value, items.value), strict=True)
    return _Box(list(kept), told)


def _told(parcel: _Box) -> Any:
    return parcel.told


def _derive_parcel(job: _Box, parcel: _Box) -> _Box:
    return _Box([None if item is None else job.value(item) for item in parcel.value])


def _add_parcel(job: _Box, parcel: _Box, size: int) -> Array:
    return add_sparse((job.value(item) for item in parcel.value if item is not None), size)


class Cluster:
    def __init__(self, address: str) -> None:
        self._dask = require("distributed", "cluster")
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ScarfError(
                f"no Dask scheduler answers at {address} ({error}); start one, or use --threads"
            ) from error
        self._address, self._slots = address, self._count_slots(logging.INFO)
        if not self._slots:
            self.close()
            raise ScarfError(f"the Dask cluster at {address} has no workers; start some")

    def close(self) -> None:
        self._client.close()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        key = f"scarfpy{function.__name__}-{uuid.uuid4().hex}"
        return self._client.submit(function, *arguments, key=key)

    def _share(self, job: Any) -> Any:
        """Send a job once. As a task rather than scattered data, it outlives any worker."""
        import warnings

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._submit(_same, _Box(job))

    def _result(self, future: Any) -> Any:
        """Dask would wait for ever for a worker to run the task on."""
        try:
            while True:
                with suppress(TimeoutError):
                    return future.result(_CHECK_SECONDS)
                if future.done():
                    return future.result()
                if not self._count_slots(logging.WARNING):
                    raise ScarfError(
                        f"the Dask cluster at {self._address} has lost all its workers; start "
                        "some, and run again"
                    )
        except (self._dask.KilledWorker, self._dask.client.CancelledError, OSError) as error:
            if future.status == "error" and isinstance(error, OSError):
                raise  # the task's own
            raise ScarfError(f"the Dask cluster gave up ({error}); see its logs") from error

    def _count_slots(self, level: int) -> int:
        """The workers' threads. If there are none, some may be about to start."""
        if not self._client.nthreads():
            log.log(level, "the Dask cluster has no workers; waiting up to %d s", _WORKER_SECONDS)
            with suppress(TimeoutError):
                self._client.wait_for_workers(1, _WORKER_SECONDS)
        return sum(self._client.nthreads().values())

    def _in_order(self, futures: Iterable[Any]) -> Iterator[Any]:
        pending: deque[Any] = deque()
        for future in futures:
            pending.append(future)
            if len(pending) > 2 * self._slots:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def stream(
        self, job: Callable[[T], R], items: Iterable[T], forked: object = None
    ) -> Generator[R, None, None]:
        shared = self._share(job)
        yield from self._in_order(self._submit(_apply, shared, _Box(item)) for item in items)

    def hold(
        self,
        job: Callable[[Any], tuple[Any, R]],
        items: Iterable[Any],
        tell: Callable[[R], None],
        forked: object = None,
    ) -> list[Any]:
        shared, parcels = self._share(job), []

        def submit(batch: list[Any]) -> Any:
            parcels.append(self._submit(_make_parcel, shared, _Box(batch)))
            return self._submit(_told, parcels[-1])

        for told in self._in_order(map(submit, batched(items, FAN_IN))):
            for part in told:
                tell(part)
        return parcels

    def derive(self, job: Callable[[Any], Any], held: list[Any]) -> list[Any]:
        shared = self._share(job)
        derived = [self._submit(_derive_parcel, shared, parcel) for parcel in held]
        held.clear()
        return derived

    def total(self, job: Callable[[Any], Sparse], held: list[Any], size: int) -> Array:
        shared = self._share(job)
        sums = (self._submit(_add_parcel, shared, parcel, size) for parcel in held)
        return self._result(tree_sum(sums, lambda *terms: self._submit(add_all, *terms)))
