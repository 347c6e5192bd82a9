"""Refusing an output that would replace one of the command's inputs."""

import functools
import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import click

from scarfpy.cli.flags import Command
from scarfpy.errors import ScarfError
from scarfpy.formats.common.source import split_choice

_NAMES_A_FILE = re.compile("FILE|PATH|MODEL|HYP")


def keeps_inputs(*outputs: str, in_place: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """The parameters `outputs` are written. Those `in_place` are inputs that may be renewed."""

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def command(**arguments: Any) -> Any:
            files = [(name, path) for name, path in _files() if name not in in_place]
            for output, written in files:
                for name, read in files if output in outputs else ():
                    if name != output and _same_file(written, str(split_choice(read)[0])):
                        other = "another output" if name in outputs else "an input"
                        raise ScarfError(
                            f"{written}: this is also {other}, and would be lost; rename the output"
                        )
            return function(**arguments)

        return command

    return decorate


def _files() -> Iterator[tuple[str, str]]:
    """Each path on the command line, with the name of its parameter."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name, value = str(parameter.name), context.params.get(str(parameter.name))
        is_path = isinstance(parameter, click.Argument) or isinstance(parameter.type, click.Path)
        if value and (is_path or _NAMES_A_FILE.search(parameter.metavar or "")):
            paths = value.values() if isinstance(value, dict) else value
            yield from ((name, path) for path in ([paths] if isinstance(paths, str) else paths))


def _same_file(a: str, b: str) -> bool:
    """Devices and pipes lose nothing, so they do not count."""
    if "-" in (a, b):
        return False
    if os.path.exists(a) and os.path.exists(b):
        return os.path.isfile(a) and os.path.samefile(a, b)
    return os.path.realpath(a) == os.path.realpath(b)
