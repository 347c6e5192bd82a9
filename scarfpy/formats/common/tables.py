"""Tables with a header, as spreadsheets and data frames save them."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.fields import fold
from scarfpy.formats.common.text import MAX_LINE, read_lines, warn_once

DELIMITERS = "\t,;|"
_TITLE_LINES = 6
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_BACKSLASHED = re.compile(r'(?<!\\)\\"[^\W_]')
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")

Fits = Callable[[list[str]], object]
"""Whether these folded names head the kind of table that is wanted."""


class Header(NamedTuple):
    """`skip` counts the lines above it that are not blank."""

    names: list[str]
    delimiter: str
    skip: int


class Row(NamedTuple):
    """`problem` says why the cells cannot be trusted, if they cannot."""

    line: int
    cells: dict[str, str]
    problem: str | None = None


def find_header(lines: Sequence[str], fits: Fits) -> Header | None:
    """Among a file's first lines that are not blank, since a title may stand above it."""
    for skip, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in DELIMITERS:
            if delimiter in line and len(line) < 5000:
                names = [name.strip() for name in _cells(line.lstrip("# "), delimiter)]
                if all(len(name) < 60 for name in names) and fits(list(map(fold, names))):
                    return Header(names, delimiter, skip)
    return None


def read_header(path: PathLike, fits: Fits) -> Header | None:
    lines = (line for _, line in read_lines(path) if line.strip())
    return find_header([line for _, line in zip(range(_TITLE_LINES), lines, strict=False)], fits)


def read_rows(path: PathLike, header: Header, prose: Fits = lambda _: False) -> Iterator[Row]:
    """The rows below the header, less empty ones and repeats of the header.

    A last column that is `prose` may hold the delimiter without quotes.
    """
    lines = [line for _, line in read_lines(path)]
    filled = [i for i, line in enumerate(lines) if line.strip()]
    top = filled[header.skip] + 1 if header.skip >= 0 else 0
    names, delimiter = list(header.names), header.delimiter
    while len(names) > 1 and not names[-1]:
        names.pop()
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise ScarfError(f"{path}: two columns are called {twice[0]!r}; rename one")
    n = len(names)
    for number, cells in _split(path, lines, top, header):
        while len(cells) > n and not cells[-1].strip():
            cells.pop()
        if len(cells) > n and prose([fold(names[-1])]):
            cells[n - 1 :] = [delimiter.join(cells[n - 1 :])]
            if not cells[-1].startswith(' "'):
                surplus = f"line {number} has more cells than the header"
                warn_once(path, "cells", f"{surplus}, so the rest is read as part of {names[-1]!r}")
        cells = [(_unquoted(cell) if cell[:1] == " " else cell).strip() for cell in cells]
        if (
            not any(cells)
            or cells == names
            or (len(cells) == 1 and cells[0].startswith(("# ", "```")))
        ):
            continue
        if number == filled[-1] + 1 and cells[0].lower() in _SUMMARIES and not all(cells):
            warn_once(path, "total", f"left out the last row, {cells[0]!r}")
            continue
        problem = None
        if len(cells) > n or len(cells) < n - (delimiter == "\t"):  # editors trim a last tab
            problem = (
                f"the row has {len(cells)} cell(s) and the header {n}; give every column, and "
                f"quote a cell that holds {delimiter!r}"
            )
        yield Row(number, dict(zip(names, [*cells, *[""] * n], strict=False)), problem)


def decimal_point(cell: str) -> str:
    """A cell that should hold a number, as Python writes one. Much of the world writes `0,25`."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _split(
    path: PathLike, lines: list[str], top: int, header: Header
) -> Iterator[tuple[int, list[str]]]:
    body = lines[top:]
    # Many tools write tabs with no quoting at all, so that a quotation mark is just text.
    if header.delimiter == "\t" and not _has_quoted_breaks(body, len(header.names)):
        yield from ((number, _cells(line, "\t")) for number, line in enumerate(body, top + 1))
        return
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    tidy = (_requoted(line.rstrip(" ")) + "\n" for line in body)
    reader = csv.reader(tidy, delimiter=header.delimiter, strict=True)
    number = top + 1
    try:
        for cells in reader:
            yield number, cells
            number = top + reader.line_num + 1
    except csv.Error as error:
        raise ScarfError(
            f"{path}, line {number}: a quoted cell is not closed properly ({error}); put the whole "
            'cell in quotation marks, and write "" for one inside it'
        ) from None


def _requoted(line: str) -> str:
    """whisper.cpp used to put a backslash before a quotation mark in a cell, as databases do."""
    is_escaped = line.endswith('"') and _BACKSLASHED.search(line)
    return line.replace('\\"', '""') if is_escaped else line


def _has_quoted_breaks(lines: list[str], width: int) -> bool:
    """Whether some quoted cell of a TSV holds a tab or a line end."""
    if all(line.count("\t") == width - 1 for line in lines if line.strip()):
        return False
    return bool(
        re.search(r'(?m)(^|\t)"(?:[^"\t\n]|"")*+[\t\n](?:[^"]|"")*+"(\t|$)', "\n".join(lines))
    )


def _cells(line: str, delimiter: str) -> list[str]:
    return list(map(_unquoted, line.split(delimiter)))


def _unquoted(cell: str) -> str:
    quoted = _QUOTED.fullmatch(cell.strip())
    return quoted[1].replace('""', '"') if quoted else cell
