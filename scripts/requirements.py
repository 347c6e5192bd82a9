"""Prints requirements from pyproject.toml, one a line: the package's own, and those of any extras.

    python scripts/requirements.py [--lowest] [EXTRA...]

--lowest pins each to its lower bound, and adds those of the build.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"scarfpy needs Python 3.11 or later, and {sys.executable} is older")

import re
import tomllib
from pathlib import Path

CONFIG = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))


def of_extra(name: str) -> list[str]:
    found = []
    for requirement in CONFIG["project"]["optional-dependencies"][name]:
        if own := re.fullmatch(r"scarfpy\[(.*)\]", requirement):
            found += [line for inner in own[1].split(",") for line in of_extra(inner)]
        else:
            found.append(requirement)
    return found


def lowest(requirements: list[str]) -> list[str]:
    """Where two extras bound one package, the higher bound counts."""
    bounds = [line.split(">=") for line in requirements if ">=" in line]
    bounds.sort(key=lambda bound: [int(part) for part in bound[1].split(".")])
    return [f"{name}=={version}" for name, version in sorted(dict(bounds).items())]


if __name__ == "__main__":
    extras = [argument for argument in sys.argv[1:] if argument != "--lowest"]
    if unknown := set(extras) - CONFIG["project"]["optional-dependencies"].keys():
        sys.exit(f"pyproject.toml has no extra {', '.join(sorted(unknown))}")
    lines = CONFIG["project"]["dependencies"] + [r for name in extras for r in of_extra(name)]
    if "--lowest" in sys.argv:
        lines = lowest(lines + CONFIG["build-system"]["requires"])
    print(*lines, sep="\n")
