"""`scarfpy check`."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import click

from scarfpy.checks.inputs import checked
from scarfpy.cli.failures import kind_of
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.inputs import Inputs
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.progress import progress

T = TypeVar("T")

_SHOWN = 5


@click.command()
@input_options(training=True)
@click.option("--json", "as_json", is_flag=True, help="Print every finding as one JSON object.")
def command(inputs: Inputs, as_json: bool) -> None:
    """Read the inputs of `train` or `decode` and report every mistake found in them.

    The exit status is 0 without errors, 1 if only some utterances have them, and 2 otherwise.

    \b
        scarfpy check --lattices lat/ --text text --lm lm.arpa.gz \\
            --stream phone=phones.ctm --dict phone=lexicon.txt
    """
    errors: list[ScarfError] = []
    ids: set[str] = set()

    def attempt(read: Callable[..., T], *arguments: str) -> T | None:
        try:
            return read(*arguments)
        except ScarfError as error:
            errors.append(error)
            return None

    with _collect_warnings() as warnings:
        lm = attempt(lambda: inputs.lm(verify=True))
        read = {name: attempt(inputs.lexicon, path) for name, path in inputs.dicts.items()}
        lexicons = {name: lexicon for name, lexicon in read.items() if lexicon is not None}
        for corpus in filter(None, [inputs.corpus(), inputs.dev()]):
            utterances = checked(
                corpus.survey(errors.append),
                lm=lm,
                lexicons=lexicons,
                non_words=inputs.non_words,
                on_problem=errors.append,
            )
            try:
                seen = {utterance.id for utterance in progress(utterances, "checking")}
            except ScarfError as error:
                errors.append(error)
                continue
            if both := seen & ids:
                warnings.append(f"{len(both)} held-out utterances are also in the training set")
            ids |= seen

    failed = {error.utterance for error in errors if isinstance(error, UtteranceError)}
    count = len(ids | failed)
    if as_json:
        found = {"errors": list(map(str, errors)), "warnings": warnings}
        click.echo(json.dumps({"utterances": count, "failed": sorted(failed), **found}))
    else:
        for line in _grouped(errors):
            click.echo(f"error: {line}")
        for line in warnings:
            click.echo(f"warning: {line}")
        click.echo(f"{count} utterance(s): {len(errors)} error(s), {len(warnings)} warning(s)")
    if errors:
        partial = all(isinstance(error, UtteranceError) for error in errors) and ids - failed
        raise click.exceptions.Exit(1 if partial else 2)


def _grouped(errors: list[ScarfError]) -> Iterator[str]:
    """A few of each kind of error, so that a common one does not hide a rare one."""
    kinds: dict[str, list[str]] = {}
    for error in errors:
        kind = kind_of(error) if isinstance(error, UtteranceError) else str(error)
        kinds.setdefault(kind, []).append(str(error))
    for messages in kinds.values():
        yield from messages[:_SHOWN]
        if len(messages) > _SHOWN:
            yield f"and {len(messages) - _SHOWN} more of the same kind (--json lists them all)"


@contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Here warnings are results, so they are taken out of the log."""
    warnings: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.getMessage() not in warnings:
            warnings.append(record.getMessage())
        return record.levelno < logging.WARNING

    handlers = list(logging.getLogger("scarfpy").handlers)
    for handler in handlers:
        handler.addFilter(divert)
    try:
        yield warnings
    finally:
        for handler in handlers:
            handler.removeFilter(divert)
