"""`scarfpy recognize`."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from scarfpy.cli.acoustics import OF_DETECTOR, OF_POSTERIORS, acoustic_options, open_acoustics
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import TERMS_HELP, Command, options
from scarfpy.cores import count_cores, limit_libraries
from scarfpy.ctc.settings import HYBRID, SearchSettings
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import check_writable
from scarfpy.formats.lm.files import read_lm
from scarfpy.formats.terms import read_terms
from scarfpy.recognizer import recognize
from scarfpy.recognizer.whisper.batch import recognize_whisper
from scarfpy.recognizer.whisper.model import BEAMS
from scarfpy.searching import search, write_first_pass

_FILE = click.Path(exists=True, dir_okay=False)

_SETTINGS = {
    "beam": "How far behind the best a path may fall.",
    "lattice_beam": "The same for the paths that the lattice keeps.",
    "max_active": "About the most paths at a frame.",
    "lm_weight": "Of the LM's natural log probability.",
    "word_penalty": "What each word costs.",
    "letter_penalty": "What each letter of a word outside the LM costs.",
    "term_bonus": "What each word of a term earns.",
}
_OF_SEARCH = ("output", "lm", "lexicon", "terms", *_SETTINGS)

# The parameters that each first pass takes.
_TAKES = {
    "PocketSphinx": ("audio", "output", "text", "lm", "lexicon", "prune", "workers"),
    "--whisper": ("audio", "output", "model", "language", "beams", "cache", "workers"),
    "--posteriors": (*OF_POSTERIORS, *_OF_SEARCH, "workers"),
    "--detector": (*OF_DETECTOR, *_OF_SEARCH),
}


def _setting(name: str) -> Callable[[Command], Command]:
    usual = getattr(SearchSettings, name)
    hybrid = f"; {HYBRID[name]} with no blank" if name in HYBRID else ""
    help = f"Search: {_SETTINGS[name][0].lower()}{_SETTINGS[name][1:]} Default: {usual:g}{hybrid}."
    return click.option(f"--{name.replace('_', '-')}", type=type(usual), metavar="N", help=help)


@click.command("recognize")
@click.argument("audio", required=False)
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@click.option("--text", metavar="FILE", help="Transcripts, to align with the audio.")
@click.option("--lm", type=_FILE, help="An n-gram LM. PocketSphinx has its own.")
@click.option(
    "--dict",
    "lexicon",
    type=_FILE,
    help="A dictionary in the model's units. PocketSphinx has its own, in CMU phones.",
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
@acoustic_options
@click.option("--terms", type=_FILE, help=f"Search: {TERMS_HELP.lower()}")
@options(*map(_setting, _SETTINGS))
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    default=lambda: min(count_cores(), 8),
    help="Processes, or for Whisper and posteriors threads.  [default: one a core, up to 8]",
)
def command(**given: Any) -> None:
    """Make a first pass over speech, with PocketSphinx (the `asr` extra) or Whisper (`whisper`), or
    by searching a CTC model's posteriors or a fitted detector's scores.

    AUDIO is a file of any length, a folder, or Kaldi's wav.scp or archive. A second run of
    PocketSphinx or Whisper does only what is left.

    From PocketSphinx, for English, DIR gets lattices/, the 1-best (baseline.ctm), a phone stream
    (phones.ctm), and the dictionary and LM used (lexicon.txt, lm.arpa.gz). With --text it also
    gets text, align-words.ctm and align-phones.ctm.

    From Whisper, DIR gets n-best lists with scores (nbest.jsonl), and what faster-whisper gives at
    its defaults (baseline.txt).

    From a search, DIR gets lattices/ and baseline.ctm. --posteriors takes no AUDIO.

    \b
    Examples:
      scarfpy recognize recordings/ --text transcripts.txt -o first-pass
      scarfpy recognize recordings/ --whisper tiny.en -o first-pass
      scarfpy recognize --posteriors logits/ --units vocab.json --frame-shift 0.02 \\
          --lm lm.arpa -o first-pass
    """
    ways = {"--whisper": "model", "--posteriors": "posteriors", "--detector": "detector"}
    chosen = next((way for way, name in ways.items() if given[name] is not None), "PocketSphinx")
    _refuse_others(chosen)
    if given["audio"] is None and chosen != "--posteriors":
        raise click.UsageError("Missing argument 'AUDIO', or option '--posteriors'.")
    failures, arguments = Failures(), {name: given[name] for name in _TAKES[chosen]}
    if chosen in ("--posteriors", "--detector"):
        _search(given, failures)
    elif chosen == "--whisper":
        limit_libraries(threads := arguments.pop("workers"))
        recognize_whisper(**arguments, threads=threads, on_error=failures)
    else:
        recognize(**arguments, on_error=failures)
    failures.exit()


def _search(given: dict[str, Any], failures: Failures) -> None:
    settings = {name: given[name] for name in _SETTINGS if given[name] is not None}
    SearchSettings.of(settings)  # before the slow part
    check_writable(given["output"], folder=True)
    if "term_bonus" in settings and given["terms"] is None:
        raise ScarfError("--term-bonus does nothing without --terms")
    model, data, lexicon = open_acoustics(given, failures)
    results = search(
        model,
        data,
        lm=None if given["lm"] is None else read_lm(given["lm"]),
        lexicon=lexicon,
        terms=None if given["terms"] is None else read_terms(given["terms"]),
        threads=given["workers"],
        on_error=failures,
        **settings,
    )
    ids = model if data is None else [each.id for each in data.sounds(["audio"])]
    write_first_pass(given["output"], results, ids, failures)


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
