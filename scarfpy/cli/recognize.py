"""`scarfpy recognize`."""

from typing import Any

import click
from click.core import ParameterSource

from scarfpy.cli.failures import Failures
from scarfpy.cores import count_cores, limit_libraries
from scarfpy.errors import ScarfError
from scarfpy.recognizer import recognize
from scarfpy.recognizer.whisper.batch import recognize_whisper
from scarfpy.recognizer.whisper.model import BEAMS

_FILE = click.Path(exists=True, dir_okay=False)

# The parameters that each first pass takes.
_TAKES = {
    "PocketSphinx": ("audio", "output", "text", "lm", "lexicon", "prune", "workers"),
    "--whisper": ("audio", "output", "model", "language", "beams", "cache", "workers"),
}


@click.command("recognize")
@click.argument("audio")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@click.option("--text", metavar="FILE", help="Transcripts, to align with the audio.")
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
    "--whisper",
    "model",
    metavar="MODEL",
    help="Use this Whisper model: a folder, a size such as tiny.en, or a name on the hub.",
)
@click.option("--language", metavar="CODE", help="Whisper: such as en or de. Default: detected.")
@click.option(
    "--beams",
    type=click.IntRange(0, 1000),
    metavar="N",
    default=BEAMS,
    show_default=True,
    help="Whisper: word sequences to look for, beside faster-whisper's.",
)
@click.option(
    "--cache", metavar="DIR", help="Whisper: keep results and the encoder's output here, for reuse."
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    default=lambda: min(count_cores(), 8),
    help="Processes to decode with; for Whisper, threads.  [default: one a core, up to 8]",
)
def command(**given: Any) -> None:
    """Make a first pass over speech, with PocketSphinx (the `asr` extra) or Whisper (`whisper`).

    AUDIO is a file of any length, a folder, or Kaldi's wav.scp or archive. A second run does only
    what is left.

    From PocketSphinx, for English, DIR gets lattices/, the 1-best (baseline.ctm), a phone stream
    (phones.ctm), and the dictionary and LM used (lexicon.txt, lm.arpa.gz). With --text it also
    gets text, align-words.ctm and align-phones.ctm.

    From Whisper, DIR gets n-best lists with scores (nbest.jsonl), and what faster-whisper gives at
    its defaults (baseline.txt).

    \b
    Examples:
      scarfpy recognize recordings/ --text transcripts.txt -o first-pass
      scarfpy recognize recordings/ --whisper tiny.en -o first-pass
    """
    chosen = "PocketSphinx" if given["model"] is None else "--whisper"
    _refuse_others(chosen)
    failures, arguments = Failures(), {name: given[name] for name in _TAKES[chosen]}
    if chosen == "--whisper":
        limit_libraries(threads := arguments.pop("workers"))
        recognize_whisper(**arguments, threads=threads, on_error=failures)
    else:
        recognize(**arguments, on_error=failures)
    failures.exit()


def _refuse_others(chosen: str) -> None:
    context = click.get_current_context()
    for parameter in context.command.params:
        name = str(parameter.name)
        is_given = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if is_given and name not in _TAKES[chosen]:
            flag = parameter.opts[-1] if isinstance(parameter, click.Option) else name.upper()
            owners = " or ".join(way for way, names in _TAKES.items() if name in names)
            reason = "is another first pass" if flag in _TAKES else f"is for {owners}"
            raise ScarfError(f"{flag} {reason}, and does nothing with {chosen}; leave one out")
