"""`scarfpy plot`."""

from pathlib import Path

import click

from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.options import Chosen, model_options
from scarfpy.cli.utterance import find_utterance, utterance_option
from scarfpy.crf.search.batch import decode
from scarfpy.detectors import Audio, load_detector
from scarfpy.errors import ScarfError
from scarfpy.evaluation.plot import check_output, plot_utterance
from scarfpy.frontends.audio import find_audio


def _audio_of(id: str, path: str) -> Audio:
    """A lone file is taken at the user's word, whatever its name."""
    files = find_audio(path, on_error=lambda error: None)
    if id not in files and list(files.values()) != [Path(path)]:
        raise ScarfError(f"{path} has no usable audio for {id}; give --audio that utterance's file")
    return Audio(files.get(id, path), id=id)


@click.command()
@keeps_inputs("output")
@input_options()
@model_options
@utterance_option
@click.option("--start", type=float, metavar="SECONDS", help="Draw from this time on.")
@click.option("--end", type=float, metavar="SECONDS", help="Draw up to this time.")
@click.option("--audio", metavar="PATH", help="Add the spectrogram: a file, folder or wav.scp.")
@click.option(
    "--detector",
    "detectors",
    metavar="FILE",
    multiple=True,
    help="A fitted landmark or pbm detector, to draw over the spectrogram. Repeatable.",
)
@click.option("--lexicon", metavar="FILE", help="A dictionary, to draw the best path's parts.")
@click.option("-o", "--output", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
def command(
    chosen: Chosen,
    id: str | None,
    start: float | None,
    end: float | None,
    audio: str | None,
    detectors: tuple[str, ...],
    lexicon: str | None,
    output: str,
) -> None:
    """Draw one utterance on a time axis: the lattice, shaded by posterior, and the best path,
    with the reference, the baseline, the streams and the spectrogram if they are given.

    \b
    scarfpy plot model --lattices test/lattices --lm lm.arpa.gz --text test/text \\
        --baseline test/baseline.ctm --utterance utt1 -o utt1.png
    """
    check_output(output)
    if detectors and audio is None:
        raise ScarfError("--detector draws over the spectrogram; add --audio")
    inputs = chosen.inputs
    dictionary = None if lexicon is None else inputs.lexicon(lexicon)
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
        audio=None if audio is None else _audio_of(utterance.id, audio),
        detectors=[load_detector(path) for path in detectors],
        lexicon=dictionary,
        frame_shift=inputs.frame_shift,
        non_words=inputs.non_words,
    )
