"""Keeping two runs from working in one folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import check_writable

log = logging.getLogger(__name__)

LOCK = ".lock"


@contextmanager
def locked(folder: PathLike) -> Iterator[None]:
    """Make the folder and hold it, or refuse if another run does. A thread may nest these.

    The system frees the lock when its process ends, so a crash leaves nothing to clear away.
    """
    from filelock import FileLock, Timeout

    check_writable(folder, folder=True)
    lock = FileLock(Path(folder).resolve() / LOCK, is_singleton=True)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise ScarfError(
            f"{folder}: another run is using this folder; wait for it to end, or choose another"
        ) from None
    except (OSError, NotImplementedError) as error:  # some network file systems have no locks
        log.warning("%s cannot be locked (%s); start no other run in it", folder, error)
    try:
        yield
    finally:
        lock.release()
