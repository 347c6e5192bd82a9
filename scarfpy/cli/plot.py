"""`scarfpy plot`."""

import click

from scarfpy.cli.inputs import input_options
from scarfpy.cli.options import Chosen, model_options
from scarfpy.cli.utterance import find_utterance, utterance_option
from scarfpy.crf.decoding import decode
from scarfpy.evaluation.plot import check_output, plot_utterance


@click.command()
@input_options()
@model_options
@utterance_option
@click.option("--start", type=float, metavar="SECONDS", help="Draw from this time on.")
@click.option("--end", type=float, metavar="SECONDS", help="Draw up to this time.")
@click.option("-o", "--output", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
def command(
    chosen: Chosen, id: str | None, start: float | None, end: float | None, output: str
) -> None:
    """Draw one utterance on a time axis: the lattice, shaded by posterior, and the best path,
    with the reference, the baseline and the streams if they are given.

    \b
    scarfpy plot model.scarf --lattices test/lattices --lm lm.arpa.gz --text test/text \\
        --baseline test/baseline.ctm --utterance utt1 -o utt1.png
    """
    check_output(output)
    inputs = chosen.inputs
    utterance = find_utterance(inputs, id)
    [hypothesis] = decode(
        chosen.model, [utterance], posteriors=True, threads=1, **chosen.resources()
    )
    plot_utterance(
        output,
        utterance,
        hypothesis,
        start=start,
        end=end,
        frame_shift=inputs.frame_shift,
        non_words=inputs.non_words,
    )
