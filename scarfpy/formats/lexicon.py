"""Pronunciation dictionaries: `word [[output]] [probability ...] unit ...`, one variant a line.

That covers CMU's, HTK's, Kaldi's (lexicon, lexiconp, lexiconp_silprob) and the Montreal Forced
Aligner's. Output symbols and probabilities are read past: no feature uses them.
"""

import logging
import re
import string
from collections.abc import Iterator

from scarfpy._ext.dictionary import Dictionary
from scarfpy.data.lexicon import Lexicon, Pronunciation, lexicon_of
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.text import from_bytes, read_chunks, read_lines, split_fields
from scarfpy.formats.transcripts import sniff

log = logging.getLogger(__name__)

_COMMENT = re.compile(r"(;;(;|\s|$)|#(#|\s*$))")
_QUOTED = re.compile(r'\s*"((?:[^"\\]|\\.)+)"(?=\s|$)')
_ESCAPE = re.compile(rb"""\\([0-3][0-7]{2}|['"\\])""")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DISAMBIGUATION = re.compile(r"#\d+")
_MAX_NUMBERS = 4

Entry = tuple[str, Pronunciation]


def read_lexicon(path: PathLike) -> Lexicon:
    format = sniff.format_of(path)
    if not format.loose and format.name != "empty":
        raise sniff.wrong_kind(path, format.name, "a dictionary of `word unit ...` lines")
    plain = Dictionary(b"".join(read_chunks(path)))
    if plain.is_plain and not any(map(_may_be_no_unit, plain.units)):
        return lexicon_of(plain)
    entries = _without_numbers(_without_comments(list(_entries(path))))
    bare = [word for word, units in entries if not units and word not in NON_WORDS]
    if 2 * len(bare) > len(entries) or not entries:
        raise ScarfError(
            f"{path}: this holds few or no pronunciations; expected `word unit ...` lines, "
            "separated by spaces or tabs"
        )
    if bare:
        log.warning("%s: left out %d word(s) without units, such as %r", path, len(bare), bare[0])
    return Lexicon(entry for entry in entries if entry[1])


def write_lexicon(path: PathLike | None, lexicon: Lexicon) -> None:
    """Write CMU's form, with variants as `word(2)`."""
    with write_text(path) as file:
        for word, variants in lexicon.items():
            for n, units in enumerate(variants, 1):
                file.write(" ".join([word if n == 1 else f"{word}({n})", *units]) + "\n")


def looks_like_lexicon(path: PathLike) -> bool:
    """Whether a file that passes for `id word ...` text is more likely a dictionary."""
    entries = _without_numbers(list(_entries(path, 2000)))
    units = [unit for _, pronunciation in entries for unit in pronunciation]
    words = [strip_variant(word) for word, _ in entries]
    numbered = sum(len(word) > 2 and bool(re.search(r"\d", word)) for word in words)
    short = sum(len(unit.rstrip("0123456789").partition("_")[0]) <= 3 for unit in units)
    return bool(units) and 2 * numbered < len(words) and short > 0.85 * len(units)


def _may_be_no_unit(field: str) -> bool:
    return field[0] == "[" or "#" in field or _NUMBER.fullmatch(field) is not None


def _entries(path: PathLike, limit: int | None = None) -> Iterator[Entry]:
    lines = []
    for number, line in read_lines(path):
        if (start := line.lstrip(string.whitespace)) and not (
            start[0] in ";#" and _COMMENT.match(start)
        ):
            lines.append(line)
        if number == limit:
            break
    # Where a tab ends the word on nearly every line, a word may have spaces in it.
    tabbed = sum("\t" in line and " " not in line.partition("\t")[0] for line in lines[:2000])
    tabs_end_words = tabbed > 0.6 * len(lines[:2000])
    for line in (line.strip(string.whitespace) for line in lines):
        word, *units = split_fields(line)
        if word[0] == '"' and (quoted := _QUOTED.match(line)):
            word, units = quoted[1], split_fields(line[quoted.end() :])
        elif tabs_end_words and " " in (head := line.partition("\t"))[0] and head[2]:
            parts = split_fields(head[0])
            if len(parts) > 1 and not _NUMBER.fullmatch(parts[1]) and parts[1][0] != "[":
                word, units = " ".join(parts), split_fields(head[2])
        if units and units[0][0] == "[":
            units = _without_output_symbol(units)
        yield (_unescape(word) if "\\" in word else word), tuple(units)


def _without_output_symbol(units: list[str]) -> list[str]:
    end = next((i for i, unit in enumerate(units, 1) if unit.endswith("]")), 0)
    rest = units[end:]
    # In "[noise] [noise]" the second field is the unit.
    return rest if units[0] == "[]" or (rest and rest[0][0] != "[") else units


def _unescape(word: str) -> str:
    """HTK writes `\\'CAUSE`, and bytes outside ASCII in octal."""
    raw = _ESCAPE.sub(lambda m: m[1] if len(m[1]) == 1 else bytes([int(m[1], 8)]), word.encode())
    return from_bytes(raw)


def _without_comments(entries: list[Entry]) -> list[Entry]:
    """Drop CMUdict's `# remarks` and Kaldi's `#1`, but keep `#` where it is a unit or a word."""
    if not any(word == "#" or "#" in "".join(units) for word, units in entries):
        return entries
    known = {"#"}.union(*(units for word, units in entries if word != "#" and "#" not in units))

    def cut(units: Pronunciation) -> Pronunciation:
        if "#" in units and not known.issuperset(units[units.index("#") :]):
            return units[: units.index("#")]
        return units[:-1] if units and _DISAMBIGUATION.fullmatch(units[-1]) else units

    return [(w, cut(units)) for w, units in entries if w != "#" or known.issuperset(units)]


def _without_numbers(entries: list[Entry]) -> list[Entry]:
    numbers = set(filter(_NUMBER.fullmatch, {units[0] for _, units in entries if units}))
    if not numbers:
        return entries
    numeric = [units for _, units in entries if units and units[0] in numbers]
    # Where units may be whole numbers themselves, only a column with fractions is not units.
    whole_units = any(units[-1].isdigit() for units in numeric)
    column = len(numeric) == len(entries) and not all(map(str.isdigit, numbers))

    def cut(units: Pronunciation) -> Pronunciation:
        for i, field in enumerate(units):
            is_unit = whole_units and field.isdigit() and not (column and i == 0)
            if is_unit or i == _MAX_NUMBERS or not _NUMBER.fullmatch(field):
                return units[i:]
        return ()

    return [(word, cut(units)) for word, units in entries]
