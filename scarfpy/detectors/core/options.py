"""A kind's options: a frozen dataclass, filled from `--set NAME=VALUE` or a TOML table.

A field may be a bool, int, float, str, Path, Literal or `tuple[X, ...]`, and any may allow None.
"""

import dataclasses
import math
import os
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

from scarfpy.errors import ScarfError, advise

T = TypeVar("T")


def option(
    default: T, help: str, *, low: float | None = None, high: float | None = None, run: bool = False
) -> T:
    """A field with its help and inclusive limits. With `run`, it may be changed after fitting."""
    metadata = {"help": help, "low": low, "high": high, "run": run}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class BaseOptions:
    """The base for kinds that learn nothing from speakers, or leave them out by themselves."""


@dataclass(frozen=True)
class Options(BaseOptions):
    """The usual base, which makes a kind cross-fitted."""

    folds: int = option(2, "Groups of speakers for cross-fitting; 1 turns it off.", low=1)
    seed: int = option(0, "Seed of every random choice.", low=0, high=2**31 - 1)


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    """`NAME=VALUE` strings as a mapping."""
    values = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ScarfError(f"--set {setting}: expected NAME=VALUE")
        values[name.strip()] = value.strip()
    return values


def make_options(cls: type[T], values: Mapping[str, Any], kind: str) -> T:
    """Check values, typed or still text, against the dataclass `cls`."""
    fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    hints, checked = typing.get_type_hints(cls), {}
    for given, value in values.items():
        name = given.replace("-", "_")
        if name not in fields:
            raise ScarfError(f"the {kind} detector has no option {given!r}; {advise(name, fields)}")
        place = f"option {name} of the {kind} detector"
        try:
            checked[name] = convert(value, hints[name])
        except (ValueError, OverflowError):
            raise ScarfError(f"{place} must be {describe(hints[name])}, not {value!r}") from None
        low, high = (fields[name].metadata.get(limit) for limit in ("low", "high"))
        for number in checked[name] if isinstance(checked[name], tuple) else [checked[name]]:
            if number is not None and low is not None and number < low:
                raise ScarfError(f"{place} must be at least {low}, not {number}")
            if number is not None and high is not None and number > high:
                raise ScarfError(f"{place} must be at most {high}, not {number}")
    return cls(**checked)


def convert(value: Any, hint: Any) -> Any:
    """`value` as the type `hint`, parsing text; a ValueError if it is not one."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    text = value.lower() if isinstance(value, str) else None
    if origin in (typing.Union, types.UnionType):
        if type(None) in arguments and (value is None or text in ("", "none")):
            return None
        return convert(value, next(a for a in arguments if a is not type(None)))
    if origin is tuple:
        if text is not None:
            value = [item.strip() for item in value.strip("[]()").split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(convert(item, arguments[0]) for item in items)
    if origin is Literal:
        return arguments[[str(choice) for choice in arguments].index(str(value))]
    if hint is bool and (isinstance(value, bool) or text in ("true", "false", "yes", "no")):
        return value is True or text in ("true", "yes")
    if hint is int and type(value) in (int, str):
        return int(value)
    if hint is float and isinstance(value, int | float | str) and not isinstance(value, bool):
        return _finite(float(value))
    if hint in (str, Path) and isinstance(value, str | os.PathLike):
        return hint(value)
    raise ValueError(value)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError(number)
    return number


def describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if origin is tuple:
        return f"a comma-separated list, each {describe(arguments[0])}"
    if origin is dict:
        return "a table"
    if arguments:
        return " or ".join(describe(argument) for argument in arguments)
    names = {bool: "true or false", int: "a whole number", float: "a number", Path: "a path"}
    return "none" if hint is type(None) else names.get(hint, "text")


def option_values(options: Any) -> dict[str, Any]:
    """The options as JSON-able values, which `make_options` reads back."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return os.fspath(value) if isinstance(value, Path) else value

    return {f.name: plain(getattr(options, f.name)) for f in dataclasses.fields(options)}


def run_options(cls: type) -> list[str]:
    """The names of the options that may be changed after fitting."""
    return [field.name for field in dataclasses.fields(cls) if field.metadata.get("run")]


def change_options(fitted: T, values: Mapping[str, Any], kind: str) -> T:
    """A fitted detector's options with these changes, which must not affect fitting."""
    before = option_values(fitted)
    options = make_options(type(fitted), {**before, **values}, kind)
    for name, value in option_values(options).items():
        if value != before[name] and name not in run_options(type(fitted)):
            raise ScarfError(f"option {name} of the {kind} detector needs a new fit")
    return options
