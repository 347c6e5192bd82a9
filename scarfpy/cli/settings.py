"""Flags made from the declared settings of `train`."""

import typing
from collections.abc import Callable
from typing import Any

import click

from scarfpy.cli.flags import Command, named_numbers, named_texts, options
from scarfpy.crf.learn.settings import DECLARED, NAMES, NUMBERS, PENALTY, TEXTS

_REPEATABLE: dict[Any, dict[str, Any]] = {
    NAMES: {"metavar": "NAME"},
    TEXTS: {"metavar": "NAME=TEXT", "callback": named_texts},
    NUMBERS: {"metavar": "NAME=VALUE", "callback": named_numbers()},
    PENALTY: {"metavar": "[GROUP=]VALUE", "callback": named_numbers(optional_name=True)},
}


def setting_options(*names: str) -> Callable[[Command], Command]:
    """The flags of these settings, or of all."""
    return options(*map(_option, names or DECLARED))


def _option(name: str) -> Callable[[Command], Command]:
    default, about = DECLARED[name].default, DECLARED[name].metadata
    written, flag = about["written"], about.get("name", "--" + name.replace("_", "-"))
    more: dict[str, Any] = {"help": about["help"]}
    if written in _REPEATABLE:
        more |= {"multiple": True, "help": f"{about['help']} Repeatable.", **_REPEATABLE[written]}
    elif written is bool:
        flag += f"/--no-{flag[2:]}" if default else ""
        more |= {"is_flag": True, "default": default, "show_default": default}
    else:
        if typing.get_origin(written) is typing.Literal:
            written = click.Choice(typing.get_args(written))
        elif written is int:
            written = click.IntRange(about.get("low"), about.get("high"))
        more |= {"type": written, "default": default, "show_default": True}
    more |= {key: about[key] for key in ("metavar", "envvar") if key in about}
    return click.option(flag, name, **more)
