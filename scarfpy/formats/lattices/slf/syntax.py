"""The field names and the quoting of HTK's Standard Lattice Format."""

import re
from functools import lru_cache
from urllib.parse import quote

from scarfpy.formats.common.text import from_bytes
from scarfpy.formats.lattices.entries import AM, LATTICE_LM, POSTERIOR

LONG_HEADER = {"VERSION": "V", "UTTERANCE": "U", "SUBLAT": "S", "NODES": "N", "LINKS": "L"}
LONG_FIELDS = {
    "time": "t",
    "WORD": "W",
    "var": "v",
    "START": "S",
    "END": "E",
    "div": "d",
    "acoustic": "a",
    "language": "l",
    "ngram": "n",
}
SCORES = {"a": AM, "l": LATTICE_LM, "r": "pronunciation", "n": "lattice_ngram", "p": POSTERIOR}
# What base= applies to: HTK's scores, and SRILM's duration score and nine extra ones.
LOG_SCORES = frozenset([*"alrn", "ds", *(f"x{i}" for i in range(1, 10))])
FIELD_OF = {name: field for field, name in SCORES.items()}
STRUCTURE = frozenset("IJSEWLtvds")
NULL = "!NULL"
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")


def unescape(text: str) -> str:
    """Undo HTK's quotes, and its backslash before a character or three octal digits."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if "\\" not in text:
        return text
    raw = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], text.encode())
    return from_bytes(raw)


def escape(text: str) -> str:
    text = re.sub(r"""^['"]|\\""", r"\\\g<0>", text)
    return re.sub(r"[\0- ]", lambda blank: f"\\{ord(blank[0]):03o}", text)


@lru_cache(2**16)
def field_name(name: str) -> str:
    """Percent escapes keep a name clear of SLF's syntax and of its own fields."""
    if name in FIELD_OF:
        return FIELD_OF[name]
    if name in STRUCTURE or name in SCORES or name in LONG_FIELDS:
        return f"%{ord(name[0]):02X}{name[1:]}"
    return quote(name, safe=":+,")
