"""`scarfpy rover`."""

import logging
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import fold_case_option, non_words_option, normalize_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.evaluation.rover import ALPHA, NULL_CONFIDENCE
from scarfpy.evaluation.rover_files import rover_files

log = logging.getLogger(__name__)


@click.command()
@keeps_inputs("output")
@click.argument("paths", metavar="HYP1 HYP2 ...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="Default: standard output.")
@click.option(
    "--alpha",
    default=ALPHA,
    show_default=True,
    help="The weight of votes against confidences; 1 ignores confidences.",
)
@click.option(
    "--null-confidence",
    default=NULL_CONFIDENCE,
    show_default=True,
    help="The confidence of a vote for no word.",
)
@normalize_option()
@fold_case_option()
@non_words_option()
def command(paths: tuple[str, ...], output: str | None, **options: Any) -> None:
    """Combine several recognisers' outputs by voting, word by word.

    Give the best system first: it wins ties. CTMs give a CTM, and their confidences weigh in if
    every word has one. TRNs give a TRN, and anything else `id word ...` text. Times guide the
    alignment. With --normalize, words are compared in that form and written as the systems did.

    \b
    scarfpy rover best.ctm second.ctm third.ctm -o combined.ctm
    """
    failures = Failures()
    count = rover_files(paths, output, on_error=failures, **options)
    log.info("combined %d systems on %d utterance(s)", len(paths), count)
    failures.exit()
