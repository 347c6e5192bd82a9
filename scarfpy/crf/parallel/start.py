"""Choosing between threads and a cluster."""

from contextlib import closing

from scarfpy.cores import count_cores
from scarfpy.crf.parallel.threads import Threads
from scarfpy.crf.parallel.workers import Workers


def has_several_cores(threads: int | None, scheduler: str | None) -> bool:
    """Whether the work will be shared within this machine."""
    return scheduler is None and (threads or count_cores()) > 1


def start_workers(threads: int | None, scheduler: str | None) -> "closing[Workers]":
    if scheduler is None:
        return closing(Threads(threads))
    from scarfpy.crf.parallel.cluster import Cluster

    return closing(Cluster(scheduler))
