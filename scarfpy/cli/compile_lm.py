"""`scarfpy compile-lm`."""

import logging

import click

from scarfpy.cli.guard import keeps_inputs
from scarfpy.errors import ScarfError
from scarfpy.formats.lm.declaration import formats, write_formats
from scarfpy.formats.lm.files import lm_format, read_lm, write_lm

log = logging.getLogger(__name__)


@click.command()
@keeps_inputs("target", "output")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="[OUT]", required=False)
@click.option("-o", "--output", metavar="FILE", help="Another way to give OUT.")
@click.option(
    "--to",
    "format",
    type=click.Choice(write_formats()),
    help="The form to write. Default: fst if OUT ends in .fst, fst-text if in .fst.txt, or else "
    "compiled.",
)
@click.option("--words", metavar="FILE", help="The symbol table of an FST, read or written.")
def command(
    source: str, target: str | None, output: str | None, format: str | None, words: str | None
) -> None:
    """Compile an LM so that it opens at once, or write it as ARPA or an OpenFst G.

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
    if name.lower().endswith(".arpa") and format != "arpa":
        raise ScarfError(f"{path}: give the input first, then OUT; to write ARPA, add --to arpa")
    implied = (f.name for f in formats().values() if f.suffix and name.endswith(f.suffix))
    format = format or next(implied, "compiled")
    lm = read_lm(source, words=words, verify=True)
    if words and not any(f and f.numbered for f in (formats()[format], lm_format(source))):
        log.warning("--words has no effect here, since neither file is an FST")
    write_lm(path, lm, format=format, words=words)
    log.info("wrote %s, from %s n-grams", path, " + ".join(f"{count:,}" for count in lm.counts))
