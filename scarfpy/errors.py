"""The errors that bad input raises. Each message gives the place, the cause and a remedy."""

import errno
import importlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The ways in which a disk has no room."""


class ScarfError(ValueError):
    """A call or an input is unusable."""


class UtteranceError(ScarfError):
    """One utterance is unusable; the rest of its batch may be fine."""

    def __init__(self, utterance: str, reason: str) -> None:
        super().__init__(utterance, reason)
        self.utterance = utterance
        self.reason = reason

    def __str__(self) -> str:
        return f"utterance {self.utterance}: {self.reason}"


OnError = Callable[[UtteranceError], None] | None
"""What a batch function calls for a bad utterance before it goes on. None raises instead."""


def report(error: UtteranceError, on_error: OnError) -> None:
    """Hand a bad utterance to `on_error`, or raise it if there is no handler."""
    if on_error is None:
        raise error
    on_error(error)


def unreadable(path: object, error: OSError) -> ScarfError:
    return ScarfError(f"{path}: cannot read ({error.strerror}); check the path")


def unwritable(place: object, error: OSError) -> str:
    remedy = "free some space there, or " if error.errno in FULL else ""
    return f"{place}: cannot write ({error.strerror}); {remedy}choose another place"


@contextmanager
def naming(place: str | os.PathLike[str]) -> Iterator[None]:
    """A failed write does not say which file it was to, so put that in its OSError."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.errno is not None:
            error.filename = os.fspath(place)
        raise


def nothing_written() -> ScarfError:
    """Raise it before an output is closed, so that an empty result replaces no earlier file."""
    return ScarfError("no utterance could be used, so nothing was written")


def listed(items: Iterable[str], most: int = 5) -> str:
    """The first few items, for a message."""
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def advise(name: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not one of `known`."""
    import difflib  # every command imports this module, and few need advice

    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    choices = f"choose from {', '.join(names)}" if names else "it takes none"
    return f"did you mean {close[0]}?" if close else choices


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra supplies it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ScarfError(
            f"this needs the package {module.partition('.')[0]} ({error}). Install scarfpy's "
            f"'{extra}' extra: pip install '.[{extra}]' in a clone"
        ) from error
