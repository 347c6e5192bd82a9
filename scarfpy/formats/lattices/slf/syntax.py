"""The field names and the quoting of HTK's Standard Lattice Format."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from urllib.parse import unquote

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
_BYTES = re.compile(r"(?:\\[23][0-7][0-7])+")
_IN_APOSTROPHES = re.compile(r"(?i)'(n|em|o|a)'")  # rock 'n' roll
# HTK goes by the first letter of a link's field, and allows only letters and digits in its name.
_SAFE_NAME = re.compile(r"(?![SEWvalrd]|x0.)[A-Za-z0-9]+")
_CODED_NAME = re.compile(r"x0(?:[A-WYZa-z0-9]|X[0-9A-F]{2})+")


def unescape(text: str) -> str:
    """Undo HTK's quotes, and its backslash before a character or three octal digits."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if "\\" not in text:
        return text
    raw = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], text.encode())
    return from_bytes(raw)


def unescape_bytes(text: str) -> str:
    """Undo only the octal escapes in which HTK writes what is not ASCII."""
    return _BYTES.sub(lambda run: unescape(run[0]), text) if "\\" in text else text


def read_words(
    words: list[str], header: Mapping[str, str], comments: bytes, link_fields: Collection[str]
) -> list[str]:
    """The words as they were meant. Sphinx, Kaldi's convert_slf.pl and by default SRILM write them
    as they are, so that their quotes and backslashes are letters.
    """
    is_kaldi = header.keys() == {*"VUNL"} and header["V"] == "1.1" and "v" in link_fields
    escapes = any(re.search(r"""\\['"\\ 0]|^['"].*\s""", word) for word in words)
    unclosed = any(w[:1] in ("'", '"') and (len(w) == 1 or w[-1] != w[0]) for w in words)
    bare = [word for word in words if word[:1] not in "'\"" and word != NULL]
    if b"Sphinx" in comments or (
        bare and not escapes and (is_kaldi or unclosed or b"SRILM" in comments)
    ):
        return [unescape_bytes(word) for word in words]
    return [
        word if _IN_APOSTROPHES.fullmatch(word) and (bare or is_kaldi) else unescape(word)
        for word in words
    ]


def escape(text: str) -> str:
    text = re.sub(r"""^['"]|\\""", r"\\\g<0>", text)
    return re.sub(r"[\0- ]", lambda blank: f"\\{ord(blank[0]):03o}", text)


@lru_cache(2**16)
def field_name(name: str) -> str:
    """A name that HTK would misread gets `x0` before it, and `X5F` for a byte such as `_`."""
    if name in FIELD_OF:
        return FIELD_OF[name]
    if _SAFE_NAME.fullmatch(name) and not any(
        name in own for own in (STRUCTURE, SCORES, LONG_FIELDS)
    ):
        return name
    return (
        "x0"
        + re.sub(rb"[^A-WYZa-z0-9]", lambda byte: b"X%02X" % byte[0][0], name.encode()).decode()
    )


@lru_cache(2**16)
def annotation_name(field: str) -> str:
    """The inverse of `field_name`. Percent escapes are read too."""
    if _CODED_NAME.fullmatch(field):
        return unquote(field[2:].replace("X", "%"))
    return SCORES.get(field) or unquote(field)
