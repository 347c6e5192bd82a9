"""`scarfpy decode`."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.options import Chosen, model_options, search_options
from scarfpy.cli.scorers import neural_lm_option, open_scorers
from scarfpy.cli.settings import setting_options
from scarfpy.crf.search.batch import decode
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.errors import ScarfError
from scarfpy.formats.lattices.reading import write_lattices
from scarfpy.formats.transcripts.hypotheses import FORMATS, format_named, write_hypotheses

log = logging.getLogger(__name__)


@click.command("decode")
@keeps_inputs("output", "rescored")
@input_options()
@model_options
@click.option("-o", "--output", metavar="FILE", help="Default: standard output.")
@click.option("--format", "format_", type=click.Choice(FORMATS), help="Default: text.")
@click.option("--gradient", is_flag=True, help="JSON: the log likelihood's gradient. Needs --text.")
@click.option("--nbest", type=click.IntRange(1), metavar="N", help="JSON: N best word sequences.")
@click.option("--network", is_flag=True, help="JSON: the confusion network, and confidences.")
@click.option("--consensus", is_flag=True, help="Minimise the expected number of word errors.")
@click.option("--write-lattices", "rescored", metavar="PATH", help="Lattices with posteriors.")
@click.option("--expand", is_flag=True, help="Write those split by LM history, with model scores.")
@neural_lm_option
@setting_options("rescore_nbest")
@search_options
def command(
    chosen: Chosen,
    output: str | None,
    format_: str | None,
    nbest: int | None,
    rescored: str | None,
    neural_lm: str | None,
    **settings: Any,
) -> None:
    """Rescore lattices with a MODEL, with weights given by name, or with both.

    With neither, several systems are combined by their agreement.

    \b
    scarfpy decode model --data test/ -o test.txt
    scarfpy decode --system a=a.ctm --system b=b.json --system c=c/ --normalize english
    scarfpy decode model --lattices test/ --lm lm.arpa --baseline test.ctm -o test.txt
    scarfpy decode --weight am=0.05 --weight lm=0.5 --lattices test/ --lm lm.arpa
    """
    needs_json = bool(nbest or settings["gradient"] or settings["network"])
    if not format_ and not needs_json and format_named(output) in FORMATS[1:]:
        log.warning("%s gets `id word ...` text, whatever its name; see --format", output)
    format_ = format_ or ("json" if needs_json else "text")
    if needs_json and format_ != "json":
        raise ScarfError("--nbest, --network and --gradient write JSON; use --format json")
    if settings["expand"] and rescored is None:
        raise ScarfError("--expand changes the lattices written; give --write-lattices PATH")

    failures, inputs = Failures(), chosen.inputs
    hypotheses: Iterable[Hypothesis] = decode(
        chosen.model,
        inputs.corpus(failures, **({} if format_ == "json" else {"text": None})),
        nbest=nbest or 0,
        confidences=format_ in ("ctm", "textgrid", "json"),
        posteriors=rescored is not None,
        scorers=open_scorers(neural_lm),
        on_error=failures,
        **chosen.resources(),
        **settings,
    )
    writing: dict[str, Any] = {"frame_shift": inputs.frame_shift, "on_error": failures}
    if rescored is not None:
        kept: list[Hypothesis] = []
        write_lattices(rescored, _lattices(hypotheses, kept), **writing)
        hypotheses = kept
    log.info(
        "decoded %d utterance(s)", write_hypotheses(output, hypotheses, format=format_, **writing)
    )
    failures.exit()


def _lattices(hypotheses: Iterable[Hypothesis], kept: list[Hypothesis]) -> Iterator[Lattice]:
    for hypothesis in hypotheses:
        kept.append(replace(hypothesis, lattice=None))
        if hypothesis.lattice is not None:
            yield hypothesis.lattice
