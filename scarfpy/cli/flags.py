"""Flags that several commands share, and the parsers of their values."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import click

from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.formats.common.text import normalize
from scarfpy.formats.lattices.declaration import read_formats
from scarfpy.text.normalizer import FORMS

Command = Callable[..., Any]


def options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several flags as one decorator."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(decorators), command)


def named_texts(_: Any, __: Any, values: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable NAME=TEXT option."""
    named: dict[str, str] = {}
    for value in values:
        name, _, text = value.partition("=")
        if not name or not text or name in named:
            raise click.BadParameter(f"expected NAME=... with a new name, not {value!r}")
        named[name] = text
    return named


def systems_option(help: str) -> Callable[[Command], Command]:
    """For a command that finds each system's files itself."""
    return click.option(
        "--system", "systems", metavar="NAME=PATH", multiple=True, callback=named_texts, help=help
    )


def named_numbers(*, optional_name: bool = False) -> Callable[..., dict[str, float]]:
    """The callback of a repeatable NAME=VALUE option. A bare value has the name ""."""

    def parse(_: Any, __: Any, values: tuple[str, ...]) -> dict[str, float]:
        named = {}
        for value in values:
            name, _, text = value.rpartition("=")
            try:
                number = float(text)
            except ValueError:
                number = math.nan
            if not math.isfinite(number) or not (name or optional_name):
                raise click.BadParameter(f"expected NAME=NUMBER, such as lm=0.5, not {value!r}")
            named[normalize(name)] = number
        return named

    return parse


def _non_words(values: tuple[str, ...]) -> NonWords:
    listed = ",".join(value.removeprefix("only:") for value in values)
    labels = frozenset(filter(None, re.split(r"[,\s]", normalize(listed))))
    if any(value.startswith("only:") for value in values):
        return NonWords(labels, brackets=False)
    return NonWords(NON_WORDS.labels | labels)


TERMS_HELP = "Names and phrases to expect, one a line."
WORDS_HELP = "The symbol table of Kaldi or OpenFst lattices."
words_option = click.option(
    "--words", type=click.Path(exists=True, dir_okay=False), help=WORDS_HELP
)
lattice_format_option = click.option(
    "--lattice-format",
    type=click.Choice(read_formats()),
    help="Of the lattices read. Default: told from the content.",
)
slf_times_option = click.option(
    "--slf-times",
    type=click.Choice(["start", "end"]),
    help="Which end of its word an SLF node's time is. Default: told from the producer.",
)


def frame_shift_option(default: float | None = FRAME_SHIFT) -> Callable[[Command], Command]:
    """Like the next two flags, it can default to None, so that a model's setting may stand."""
    help = f"A frame's length. Default: {FRAME_SHIFT}."
    return click.option(
        "--frame-shift",
        type=float,
        default=default,
        metavar="SECONDS",
        help=help,
        show_default=False,
    )


def fold_case_option(default: bool | None = False) -> Callable[[Command], Command]:
    help = "Read all words in lower case."
    return click.option("--fold-case", is_flag=True, default=default, help=help)


def normalize_option(default: str | None = "none") -> Callable[[Command], Command]:
    return click.option(
        "--normalize",
        type=click.Choice(FORMS),
        default=default,
        show_default=False,
        help="The form in which words are compared: `english` is Whisper's, and `basic` drops "
        "case and punctuation in any script. Default: none.",
    )


def non_words_option(default: NonWords | None = NON_WORDS) -> Callable[[Command], Command]:
    return click.option(
        "--non-words",
        metavar="A,B",
        multiple=True,
        callback=lambda _, __, values: _non_words(values) if values else default,
        help="More labels for silence and noise; `only:A,B` replaces the usual ones.",
    )


reading_options = options(words_option, slf_times_option, frame_shift_option())
