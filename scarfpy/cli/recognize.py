"""`scarfpy recognize`."""

import click

from scarfpy.cli.failures import Failures
from scarfpy.cores import count_cores
from scarfpy.recognizer import recognize

_FILE = click.Path(exists=True, dir_okay=False)


@click.command("recognize")
@click.argument("audio", type=click.Path(exists=True))
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@click.option("--text", type=_FILE, help="Transcripts, to align with the audio.")
@click.option("--lm", type=_FILE, help="An ARPA or Sphinx binary LM, in place of the built-in one.")
@click.option(
    "--dict",
    "lexicon",
    type=_FILE,
    help="A dictionary in CMU phones, in place of the built-in one.",
)
@click.option(
    "--prune",
    type=float,
    default=0.001,
    show_default=True,
    help="Keep the links with a posterior above this, and the 1-best. 0 keeps all.",
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    default=lambda: min(count_cores(), 8),
    help="Processes to decode with.  [default: one a core, up to 8]",
)
def command(
    audio: str,
    output: str,
    text: str | None,
    lm: str | None,
    lexicon: str | None,
    prune: float,
    workers: int,
) -> None:
    """Make a first pass over English speech with PocketSphinx (the `asr` extra).

    AUDIO is a file, a folder or a wav.scp. DIR gets lattices/, the 1-best (baseline.ctm), a phone
    stream (phones.ctm), and the dictionary and LM used (lexicon.txt, lm.arpa.gz). With --text it
    also gets text, align-words.ctm and align-phones.ctm.

    \b
    Example:
      scarfpy recognize recordings/ --text transcripts.txt -o first-pass
    """
    failures = Failures()
    recognize(
        audio,
        output,
        text=text,
        lm=lm,
        lexicon=lexicon,
        prune=prune,
        workers=workers,
        on_error=failures,
    )
    failures.exit()
