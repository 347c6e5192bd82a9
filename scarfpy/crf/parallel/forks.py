"""Running a job in copies of this process, so that its Python code runs in parallel too.

A fork inherits the job with its LMs and dictionaries, so only the items and results travel.
"""

import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

from scarfpy.crf.parallel.workers import in_order
from scarfpy.errors import ScarfError

THREAD_NAME = "scarfpy"

_job: Callable[[Any], Any]  # in a fork


class _Kept(logging.Handler):
    """A fork's messages go back with its results, for the parent's handlers."""

    records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        record.msg, record.args, record.exc_info = record.getMessage(), None, None
        self.records.append(record)


def unsay() -> bool:
    """In a fork: take back the messages of this item so far, and say if there were any."""
    said, _Kept.records = _Kept.records, []
    return bool(said)


def can_fork() -> bool:
    """Forking is unsafe off Linux, and beside threads that may hold any lock."""
    others = (t for t in threading.enumerate() if t is not threading.current_thread())
    known = (t.name.startswith(THREAD_NAME) or type(t).__name__ == "TMonitor" for t in others)
    return sys.platform == "linux" and all(known)  # TMonitor is the progress bar's


def start_forks(job: Callable[[Any], Any], count: int) -> Executor | None:
    if not can_fork():
        return None
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        return None
    before = set(multiprocessing.active_children())
    try:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin, (job,))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            pool.submit(int)  # the first task starts them all
    except (OSError, NotImplementedError):  # no semaphores, or too many processes
        for started in set(multiprocessing.active_children()) - before:
            started.kill()
        return None
    return pool


def stream_through(pool: Executor, items: Iterable[Any], ahead: int) -> Iterator[Any]:
    """The job's results in order. The forks end with the iteration, however that ends."""
    try:
        for result, records in in_order(pool, _run, items, ahead):
            for record in records:
                logging.getLogger(record.name).handle(record)
            yield result
    except BrokenExecutor as error:
        raise ScarfError(
            "a worker process was killed, most likely for lack of memory; use fewer --threads"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(job: Callable[[Any], Any]) -> None:
    global _job
    _job = job
    gc.freeze()  # the parent's garbage, such as its temporary files, is not ours to clear
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    logger = logging.getLogger("scarfpy")
    logger.handlers, logger.propagate = [_Kept()], False
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> tuple[Any, list[logging.LogRecord]]:
    _Kept.records = []
    result = _job(item)
    return result, _Kept.records
