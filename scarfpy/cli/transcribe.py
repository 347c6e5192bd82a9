"""`scarfpy transcribe`."""

import logging
from pathlib import Path
from typing import Any

import click

from scarfpy.adaptation.transcribing import transcribe
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import systems_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cores import limit_libraries
from scarfpy.formats.common.output import check_writable
from scarfpy.formats.transcripts.hypotheses import FORMATS, format_named, write_hypotheses

log = logging.getLogger(__name__)


@click.command("transcribe")
@keeps_inputs("output")
@click.argument("adapted", metavar="DIR")
@click.argument("audio")
@click.option("-o", "--output", metavar="FILE", help="Default: standard output.")
@click.option(
    "--format",
    "format_",
    type=click.Choice(FORMATS),
    help="Default: by the output's extension, or else text.",
)
@click.option("--utt2spk", metavar="FILE", help="Each recording's speaker.")
@click.option("--terms", metavar="FILE", help="Names and phrases to expect, one a line.")
@systems_option("The output on this audio of each system that was adapted.")
@click.option("--fast", is_flag=True, help="Let Whisper search less.")
@click.option("--whisper", metavar="MODEL", help="Where the same model is, if it has moved.")
@click.option("--neural-lm", metavar="MODEL", help="Likewise.")
@click.option("--work", metavar="DIR", help="Keep the steps' files here, to resume from.")
@click.option("--threads", type=click.IntRange(min=1), help="Default: one for each core.")
def command(
    adapted: str, audio: str, output: str | None, format_: str | None, **settings: Any
) -> None:
    """Transcribe AUDIO, a file, folder or wav.scp, with the folder DIR that `scarfpy adapt` wrote.

    \b
    scarfpy transcribe adapted/ new/ -o new.txt
    scarfpy transcribe adapted/ talk.mp3 -o talk.srt
    """
    if settings["threads"] is not None:
        limit_libraries(settings["threads"])
    format_, failures = format_ or format_named(output) or "text", Failures()
    if output not in (None, "-") and not Path(str(output)).is_dir():
        check_writable(str(output))
    hypotheses = transcribe(adapted, audio, on_error=failures, **settings)
    count = write_hypotheses(output, hypotheses, format=format_, on_error=failures)
    log.info("transcribed %d recording(s)", count)
    failures.exit()
