"""Choosing between threads and a cluster."""

from contextlib import closing

from scarfpy.crf.parallel.threads import Threads
from scarfpy.crf.parallel.workers import Workers


def start_workers(threads: int | None, scheduler: str | None) -> "closing[Workers]":
    if scheduler is None:
        return closing(Threads(threads))
    from scarfpy.crf.parallel.cluster import Cluster

    return closing(Cluster(scheduler))
