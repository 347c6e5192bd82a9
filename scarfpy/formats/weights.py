"""Weights as `NAME VALUE` lines."""

import math
from collections.abc import Mapping

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.text import read_lines, split_fields


def read_weights(path: PathLike) -> dict[str, float]:
    """Blank lines, and lines that start with `# `, are skipped."""
    weights: dict[str, float] = {}
    for number, line in read_lines(path):
        fields = split_fields(line)
        if not fields or fields[0] == "#":
            continue
        try:
            name, text = fields
            value = math.nan if "_" in text else float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ScarfError(
                f"{path}, line {number}: expected a name and a finite number, such as `lm 0.45`, "
                f"but found {line.strip()[:80]!r}"
            )
        if weights.setdefault(name, value) != value:
            raise ScarfError(f"{path}, line {number}: {name} already has a weight; keep one line")
    if not weights:
        raise ScarfError(f"{path} holds no weights; write a `NAME VALUE` line for each")
    return weights


def write_weights(path: PathLike | None, weights: Mapping[str, float]) -> None:
    """With all their digits, so that reading them back changes nothing."""
    with write_text(path) as file:
        file.writelines(f"{name} {value!r}\n" for name, value in weights.items())
