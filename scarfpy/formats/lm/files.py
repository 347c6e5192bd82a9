"""Reading and writing an LM in any of its forms."""

from typing import Any

from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import stored_kind
from scarfpy.formats.common.registry import recognize
from scarfpy.formats.common.source import open_bytes, rereadable
from scarfpy.formats.lm.arpa import read_arpa
from scarfpy.formats.lm.compiled import KIND, write_compiled
from scarfpy.formats.lm.declaration import LmFormat, Request, formats, write_formats

__all__ = ["describe_lm", "read_lm", "write_compiled", "write_lm"]


def read_lm(path: PathLike, *, words: PathLike | None = None, verify: bool = False) -> NgramModel:
    """Read an LM: ARPA or an OpenFst G, gzipped or not, or a compiled LM, which is mapped.

    The content says which it is. `words` is the symbol table of a G that holds none. A compiled LM
    above 16 MiB is checked against its checksum only with `verify`.
    """
    request = _request(path, words, verify)
    format = recognize(formats(), request)
    # ARPA may follow any amount of free text, and its reader says best what is wrong.
    return format.read(request) if format and format.read else read_arpa(path)


def write_lm(
    path: PathLike, lm: NgramModel, *, format: str = "compiled", words: PathLike | None = None
) -> None:
    """Write an LM in one of `write_formats()`. `words` is a table that numbers an FST's labels."""
    if format not in formats() or (write := formats()[format].write) is None:
        raise ScarfError(f"unknown LM format {format!r}; use {', '.join(write_formats())}")
    write(path, lm, words)


def lm_format(path: PathLike) -> LmFormat | None:
    return recognize(formats(), _request(path, None, False))


def describe_lm(path: PathLike, *, words: PathLike | None = None) -> dict[str, Any] | None:
    """What `scarfpy info` says of an LM, or None if this is some other kind of file."""
    format = lm_format(path)
    if format is None or (format.name == "compiled" and stored_kind(rereadable(path)) != KIND):
        return None
    try:
        lm = read_lm(path, words=words, verify=True)
    except ScarfError:
        if format.shared:
            return None
        raise
    return {
        "format": format.description,
        "order": lm.order,
        "ngrams": list(lm.counts),
        "words": len(lm.words),
        "unknown_word": lm.words[lm.unk] if lm.unk >= 0 else None,
    }


def _request(path: PathLike, words: PathLike | None, verify: bool) -> Request:
    with open_bytes(path) as file:
        return Request(path, file.read(64), words, verify)
