"""Kaldi's way to name an archive, as in `ark:lat.ark` or `ark:gunzip -c lat.*.gz |`.

No command is ever run. Those that only unpack or join files are understood.
"""

import glob
import os
import re

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.lattices.files import natural_order

_SPECIFIER = re.compile(r"(?s)((?:[a-z]{1,3},)*(?:ark|scp)(?:,[a-z]{1,3})*):\s*(.*?)\s*")
_UNPACKS = re.compile(r"(?:gunzip\s+-c|gzip\s+-(?:cd|dc)|zcat|cat)\s+([^|;&<>`$]+)\|")
_PACKS = re.compile(r"\|\s*gzip(?:\s+-c)?\s*>\s*(\S+\.gz)")


def is_specifier(path: PathLike) -> bool:
    return isinstance(path, str) and bool(_SPECIFIER.fullmatch(path)) and not os.path.exists(path)


def files_to_read(specifier: str) -> tuple[list[str], bool]:
    """The files, and whether they are `.scp` lists."""
    kinds, place = _split(specifier)
    if not place.endswith("|"):
        return ["/dev/stdin" if place == "-" else place], "scp" in kinds
    if not (unpacks := _UNPACKS.fullmatch(place)):
        raise ScarfError(
            f"{specifier}: scarfpy runs no commands; save this one's output, and give that file"
        )
    patterns = unpacks[1].split()
    return [
        f for p in patterns for f in sorted(glob.glob(p), key=natural_order) or [p]
    ], "scp" in kinds


def file_to_write(specifier: str) -> str:
    kinds, place = _split(specifier)
    if packs := _PACKS.fullmatch(place):
        place = packs[1]
    if "scp" in kinds or "|" in place or not place:
        raise ScarfError(f"{specifier}: scarfpy writes no .scp and runs no commands; give a file")
    return place


def _split(specifier: str) -> tuple[list[str], str]:
    kinds, _, place = specifier.partition(":")
    return kinds.split(","), place.strip()
