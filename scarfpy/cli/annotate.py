"""`scarfpy annotate`."""

import logging
from dataclasses import replace

import click

from scarfpy.annotation import annotate
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import named_texts
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.inputs import Inputs
from scarfpy.cli.options import features_option
from scarfpy.errors import nothing_written
from scarfpy.formats.lattices.reading import write_lattices

log = logging.getLogger(__name__)


@click.command("annotate")
@keeps_inputs("output", in_place=("lattices",))
@input_options()
@click.option("-o", "--output", required=True, metavar="PATH", help="A file, or a folder/.")
@features_option
@click.option(
    "--recognizer",
    metavar="NAME=FILE",
    multiple=True,
    callback=named_texts,
    help="A second recogniser's 1-best, as NAME.agreement of +1, 0 or -1. Repeatable.",
)
def command(
    inputs: Inputs, output: str, features: dict[str, str], recognizer: dict[str, str]
) -> None:
    """Write lattices with streams' features and annotation files merged in.

    \b
    scarfpy annotate --lattices lattices/ --stream phone=phones.ctm --dict phone=lexicon.txt \\
        --recognizer second=second.ctm -o annotated.scarf.gz
    """
    for name in recognizer.keys() & inputs.streams.keys():
        raise click.BadParameter(f"{name} names both a stream and a recogniser")
    failures, inputs = Failures(), replace(inputs, streams={**inputs.streams, **recognizer})
    lattices = annotate(
        inputs.corpus(failures, text=None),
        lexicons=inputs.lexicons(),
        features=features | dict.fromkeys(recognizer, "agreement"),
        non_words=inputs.non_words,
        on_error=failures,
    )
    count = write_lattices(output, lattices, frame_shift=inputs.frame_shift, on_error=failures)
    if not count:
        raise nothing_written()
    log.info("wrote %d lattices to %s", count, output)
    failures.exit()
