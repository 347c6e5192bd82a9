"""Lists of names and phrases."""

import json
import re

from scarfpy.data.terms import Terms
from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import from_json, read_lines, warn_once

_BETWEEN = re.compile(r"[\t;]|(?<![0-9]),|,(?![0-9]{3})|\s:(?=\s*-?[0-9])|:(?=-?[0-9]+\.[0-9]+$)")
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+")
_BULLET = re.compile(r"^\s*[-*\u2022]\s+")
_LONGEST = 20  # words


def read_terms(path: PathLike) -> Terms:
    """One term a line, or several between commas, semicolons or tabs; or a JSON list.

    `#` and a space start a comment. Other tools' boosts, as in `Kaldi :2.0`, are left out.
    """
    lines = list(read_lines(path))
    text = "\n".join(line for _, line in lines)
    if re.match(r'\s*(\[\s*["\]{]|\{\s*")', text):
        return Terms(_from_json(path, text))
    terms = []
    for number, line in lines:
        line = _BULLET.sub("", re.sub(r"(^\s*#|\s#\s).*", "", line))
        cells = [bare for cell in _BETWEEN.split(line) if (bare := cell.strip().strip('"').strip())]
        if len(cells) == 2 and _NUMBER.fullmatch(cells[1]):
            warn_once(path, "boost", f"numbers such as {cells.pop()} on line {number} are ignored")
        if any(len(cell.split()) > _LONGEST for cell in cells):
            raise ScarfError(
                f"{path}, line {number}: this has over {_LONGEST} words; put one name or phrase on "
                "each line. For running text, see `scarfpy train-lm`"
            )
        terms += cells
    if not terms:
        warn_once(path, "empty", "it lists no terms")
    return Terms(terms)


def _from_json(path: PathLike, text: str) -> list[str]:
    try:
        terms = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScarfError(f"{path}: this is not valid JSON ({error}); mend it") from None
    if not isinstance(terms, list) or not all(isinstance(term, str) for term in terms):
        raise ScarfError(f"{path}: expected a JSON list of strings, or one term a line")
    return list(map(from_json, terms))
