"""How many things to do at once."""

import os


def count_cores() -> int:
    """Those that this process may use, which on a shared machine can be fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def limit_libraries(threads: int) -> None:
    """Hold BLAS and PyTorch to so many threads, for the rest of the process."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(threads)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(threads)  # read by those that are not loaded yet
