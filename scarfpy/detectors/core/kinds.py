"""Finding kinds of detector by name, without importing the others.

A built-in kind is a module or package of `scarfpy.detectors` with a line `DETECTOR = SomeClass`;
the first line of its docstring describes it. Another package adds a kind by naming its class in
the entry point group `scarfpy.detectors`.
"""

import ast
import importlib
import re
from importlib import metadata
from pathlib import Path

from scarfpy.detectors.core.protocol import Detector
from scarfpy.errors import ScarfError, advise

GROUP = "scarfpy.detectors"
_MARK = re.compile(r"^DETECTOR\b", re.MULTILINE)


def _built_in() -> dict[str, str]:
    """Each built-in kind's source text."""
    folder = Path(__file__).parent.parent
    files = {file.stem: file for file in folder.glob("[!_.]*.py")}
    files |= {file.parent.name: file for file in folder.glob("[!_.]*/__init__.py")}
    sources = {name: files[name].read_text("utf-8") for name in sorted(files)}
    return {name: source for name, source in sources.items() if _MARK.search(source)}


def list_kinds() -> dict[str, str]:
    """Every kind's name, with one line about it."""
    kinds = {}
    for name, source in _built_in().items():
        kinds[name] = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
    for point in metadata.entry_points(group=GROUP):
        kinds.setdefault(point.name, f"From {point.dist.name if point.dist else point.module}.")
    return kinds


def find_kind(name: str) -> type[Detector]:
    """The class of a kind."""
    if name in _built_in():
        return importlib.import_module(f"{GROUP}.{name}").DETECTOR
    for point in metadata.entry_points(group=GROUP, name=name):
        try:
            kind = point.load()
        except (ImportError, AttributeError) as error:
            raise ScarfError(f"cannot load the {name} detector ({error}); reinstall it") from error
        if not (isinstance(kind, type) and issubclass(kind, Detector)):
            raise ScarfError(f"entry point {name} = {point.value} must name a Detector class")
        return kind
    raise ScarfError(f"there is no kind of detector {name!r}; {advise(name, list_kinds())}")


def kind_name(kind: type[Detector]) -> str:
    """The name under which a class is found, or else its own in lower case."""
    if kind.__module__.startswith(f"{GROUP}."):
        return kind.__module__.split(".")[2]
    for point in metadata.entry_points(group=GROUP):
        if point.attr == kind.__name__ and f"{kind.__module__}.".startswith(f"{point.module}."):
            return point.name
    return kind.__name__.lower()
