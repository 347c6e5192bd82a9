"""The input flags that the commands share."""

import functools
import logging
import os
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from scarfpy.cli.data_folder import with_folders
from scarfpy.cli.flags import (
    TERMS_HELP,
    WORDS_HELP,
    Command,
    fold_case_option,
    frame_shift_option,
    lattice_format_option,
    non_words_option,
    normalize_option,
    options,
    slf_times_option,
)
from scarfpy.cli.inputs import Inputs
from scarfpy.errors import ScarfError
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.lattices.specifiers import files_to_read, is_specifier

log = logging.getLogger(__name__)


def input_options(*, training: bool = False) -> Callable[[Command], Command]:
    """Add the input options to a command, which receives them as `inputs`.

    `training` adds those for a held-out set and for numerators.
    """

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def command(**arguments: Any) -> Any:
            ours = {f.name: arguments.pop(f.name) for f in fields(Inputs) if f.name in arguments}
            given = {k: v for k, v in ours.items() if v is not None and v not in ((), {})}
            inputs = with_folders(Inputs(**given, given=frozenset(given)))
            _check(inputs)
            _keep_found(inputs, arguments.get("output"))
            return function(inputs=inputs, **arguments)

        return options(*_OPTIONS, *(_TRAINING_OPTIONS if training else []))(command)

    return decorate


def _keep_found(inputs: Inputs, output: str | None) -> None:
    for path in inputs.found_paths() if output and os.path.isfile(output) else ():
        if os.path.samefile(path, str(output)):
            raise ScarfError(
                f"{output}: this is also an input, and would be lost; rename the output"
            )


def _folder(*names: str, help: str) -> Callable[[Any], Any]:
    kind = click.Path(exists=True, file_okay=False)
    return click.option(*names, metavar="DIR", type=kind, help=help)


def _existing(path: str) -> str:
    for file in files_to_read(path)[0] if is_specifier(path) else [str(split_choice(path)[0])]:
        if not os.path.exists(file):
            raise click.BadParameter(f"{file} does not exist")
    return path


def _paths(_: Any, option: click.Parameter, paths: tuple[str, ...]) -> Any:
    # click would keep the last of a repeated option and drop the others without a word.
    if len(paths) > 1 and "annotations" not in str(option.name):
        raise click.BadParameter("give it once; join the files, or put lattices in one folder")
    found = tuple(map(_existing, paths))
    return found if "annotations" in str(option.name) else next(iter(found), None)


def _named_paths(_: Any, __: Any, values: tuple[str, ...]) -> dict[str, str]:
    paths: dict[str, str] = {}
    for value in values:
        name, _, path = value.partition("=")
        if not path or not re.fullmatch(r"[^\s:,/]+", name):
            raise click.BadParameter(
                f"expected NAME=FILE, such as phone=phones.ctm, not {value!r}. The name is your "
                "choice, without spaces, colons, commas or slashes"
            )
        if name in paths:
            raise click.BadParameter(f"the name {name} is given twice")
        paths[name] = _existing(os.path.expanduser(path))  # the shell leaves ~ after = alone
    return paths


def _check(inputs: Inputs) -> None:
    if inputs.labels or inputs.max_length:
        if inputs.lattices or inputs.dev_lattices or inputs.systems:
            raise ScarfError(
                "--labels and --max-length search without lattices; give one or the other"
            )
        if not (inputs.labels and inputs.max_length and inputs.streams):
            raise ScarfError("lattice-free search needs --labels, --max-length and a --stream")
    elif inputs.lattices is None and not inputs.systems:
        raise click.UsageError("Missing option '--lattices', '--system' or '--data'.")
    if inputs.has_dev and inputs.dev_systems.keys() != inputs.systems.keys():
        raise ScarfError("give one --dev-system NAME=PATH for each --system, with the same name")
    if inputs.has_dev and inputs.systems and bool(inputs.dev_lattices) != bool(inputs.lattices):
        raise ScarfError("with --system, give both --lattices and --dev-lattices, or neither")
    for name in ("lattice_format", "slf_times") if inputs.labels else ():
        if name in inputs.given:
            log.warning("--%s has no effect without lattices", name.replace("_", "-"))
    if inputs.lattice_format and inputs.systems and not inputs.lattices:
        log.warning("--lattice-format has no effect on a --system, whose content tells its format")
    dev_streams = {} if "dev_streams" in inputs.found else inputs.dev_streams
    for flag, named in (("--dict", inputs.dicts), ("--dev-stream", dev_streams)):
        for name in sorted(named.keys() - inputs.streams.keys()):
            raise ScarfError(f"{flag} {name}=... has no stream; add --stream {name}=FILE")
    stray = sorted(name for name in inputs.given if name.startswith("dev_"))
    if stray and not inputs.has_dev:
        flag = stray[0].replace("_", "-").replace("streams", "stream")
        raise ScarfError(
            f"--{flag} needs the held-out lattices; add --dev-lattices or --dev-system"
        )


def _path(*names: str, help: str, metavar: str = "FILE", **more: Any) -> Callable[[Any], Any]:
    return click.option(*names, metavar=metavar, multiple=True, callback=_paths, help=help, **more)


def _named(*names: str, help: str, metavar: str = "NAME=FILE") -> Callable[[Any], Any]:
    return click.option(*names, metavar=metavar, multiple=True, callback=_named_paths, help=help)


_OPTIONS = [
    _folder("--data", help="A folder that holds the inputs below under their usual names."),
    _path("--lattices", metavar="PATH", help="A file, archive or folder."),
    _named(
        "--system",
        "systems",
        metavar="NAME=PATH",
        help="A recogniser's transcripts, n-best lists or lattices. Repeatable.",
    ),
    _path("--labels", help="Search with no lattice, over the labels listed in this file."),
    click.option(
        "--max-length", type=click.IntRange(1), metavar="FRAMES", help="Their longest segment."
    ),
    _path("--text", help="Transcripts: `id word ...`, TRN, SCARF, CTM, STM or TextGrids."),
    _path("--lm", "lm_path", help="ARPA or compiled LM. Default: the lattices' own LM scores."),
    _path("--baseline", help="The first pass's 1-best: CTM, SCARF stream or TextGrids."),
    _named("--stream", "streams", help="A detector stream, in the same formats. Repeatable."),
    _named("--dict", "dicts", help="The dictionary of the stream NAME. Repeatable."),
    _path("--annotations", help="SCARF lattice lines with values for arcs. Repeatable."),
    _path("--terms", help=TERMS_HELP),
    _path("--words", help=WORDS_HELP),
    lattice_format_option,
    slf_times_option,
    frame_shift_option(None),
    fold_case_option(None),
    normalize_option(None),
    non_words_option(None),
]
_TRAINING_OPTIONS = [
    _path("--alignments", help="Forced word alignments, for the augment numerator."),
    _path("--numerators", metavar="PATH", help="Lattices of correct paths, for the given one."),
    _folder("--dev-data", help="The same for a held-out set."),
    _path("--dev-lattices", metavar="PATH", help="A held-out set, for early stopping."),
    _named("--dev-system", "dev_systems", metavar="NAME=PATH", help="Its systems. Repeatable."),
    _path("--dev-text", help="Its transcripts. Each --dev file defaults to the training one."),
    _path("--dev-baseline", help="Its 1-best."),
    _named("--dev-stream", "dev_streams", help="Its streams. Repeatable."),
    _path("--dev-annotations", help="Its annotations. Repeatable."),
]
