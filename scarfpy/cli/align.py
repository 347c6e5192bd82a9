"""`scarfpy align`."""

import logging
from typing import Any

import click

from scarfpy.aligning import NAME, align, align_lattices
from scarfpy.cli.acoustics import OF_DETECTOR, OF_POSTERIORS, acoustic_options, open_acoustics
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import words_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.errors import ScarfError, nothing_written
from scarfpy.formats.lattices.reading import write_lattices
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.transcripts.hypotheses import FORMATS, format_named, write_hypotheses

log = logging.getLogger(__name__)

_TIMED = [format for format in FORMATS if format not in ("text", "trn")]


@click.command("align")
@keeps_inputs("output")
@click.option("--text", metavar="PATH", help="Transcripts, in any format that is read.")
@click.option("--lattices", metavar="PATH", help="N-best lists or lattices, with times or without.")
@words_option
@acoustic_options
@click.option("--audio", metavar="PATH", help="For a detector: a file, a folder or a wav.scp.")
@click.option("--dict", "lexicon", metavar="FILE", help="The dictionary, for a model of phones.")
@click.option("-o", "--output", metavar="PATH", help="Default: standard output.")
@click.option(
    "--format", type=click.Choice(_TIMED), help="Of transcripts. Default: by name, or ctm."
)
@click.option("--name", help=f"Of the annotation that lattices get. Default: {NAME}.")
def command(output: str | None, **given: Any) -> None:
    """Give times to transcripts, n-best lists or lattices, by forced alignment.

    Words may be written as people write them, with capitals, punctuation and numerals. Lattices
    keep their paths and scores, and gain each alignment's.

    \b
    scarfpy align --text text --posteriors logits/ --units vocab.json --frame-shift 0.02
    scarfpy align --lattices nbest.jsonl --detector tdnn.det --audio audio/ -o lattices/
    """
    _choose(given, ("text", "format"), ("lattices", "words", "name"))
    _choose(given, OF_POSTERIORS, OF_DETECTOR)
    failures = Failures()
    model, data, lexicon = open_acoustics(given, failures)
    both: dict[str, Any] = {"lexicon": lexicon, "on_error": failures}
    if given["text"] is not None:
        named = format_named(output)
        format = given["format"] or (named if named in _TIMED else "ctm")
        aligned = align(given["text"], model, data, **both)
        count = write_hypotheses(output, aligned, format=format, on_error=failures)
    else:
        lattices = index_lattices(given["lattices"], words=given["words"])
        timed = align_lattices(lattices, model, data, name=given["name"] or NAME, **both)
        if not (count := write_lattices(output or "-", timed, on_error=failures)):
            raise nothing_written()
    log.info("aligned %d utterance(s)", count)
    failures.exit()


def _choose(given: dict[str, Any], *ways: tuple[str, ...]) -> None:
    """Each way is a flag, and then those that only go with it."""
    if sum(given[way[0]] is not None for way in ways) != 1:
        raise click.UsageError(f"Give either {' or '.join(f'--{way[0]}' for way in ways)}.")
    for first, *others in ways:
        for name in others:
            if given[first] is None and given[name] is not None:
                raise ScarfError(f"--{name.replace('_', '-')} does nothing without --{first}")
