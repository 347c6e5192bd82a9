"""Formats declare themselves, so that adding one is adding one module or folder."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast


@dataclass(frozen=True, kw_only=True)
class Format:
    """What every format says of itself. Each family adds how its formats are read and written.

    `recognizes` is given the start of a file, in the form that the family chooses. Formats are
    asked by rising `order`, so one with a sure sign goes before one that much else could pass for.
    """

    name: str
    description: str
    recognizes: Callable[[Any], object] = lambda _: False
    order: int = 50


F = TypeVar("F", bound=Format)


def discover(package: str, family: type[F]) -> Mapping[str, F]:
    """By name and in order, every instance of `family` in the package's modules and folders.

    A folder declares its formats in its `__init__`. All are imported at the first call, so call
    it inside a function, and let a format import a heavy library only where it uses it.
    """
    return _discover(package, cast(type, family))


@functools.cache
def _discover(package: str, family: type[Format]) -> dict[str, Any]:
    places = importlib.import_module(package).__path__
    modules = (importlib.import_module(f"{package}.{m.name}") for m in pkgutil.iter_modules(places))
    found = {id(v): v for module in modules for v in vars(module).values() if isinstance(v, family)}
    formats = {f.name: f for f in sorted(found.values(), key=lambda f: (f.order, f.name))}
    if len(formats) < len(found):
        raise ValueError(f"two formats in {package} have one name")
    return formats


def recognize(formats: Mapping[str, F], head: object) -> F | None:
    """The first format that knows this start of a file for its own."""
    return next((format for format in formats.values() if format.recognizes(head)), None)
