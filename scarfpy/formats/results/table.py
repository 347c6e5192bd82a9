"""Rows of a table of transcripts, as the records that JSON would give."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, listed
from scarfpy.formats.common.fields import FILES, IDS, SPEAKERS, UNITS, fold, folded, record_id
from scarfpy.formats.common.tables import Header, decimal_point, find_header, read_rows
from scarfpy.formats.results.documents import Broken, Item
from scarfpy.formats.results.hypothesis import is_words
from scarfpy.formats.results.model import Reading
from scarfpy.formats.results.values import CONFIDENCES, TIME_KEYS

_NAME = re.compile(r"[^\W\d][\w.:/#%]*|")
_SCORE = re.compile(r"-?\d+\.\d+([eE][-+]?\d+)?|-\d+")


def table_header(lines: Sequence[str]) -> Header | None:
    """A row of names among which are an id's or the words', and both if a title is above it."""
    header = find_header(lines, _fits)
    if header is None:
        return None
    keys = list(map(fold, header.names))
    sure = any(map(_has_words, keys)) and any(k in (*IDS, *FILES, *TIME_KEYS) for k in keys)
    spaced = header.delimiter == "\t" and len(keys) == 2  # `id word ...` text with a tab
    unnamed = keys[0] == "" or (keys[0].isalpha() and is_words(keys[1])) or keys[0] == "id"
    goes_on = all(header.delimiter in line for line in lines[1:2]) and not keys[0][-1:].isdigit()
    return header if sure or (header.skip == 0 and goes_on and (unnamed or not spaced)) else None


def _fits(keys: list[str]) -> bool:
    known = [key for key in keys if key in IDS or key in FILES or _has_words(key)]
    timed = any(key in TIME_KEYS for key in keys)
    enough = len(known) > 1 or timed or any(is_words(key) or "id" in key for key in known)
    return bool(known) and enough and all(_NAME.fullmatch(key) for key in keys)


def _has_words(key: str) -> bool:
    return is_words(key) or key in UNITS


def lacks_header(lines: Sequence[str], suffix: str) -> str | None:
    """The delimiter of rows that are a table's, though no header says so."""
    rows = [line.strip(" \t") for line in lines if not line.startswith((";;", "# "))]
    cells = [[cell for cell in row.split("\t") if cell.strip()] for row in rows]
    # Tabs may stand between any fields of `id word ...`, but then no field has a blank in it.
    if len({len(row) for row in cells}) == 1 and len(cells[0]) > 1:
        if len(cells[0]) > 2 and any(" " in cell.strip() for row in cells for cell in row[1:-1]):
            return "\t"
        if all(_SCORE.fullmatch(row[-1].strip()) for row in cells):
            return "\t" if len(cells[0]) > 2 or any(" " in row[0] for row in cells) else None
        if len(cells[0]) > 2 and all(" " in row[-1].strip() for row in cells):
            return "\t"
    for delimiter in ",;|":
        ids = [row.partition(delimiter)[0].strip('"') for row in rows if delimiter in row]
        if not rows or len(ids) < 0.9 * len(rows):
            continue
        id_like = all(re.fullmatch(r"\S*[\d_]\S*", id) for id in ids)
        # An id may have a comma in it, but then it alone is all that tells the lines apart.
        heads = {row.split()[0] for row in rows}
        distinct = len(set(ids)) == len(ids) and not all(
            re.search(r"\d\w*$", h[len(ids[0]) :]) for h in heads
        )
        widths = {row.count(delimiter) if " " not in row else 0 for row in rows}
        is_grid = len(rows) > 1 and len(widths) == 1 and min(widths) > 1
        if suffix == ".csv" or (id_like and distinct) or is_grid:
            return delimiter
    return None


def find_columns(path: PathLike, lines: Sequence[str], reading: Reading) -> Header:
    """The header, or the only one that two columns can have."""
    if header := table_header(lines):
        return header
    delimiter = lacks_header(lines, Path(str(path).lower().removesuffix(".gz")).suffix) or ","
    rows = list(csv.reader((line.rstrip(delimiter + " ") for line in lines), delimiter=delimiter))
    if delimiter == "\t" and len(rows[0]) == 2:
        raise ScarfError(
            f"{path}: this looks like `text<TAB>score` lines, as NeMo's beam search writes, which "
            "do not say whose hypotheses they are; add a column of ids, and the header "
            "`id<TAB>text<TAB>score`"
        )
    # A comma with a blank after it is the text's own.
    more = [row for row in rows if any(cell[:1] not in " " for cell in row[2:])]
    if delimiter == "\t" or 2 * len(more) > len(rows):
        raise ScarfError(
            f"{path}: this looks like a table (CSV or TSV) of {len(rows[0])} columns with no "
            "header that is understood; name them in the first line, with `id` and `text` among "
            "the names"
        )
    reading.note("header", "this table has no header, so its columns are read as id and text")
    return Header(["id", "text"], delimiter, -1)


def table_items(path: PathLike, header: Header, reading: Reading) -> Iterator[Item]:
    names = _named(path, header.names, reading)
    for line, row, problem in read_rows(path, header, lambda keys: is_words(keys[0])):
        record = {}
        for name, cell in row.items():
            key = fold(name := names.get(name, name))
            if _has_words(key) or key == fold(reading.choice or "#"):
                record[name] = cell
            elif cell:
                record[name] = cell if key in IDS or key in FILES else decimal_point(cell)
        yield Item(line, Broken(problem, record_id(folded(record))) if problem else record)


def _is_list(keys: Collection[str], reading: Reading) -> bool:
    """Without scores, `hyp_1` and `hyp_2` may as well be two systems, of which one is wanted."""
    return "hyp1" in keys and (reading.lists or "score1" in keys)


def _named(path: PathLike, names: list[str], reading: Reading) -> dict[str, str]:
    """New names for the columns of the id and the words, where theirs do not tell."""
    keys = {name: fold(name) for name in names}
    renamed: dict[str, str] = {}
    ids = [name for name, key in keys.items() if key in IDS or key in FILES]
    unknown = [
        name
        for name, key in keys.items()
        if name not in ids and not (key in TIME_KEYS or key in SPEAKERS or _has_words(key))
    ]
    if reading.choice:
        if fold(reading.choice) not in keys.values():
            raise ScarfError(
                f"{path}: there is no column {reading.choice!r}; it has {listed(names, 9)}"
            )
        unknown = [name for name in unknown if keys[name] != fold(reading.choice)]
    elif not (any(map(_has_words, keys.values())) or _is_list(keys.values(), reading)):
        named = [name for name in unknown if name and keys[name] not in CONFIDENCES]
        if spoken := [name for name in ids if keys[name] == "utterance" and len(ids) > 1]:
            named = spoken
        if len(named) != 1:
            remedy = "call it text" if reading.lists else "name it, as in PATH#COLUMN"
            raise ScarfError(
                f"{path}: cannot tell which column of this table has the words "
                f"({listed(names, 9)}); {remedy}"
            )
        reading.note("column", f"reading the column {named[0]!r} as the words")
        renamed[named[0]] = "text"
    if not ids and not any(key in TIME_KEYS for key in keys.values()):
        if unknown[:1] != names[:1] or (names[0] == "" and len(unknown) > 1):
            raise ScarfError(
                f"{path}: cannot tell which column of this table has the ids "
                f"({listed(names, 9)}); call it id"
            )
        reading.note("ids", f"reading the first column, {names[0]!r}, as the ids")
        renamed[names[0]] = "id"
    return renamed
