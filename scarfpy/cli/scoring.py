"""The options that `score` and `report` share."""

import functools
import logging
import os
from collections.abc import Callable
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import (
    fold_case_option,
    non_words_option,
    normalize_option,
    options,
    words_option,
)
from scarfpy.evaluation.files import Scorer
from scarfpy.formats.lattices.reading import read_lattices

log = logging.getLogger(__name__)

_OPTIONS = [
    click.argument("ref"),
    click.argument("hyp"),
    click.option(
        "--against", "--baseline", metavar="HYP2", help="Another system, for a paired test."
    ),
    click.option("--utt2spk", metavar="FILE", help="`id speaker` lines, for WER by speaker."),
    click.option("--lattices", metavar="PATH", help="Lattices, for their oracle WER."),
    words_option,
    normalize_option(),
    fold_case_option(),
    non_words_option(),
    click.option(
        "--sclite/--no-sclite",
        default=None,
        help="Align as `sclite -D` does, ignoring case, or by the fewest edits. "
        "Default: as sclite if REF is STM or TRN, unless with --normalize english.",
    ),
]


def scoring_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add REF, HYP and the scoring options to a command, which receives `names` and the scores
    `result`, `other` and `oracle`. Ends with status 1 if an utterance could not be read.
    """

    @functools.wraps(function)
    def command(
        ref: str,
        hyp: str,
        against: str | None,
        lattices: str | None,
        words: str | None,
        **rest: Any,
    ) -> None:
        failures = Failures()
        if words is not None and lattices is None:
            log.warning("--words has no effect without --lattices")
        names = ("utt2spk", "fold_case", "non_words", "sclite", "normalize")
        rules = {name: rest.pop(name) for name in names}
        scorer = Scorer(ref, on_error=failures, **rules)
        result, other, oracle = scorer.score(hyp), None, None
        if against is not None:
            other = scorer.score(against)
        if lattices is not None:
            oracle = scorer.oracle(read_lattices(lattices, words=words, on_error=failures))
        if "systems" in rest:
            rest["systems"] = {name: scorer.score(path) for name, path in rest["systems"].items()}
        function(
            result=result, other=other, oracle=oracle, names=_names(hyp, against or ""), **rest
        )
        failures.exit()

    return options(*_OPTIONS)(command)


def _names(first: str, second: str) -> tuple[str, str]:
    """The files' own names, or their paths where those are the same."""
    short = os.path.basename(first.rstrip("/")), os.path.basename(second.rstrip("/"))
    return short if short[0] != short[1] else (first, second)
