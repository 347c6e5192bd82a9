"""scarfpy convert"""

import logging
from collections.abc import Callable
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.data.types import FRAME_SHIFT
from scarfpy.errors import nothing_written
from scarfpy.formats.lattices import READ_FORMATS, WRITE_FORMATS, read_lattices, write_lattices
from scarfpy.progress import progress

log = logging.getLogger(__name__)


def reading_options(function: Callable[..., None]) -> Callable[..., None]:
    """The options that say how to read lattices."""
    click.option(
        "--frame-shift",
        type=float,
        default=FRAME_SHIFT,
        metavar="SECONDS",
        help=f"A frame's length. Default: {FRAME_SHIFT}.",
    )(function)
    click.option(
        "--slf-times",
        type=click.Choice(["start", "end"]),
        help="Which end of its word an SLF node's time is. Default: told from the producer.",
    )(function)
    return click.option(
        "--words",
        type=click.Path(exists=True, dir_okay=False),
        help="The symbol table of Kaldi or OpenFst lattices.",
    )(function)


@click.command("convert")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--to", type=click.Choice(WRITE_FORMATS), help="Default: told from the name of OUT.")
@click.option(
    "--lattice-format", type=click.Choice(READ_FORMATS), help="Of IN. Default: told from content."
)
@reading_options
def command(
    source: str,
    target: str,
    to: str | None,
    lattice_format: str | None,
    slf_times: str | None,
    **both: Any,
) -> None:
    """Convert lattices between formats.

    IN is a file, an archive or a folder. OUT is one file or, if it is a folder or ends in a slash,
    gets a file for each lattice. Kaldi and OpenFst output numbers its words by --words, or else by
    a new table OUT.words.txt.

    \b
    Example:
      scarfpy convert lat.1.gz lattices/ --to slf --words words.txt
    """
    failures = Failures()
    lattices = read_lattices(
        source, format=lattice_format, slf_times=slf_times, on_error=failures, **both
    )
    count = write_lattices(
        target, progress(lattices, "lattices"), format=to, on_error=failures, **both
    )
    if not count:
        raise nothing_written()
    log.info("wrote %d lattice(s) to %s", count, target)
    failures.exit()
