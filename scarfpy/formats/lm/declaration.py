"""What an LM format says of itself. Each module here declares its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.formats.common.registry import Format, discover


class Request(NamedTuple):
    """A file, its first bytes once unzipped, and the options of `read_lm`."""

    path: PathLike
    head: bytes
    words: PathLike | None = None
    verify: bool = False


@dataclass(frozen=True, kw_only=True)
class LmFormat(Format):
    """`recognizes` and `read` are given a `Request`; `write` a path, an LM and a symbol table.

    `description` is what `scarfpy info` calls the format. `suffix` chooses it for an output. If it
    is `shared`, a file that fails to read as an LM is taken to be something else.
    """

    read: Callable[[Request], NgramModel] | None = None
    write: Callable[[PathLike, NgramModel, PathLike | None], None] | None = None
    suffix: str | None = None
    numbered: bool = False
    shared: bool = False


def formats() -> Mapping[str, LmFormat]:
    return discover("scarfpy.formats.lm", LmFormat)


def write_formats() -> tuple[str, ...]:
    return tuple(name for name, format in formats().items() if format.write)
