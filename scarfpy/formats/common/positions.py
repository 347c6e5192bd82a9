"""Reading at a place in a file that threads and forks share."""

import os
import threading
from typing import IO

_seeking = threading.Lock()


def read_at(file: IO[bytes], size: int, offset: int) -> bytes:
    """Up to `size` flushed bytes. The file's position stays as it is."""
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    with _seeking:  # Windows, which has no forks. The buffer is passed by, as it may be stale
        descriptor = file.fileno()
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.read(descriptor, size)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
