"""`scarfpy adapt`."""

from typing import Any

import click

from scarfpy.adaptation.fitting import adapt
from scarfpy.adaptation.folder import REPORT
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import systems_option
from scarfpy.cli.logs import hush
from scarfpy.cores import limit_libraries
from scarfpy.evaluation.wer import compare


@click.command("adapt")
@click.argument("data")
@click.option("-o", "--output", metavar="DIR", required=True, help="The folder to write.")
@click.option("--whisper", metavar="MODEL", help="A folder, a size such as tiny.en, or a hub name.")
@systems_option("Another recogniser's output on the same audio, to replace or join Whisper.")
@click.option("--dev", metavar="DATA", help="Held-out speech. Default: a fifth of the speakers.")
@click.option("--neural-lm", metavar="MODEL", help="A causal LM, to judge whole sentences.")
@click.option("--language", metavar="CODE", help="Such as en or de. Default: told from the data.")
@click.option("--dict", "lexicon", metavar="FILE", help="Default: CMU's in English, else letters.")
@click.option("--lm", metavar="FILE", help="A general n-gram LM. English has one by default.")
@click.option("--lm-text", metavar="FILE", help="More text of the domain, a sentence a line.")
@click.option("--terms", metavar="FILE", help="Names and phrases to expect, one a line.")
@click.option("--experiment", metavar="FILE", help="An edited copy of a folder's experiment.toml.")
@click.option("--work", metavar="DIR", help="For the steps' files. Default: work/ in the folder.")
@click.option("--threads", type=click.IntRange(min=1), help="Default: one for each core.")
def command(data: str, output: str, **settings: Any) -> None:
    """Adapt a recogniser to the speech in DATA, for `scarfpy transcribe`.

    DATA holds audio/, `text` with `id words ...` lines (or NAME.txt beside each recording), and
    perhaps utt2spk. Run it again to resume.

    \b
    scarfpy adapt calls/ --whisper tiny.en -o adapted/
    """
    if settings["threads"] is not None:
        limit_libraries(settings["threads"])
    failures = Failures()
    hush("scarfpy.crf")  # many CRFs are trained
    result = adapt(data, output, on_error=failures, **settings)
    before, after = result.before, result.after
    width = max(map(len, [*result.systems, "adapted"]))
    click.echo(f"Held-out WER, on {after.words:,} words of {len(after.alignments):,} utterances:")
    for name, each in result.systems.items():
        click.echo(f"  before  {name:<{width}} {each.wer:6.2f}%")
    interval = compare(after, before).interval
    bounds = f" [{interval[0]:+.2f}, {interval[1]:+.2f}]" if interval else ""
    change = f"{after.wer - before.wer:+.2f} points{bounds}"
    click.echo(f"  after   {'adapted':<{width}} {after.wer:6.2f}%  {change}")
    if result.gained:
        click.echo(f"That is {1 - after.errors / before.errors:.0%} fewer errors.")
    else:
        click.echo(f"There is no gain, so transcribe will keep the output of {result.best_system}.")
    click.echo(f"See {result.folder / REPORT}, and run: scarfpy transcribe {output} AUDIO")
    failures.exit()
