"""`scarfpy compile-lm`."""

import logging

import click

from scarfpy.cli.guard import keeps_inputs
from scarfpy.errors import ScarfError
from scarfpy.formats.lm.files import FORMATS, read_lm, write_lm

log = logging.getLogger(__name__)

_SUFFIXES = {".fst": "fst", ".fst.txt": "fst-text"}


@click.command()
@keeps_inputs("target", "output")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="[OUT]", required=False)
@click.option("-o", "--output", metavar="FILE", help="Another way to give OUT.")
@click.option(
    "--to",
    "format",
    type=click.Choice(FORMATS),
    help="The form to write. Default: fst if OUT ends in .fst, fst-text if in .fst.txt, or else "
    "compiled.",
)
@click.option("--words", metavar="FILE", help="The symbol table of an FST, read or written.")
def command(
    source: str, target: str | None, output: str | None, format: str | None, words: str | None
) -> None:
    """Compile an LM so that it opens at once, or write it as an OpenFst G.

    A compiled LM goes wherever --lm takes an ARPA file. It is memory-mapped, so processes share it.

    \b
    Examples:
      scarfpy compile-lm lm.arpa.gz lm.bin
      scarfpy compile-lm lm.arpa.gz G.fst --words words.txt
    """
    path = target or output
    if path is None or (target and output):
        raise click.UsageError("give the output once: as OUT or with -o")
    if path == "-":
        raise click.UsageError("OUT must be a file")
    name = path.removesuffix(".gz")
    if name.lower().endswith(".arpa"):
        raise ScarfError(f"{path}: this command writes no ARPA; give the input first, then OUT")
    implied = next((form for end, form in _SUFFIXES.items() if name.endswith(end)), "compiled")
    lm = read_lm(source, words=words, verify=True)
    write_lm(path, lm, format=format or implied, words=words)
    log.info("wrote %s, from %s n-grams", path, " + ".join(f"{count:,}" for count in lm.counts))
