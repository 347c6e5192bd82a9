"""`scarfpy weights`."""

import click

from scarfpy.crf.model import Model
from scarfpy.formats.weights import write_weights


@click.command("weights")
@click.argument("model", type=click.Path(exists=True, dir_okay=False))
def command(model: str) -> None:
    """Print a model's weights as `NAME VALUE` lines, which `decode --weights` reads back.

    \b
    scarfpy weights model | head
    """
    write_weights(None, Model.load(model).weights)
