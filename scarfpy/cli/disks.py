"""Saying which disk is full."""

import errno
import os
import sys
import tempfile
from contextlib import suppress

from scarfpy.errors import FULL, unwritable

_STANDARD_OUTPUT = "standard output"


def explain(error: OSError) -> str:
    """The message for an error of the system's."""
    place = _STANDARD_OUTPUT if _output_fails() else error.filename
    if error.errno not in (*FULL, errno.EROFS):
        return str(error) if place is None else f"{place}: {error.strerror}"
    scratch = "/"
    with suppress(OSError):
        scratch = tempfile.gettempdir()
    if place is None:
        return (
            f"cannot write ({error.strerror}); free some space on the output's disk or in the "
            f"temporary folder {scratch}, or set TMPDIR to another"
        )
    if str(place) == scratch or str(place).startswith(os.path.join(scratch, "scarfpy-")):
        return (
            f"{scratch}: cannot write to the temporary folder ({error.strerror}); free some space "
            "there, or set TMPDIR to another"
        )
    return unwritable(place, error)


def _output_fails() -> bool:
    """If so, what is left of it is thrown away, or Python would try again as it exits."""
    try:
        sys.stdout.flush()
        os.write(sys.stdout.fileno(), b"")  # an unbuffered stream has nothing left to fail on
    except OSError as error:
        if error.errno in FULL:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return True
    return False
