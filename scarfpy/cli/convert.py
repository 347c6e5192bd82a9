"""`scarfpy convert`."""

import logging
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import lattice_format_option, reading_options
from scarfpy.cli.guard import keeps_inputs
from scarfpy.errors import nothing_written
from scarfpy.formats.lattices.declaration import write_formats
from scarfpy.formats.lattices.reading import read_lattices, write_lattices
from scarfpy.progress import progress

log = logging.getLogger(__name__)


@click.command("convert")
@keeps_inputs("target", in_place=("source",))
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--to", type=click.Choice(write_formats()), help="Default: told from the name of OUT."
)
@lattice_format_option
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
