"""Reading and writing an LM in any of its forms."""

import os
import re
from collections.abc import Mapping
from typing import Any

from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import MAGIC, load_arrays, save_arrays, stored_kind
from scarfpy.formats.common.source import OPENFST, open_bytes, rereadable
from scarfpy.formats.lm.arpa import is_arpa, read_arpa

KIND = "language model"
VERSION = 1
FORMATS = ("compiled", "fst", "fst-text")

_CHECKSUM_UP_TO = 16 << 20  # bytes; reading a larger file whole would undo the point of mapping it
_FST_ARC = re.compile(rb"(\xef\xbb\xbf)?\s*\d+[ \t]+\d+[ \t]+\S")
_FOREIGN = {
    rb"mmap lm http://kheafield": "a KenLM binary; give the ARPA file that it was built from",
    rb"Trie Language Model|(?s:.{4})Darpa Trigram LM": (
        "a Sphinx binary LM; convert it: sphinx_lm_convert -i IN -o OUT.arpa -ofmt arpa"
    ),
    rb"SRILM_BINARY_NGRAM": "an SRILM binary LM; convert it: ngram -order N -lm IN -write-lm OUT",
    rb"Q?blmtI? ": "an IRSTLM binary LM; convert it with IRSTLM: compile-lm --text=yes IN OUT",
    rb"\0B<ConstArpaLm>": "a Kaldi ConstArpaLm; give the ARPA file that it was built from",
}


def read_lm(path: PathLike, *, words: PathLike | None = None, verify: bool = False) -> NgramModel:
    """Read an LM: ARPA or an OpenFst G, gzipped or not, or a compiled LM, which is mapped.

    The content says which it is. `words` is the symbol table of a G that holds none. A compiled LM
    above 16 MiB is checked against its checksum only with `verify`.
    """
    head = _head(path)
    if head.startswith(MAGIC):
        return _read_compiled(rereadable(path), verify)
    if what := _foreign(head):
        raise ScarfError(f"{path}: this is {what}")
    if _is_fst(path, head):
        from scarfpy.formats.lm.fst import read_fst

        return read_fst(path, binary=head.startswith(OPENFST), words=words)
    return read_arpa(path)


def write_lm(
    path: PathLike, lm: NgramModel, *, format: str = "compiled", words: PathLike | None = None
) -> None:
    """Write an LM in one of FORMATS. `words` is a symbol table that numbers an FST's labels."""
    if format not in FORMATS:
        raise ScarfError(f"unknown LM format {format!r}; use {', '.join(FORMATS)}")
    if format == "compiled":
        write_compiled(path, lm)
    else:
        from scarfpy.formats.lm.fst import write_fst

        write_fst(path, lm, binary=format == "fst", words=words)


def describe_lm(path: PathLike, *, words: PathLike | None = None) -> dict[str, Any] | None:
    """What `scarfpy info` says of an LM, or None if this is some other kind of file."""
    head = _head(path)
    if stored_kind(rereadable(path)) == KIND:
        form = "compiled-lm"
    elif _foreign(head) or is_arpa(path):
        form = "arpa"
    elif _is_fst(path, head):
        form = "fst-lm"
    else:
        return None
    try:
        lm = read_lm(path, words=words, verify=True)
    except ScarfError:
        if form == "fst-lm":  # most FSTs are lattices
            return None
        raise
    return {
        "format": form,
        "order": lm.order,
        "ngrams": list(lm.counts),
        "words": len(lm.words),
        "unknown_word": lm.words[lm.unk] if lm.unk >= 0 else None,
    }


def write_compiled(path: PathLike, lm: NgramModel) -> None:
    """Store an LM's tables as they lie in memory."""
    save_arrays(path, KIND, VERSION, *as_arrays(lm))


def as_arrays(lm: NgramModel) -> tuple[dict[str, Any], dict[str, Array]]:
    tables = {f"order{order}": table for order, table in enumerate(lm.tables, 1)}
    return {"counts": lm.counts, "fingerprint": lm.fingerprint}, tables | lm.spellings._asdict()


def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> NgramModel:
    counts = tuple(int(count) for count in meta["counts"])
    return NgramModel(
        tuple(arrays[f"order{k + 1}"] for k in range(len(counts))),
        Spellings(*(arrays[name] for name in Spellings._fields)),
        counts,
        str(meta["fingerprint"]),
    )


def _head(path: PathLike) -> bytes:
    with open_bytes(path) as file:
        return file.read(64)


def _is_fst(path: PathLike, head: bytes) -> bool:
    return head.startswith(OPENFST) or (bool(_FST_ARC.match(head)) and not is_arpa(path))


def _foreign(head: bytes) -> str | None:
    return next((what for signature, what in _FOREIGN.items() if re.match(signature, head)), None)


def _read_compiled(path: PathLike, verify: bool) -> NgramModel:
    with open(path, "rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise ScarfError(f"{path}: a compiled LM cannot be mapped while gzipped; unpack it")
    verify = verify or os.path.getsize(path) <= _CHECKSUM_UP_TO
    _, _, meta, arrays = load_arrays(path, KIND, VERSION, verify=verify)
    try:
        return from_arrays(meta, arrays)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ScarfError(f"{path}: the file is damaged ({error}); compile the LM again") from error
