"""`scarfpy detector`: list, fit and run detectors, and print their own answers."""

import dataclasses
import logging
import os
import shlex
import tempfile
import typing
from collections.abc import Callable
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import Command, fold_case_option, options, slf_times_option, words_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.stream import Stream
from scarfpy.detectors import (
    Dataset,
    FittedDetector,
    fit_detector,
    list_kinds,
    load_detector,
    run_detector,
)
from scarfpy.detectors.core.dataset import LAYOUT
from scarfpy.detectors.core.kinds import find_kind
from scarfpy.detectors.core.options import describe, make_options, option_values, parse_settings
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import check_writable
from scarfpy.formats.transcripts.hypotheses import write_hypotheses

log = logging.getLogger(__name__)

_INPUTS = {
    "audio": "A folder of audio, a wav.scp or one file.",
    "lattices": "Lattices with times.",
    "baseline": "The first-pass 1-best.",
    "utt2spk": "`ID SPEAKER` lines.",
    "lexicon": "The pronunciation dictionary.",
    "posteriors": "A folder of ID.npy, an .npz file or a Kaldi archive, for posteriorgram.",
}
_ANSWERS = {
    "text": "Transcripts.",
    "word_alignments": "The transcripts' words with their times.",
    "phone_alignments": "The transcripts' phones with their times.",
}
_FORMATS = ("text", "trn", "ctm", "textgrid")


def _data_flags(inputs: dict[str, str], *, lattices: bool = True) -> Callable[[Command], Command]:
    return options(
        click.option("--data", metavar="DIR", help="A data folder; the flags below override it."),
        *(
            click.option(
                f"--{name.replace('_', '-')}",
                metavar="PATH",
                help=f"{text} [default: DIR/{LAYOUT[name][0]}]",
            )
            for name, text in inputs.items()
        ),
        *([words_option, slf_times_option] if lattices else []),
        fold_case_option(),
        click.option(
            "--cache", metavar="DIR", help="Keep features here. [default: $SCARFPY_CACHE]"
        ),
        click.option("--set", "settings", metavar="NAME=VALUE", multiple=True, help="An option."),
    )


def _dataset(failures: Failures, data: str | None, cache: str | None, **inputs: Any) -> Dataset:
    # Folds read the same features, so even a single command needs somewhere to keep them.
    cache = cache or os.environ.get("SCARFPY_CACHE")
    if not cache:
        scratch = tempfile.TemporaryDirectory(prefix="scarfpy-")
        cache = click.get_current_context().with_resource(scratch)
    return Dataset(data, cache=cache, on_error=failures, **inputs)


@click.group()
def command() -> None:
    """Fit detectors on audio, and run them for streams, annotations or their own answers.

    \b
    scarfpy detector fit mlp --data corpus/train -o mlp.det
    scarfpy detector run mlp.det --data corpus/test -o evidence/test
    """


@command.command("list")
@click.argument("kind", required=False)
@click.option("--set", "settings", metavar="unit=word", multiple=True, help="Those for words.")
def list_command(kind: str | None, settings: tuple[str, ...]) -> None:
    """List the kinds of detector or, given a KIND, its options.

    \b
    scarfpy detector list mlp
    """
    if kind is None:
        if settings:
            raise ScarfError("--set chooses among one kind's options; name the kind")
        for name, summary in list_kinds().items():
            click.echo(f"{name:<14} {summary}")
        return
    values = parse_settings(settings)
    fields = find_kind(kind).variant(values).Options
    defaults, hints = (
        option_values(make_options(fields, values, kind)),
        typing.get_type_hints(fields),
    )
    for field in dataclasses.fields(fields):
        value = defaults[field.name]
        shown = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        shown = shown.lower() if value is None or isinstance(value, bool) else shown
        later = "; `run` may change it" if field.metadata.get("run") else ""
        click.echo(f"{field.name}={shown}  ({describe(hints[field.name])}{later})")
        if "help" in field.metadata:
            click.echo(f"    {field.metadata['help']}")


@command.command()
@keeps_inputs("output", in_place=("kind",))
@click.argument("kind")
@_data_flags(_INPUTS | _ANSWERS)
@click.option(
    "--phone-model",
    metavar="MODEL",
    help="A fitted mlp or tdnn: to build on, to align the text if there are no alignments, or for "
    "a tdnn to continue from.",
)
@click.option("-o", "--output", metavar="MODEL", required=True, help="The file to write.")
def fit(
    kind: str, settings: tuple[str, ...], phone_model: str | None, output: str, **inputs: Any
) -> None:
    """Fit a detector on audio with alignments. A tdnn, or unit=word, needs only audio and text.

    \b
    scarfpy detector fit tdnn --audio audio --text text --set folds=1 -o tdnn.det
    scarfpy detector fit mlp --data corpus/train --set frontend=plp -o mlp.det
    scarfpy detector fit pbm --data words/train --set unit=word -o pbm.det
    """
    check_writable(output)
    failures = Failures()
    helper = load_detector(phone_model) if phone_model else None
    data = _dataset(failures, **inputs)
    fit_detector(kind, data, parse_settings(settings), phone_model=helper).save(output)
    failures.exit()


@command.command()
@click.argument("model")
@_data_flags(_INPUTS)
@click.option("--name", help="Name of the streams and annotations. [default: the kind]")
@click.option("-o", "--output", metavar="DIR", required=True, help="The folder to write in.")
def run(
    model: str, settings: tuple[str, ...], name: str | None, output: str, **inputs: Any
) -> None:
    """Run a fitted detector. Prints the flags that give its files to `train` and `decode`.

    \b
    scarfpy detector run mlp.det --data corpus/test -o evidence/test
    """
    failures, detector = Failures(), _load(model, settings)
    outputs = run_detector(detector, _dataset(failures, **inputs), output, name=name)
    flags = ["--annotations", str(outputs.annotations)] if outputs.annotations else []
    for flag, files in (("--stream", outputs.streams), ("--dict", outputs.dictionaries)):
        flags += [word for stream, path in files.items() for word in (flag, f"{stream}={path}")]
    log.info("ran %s on %d utterances", detector.name, outputs.utterances)
    click.echo(shlex.join(flags))
    failures.exit()


@command.command()
@keeps_inputs("output")
@click.argument("model")
@_data_flags({name: text for name, text in _INPUTS.items() if name != "lattices"}, lattices=False)
@click.option("--format", "format_", type=click.Choice(_FORMATS), help="Default: text.")
@click.option("-o", "--output", metavar="FILE", help="Default: standard output.")
def recognize(
    model: str, settings: tuple[str, ...], format_: str | None, output: str | None, **inputs: Any
) -> None:
    """Print a detector's own answer, with no lattice: its words, phones or classes.

    \b
    scarfpy detector fit pbm --set unit=word --data words/train -o pbm.det
    scarfpy detector recognize pbm.det --data words/test
    """
    failures = Failures()
    answers = _load(model, settings).recognize(_dataset(failures, **inputs))
    hypotheses = (_hypothesis(recording.id, stream) for recording, stream in answers)
    count = write_hypotheses(output, hypotheses, format=format_ or "text", on_error=failures)
    log.info("recognized %d utterances", count)
    failures.exit()


def _load(model: str, settings: tuple[str, ...]) -> FittedDetector:
    if not os.path.isfile(model) and model in list_kinds():
        raise ScarfError(f"{model} is a kind; give the file that `scarfpy detector fit` wrote")
    return load_detector(model).with_options(parse_settings(settings))


def _hypothesis(id: str, stream: Stream) -> Hypothesis:
    spans = tuple(zip(stream.start.tolist(), stream.end.tolist(), strict=True))
    return Hypothesis(id, stream.units, spans, score=0.0, log_z=0.0)
