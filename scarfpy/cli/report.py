"""`scarfpy report`."""

import click

from scarfpy.cli.flags import systems_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.options import read_model
from scarfpy.cli.scoring import scoring_options
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.wer import Score


@click.command()
@keeps_inputs("output")
@scoring_options
@click.option("--model", metavar="FILE", help="A model, for its learning curve and weights.")
@systems_option("A system that was combined. Repeatable.")
@click.option("--title", default="scarfpy report", help="The page's heading.")
@click.option("-o", "--output", metavar="FILE", required=True, help="The page; - prints it.")
def command(
    result: Score,
    other: Score | None,
    oracle: Score | None,
    names: tuple[str, str],
    model: str | None,
    systems: dict[str, Score],
    title: str,
    output: str,
) -> None:
    """Write one self-contained HTML page about HYP, scored against REF as `score` does.

    --baseline adds a paired test and the errors fixed and introduced, --utt2spk the WER by speaker,
    --lattices the oracle, --system where the majority was overruled, and --model the learning
    curve and weights.

    \b
    scarfpy report test/text hyp.txt --baseline test/baseline.ctm --model model -o report.html
    """
    write_report(
        output,
        result,
        baseline=other,
        oracle=oracle,
        model=None if model is None else read_model(model),
        title=title,
        names=names,
        systems=systems,
    )
