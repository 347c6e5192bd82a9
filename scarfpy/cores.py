"""How many things to do at once by default."""

import os


def count_cores() -> int:
    """Those that this process may use, which on a shared machine can be fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
