"""`scarfpy train`."""

import logging
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import named_numbers
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.inputs import Inputs
from scarfpy.cli.options import (
    extra_lm_option,
    features_option,
    read_model,
    search_options,
)
from scarfpy.crf.compile.numerators import MODES
from scarfpy.crf.learn.optimisers import OPTIMISERS
from scarfpy.crf.learn.train import RISKS, train
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import check_writable

log = logging.getLogger(__name__)

_NEEDS = [
    ("risk", "--risk", ("objective", "risk")),
    ("bias_reversal", "--no-bias-reversal", ("numerator", "augment")),
]


def _names(*flags: str, help: str) -> Any:
    return click.option(*flags, metavar="NAME", multiple=True, help=f"{help} Repeatable.")


def _penalty(flag: str, help: str) -> Any:
    callback = named_numbers(optional_name=True)
    return click.option(flag, metavar="[GROUP=]VALUE", multiple=True, callback=callback, help=help)


@click.command("train", context_settings={"show_default": True})
@keeps_inputs("output", in_place=("init",))
@input_options(training=True)
@click.option("-o", "--output", required=True, metavar="MODEL", help="Where to write the model.")
@extra_lm_option
@features_option
@_names("--generator", "generators", help="An installed feature generator.")
@_names("--lexicalise", help="Give this annotation a weight for each word too.")
@_names("--drop", help="Leave out this annotation, feature or group.")
@click.option("--local-lm", is_flag=True, help="Train a weight on each arc of the LM.")
@click.option(
    "--numerator", type=click.Choice(MODES), help="Default: oracle, or given with --numerators."
)
@click.option("--bias-reversal/--no-bias-reversal", default=True, help="For the augment numerator.")
@click.option("--merge", is_flag=True, help="Merge arcs with the same word, start and end.")
@click.option("--objective", type=click.Choice(["likelihood", "risk"]), default="likelihood")
@click.option("--risk", type=click.Choice(RISKS), default="frames", help="For --objective risk.")
@click.option("--mixture", metavar="word:N|sentence:N", help="A mixture of N models.")
@click.option("--optimizer", type=click.Choice(list(OPTIMISERS)), default="rprop")
@click.option("--iterations", type=click.IntRange(0), help="Default: until the loss settles.")
@_penalty("--l1", "L1 penalty of a group, or of all per-unit and per-word weights. Default: 0.")
@_penalty("--l2", "L2 penalty, likewise. Default: 10 on per-unit and per-word weights.")
@click.option("--tune", is_flag=True, help="Tune each group's L2 penalty on the held-out set.")
@click.option(
    "--clamp",
    metavar="NAME=VALUE",
    multiple=True,
    callback=named_numbers(),
    help="Hold a weight at this value. Repeatable.",
)
@click.option("--init", metavar="MODEL", help="Start from this model or weights file.")
@search_options
@click.option("--cache", metavar="DIR", envvar="SCARFPY_CACHE", help="Keep composed graphs here.")
@click.option("--resume", is_flag=True, help="Go on from MODEL.checkpoint.")
def command(
    inputs: Inputs, output: str, extra_lms: dict[str, str], init: str | None, **settings: Any
) -> None:
    """Train a model, with a weight for every feature that the inputs give.

    \b
    scarfpy train --lattices train/ --text text --lm lm.arpa --baseline first-pass.ctm \\
        --stream phone=phones.ctm --dict phone=lexicon.txt -o model
    """
    check_writable(output)
    source = click.get_current_context().get_parameter_source
    for name, flag, (key, value) in _NEEDS:
        if source(name) is ParameterSource.COMMANDLINE and settings[key] != value:
            raise ScarfError(f"{flag} does nothing without --{key} {value}; add that")
    failures, checkpoint = Failures(), Path(f"{output}.checkpoint")
    dev = inputs.dev(failures)
    try:
        next(iter(dev or ()), None)  # now, and not after the training set is compiled
    except ScarfError as error:
        raise ScarfError(
            f"{error}\nThe held-out set reads the training set's files unless it is given its own: "
            "--dev-text, --dev-baseline, --dev-stream, --dev-annotations"
        ) from error
    model = train(
        inputs.corpus(failures),
        lm=inputs.lm(),
        extra_lms=inputs.extra_lms(extra_lms),
        lexicons=inputs.lexicons(),
        dev=dev,
        init=read_model(init) if init else None,
        checkpoint=checkpoint,
        on_error=failures,
        **settings,
    )
    model.save(output)
    checkpoint.unlink(missing_ok=True)
    log.info("wrote %s", output)
    failures.exit()
