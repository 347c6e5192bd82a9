"""`scarfpy train`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from scarfpy.cli.data_folder import paths_of, tell_found
from scarfpy.cli.failures import Failures
from scarfpy.cli.guard import keeps_inputs
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.inputs import Inputs
from scarfpy.cli.options import extra_lm_option, read_model
from scarfpy.cli.scorers import neural_lm_option, open_scorers
from scarfpy.cli.settings import setting_options
from scarfpy.crf.learn.train import train
from scarfpy.errors import ScarfError
from scarfpy.formats.common.output import check_writable

log = logging.getLogger(__name__)

_NEEDS = [
    ("risk", "--risk", ("objective", "risk")),
    ("smoothing", "--smoothing", ("objective", "risk")),
    ("bias_reversal", "--no-bias-reversal", ("numerator", "augment")),
]


@click.command("train", context_settings={"show_default": True})
@keeps_inputs("output", in_place=("init",))
@input_options(training=True)
@click.option("-o", "--output", required=True, metavar="MODEL", help="Where to write the model.")
@extra_lm_option
@neural_lm_option
@setting_options()
def command(
    inputs: Inputs,
    output: str,
    extra_lms: dict[str, str],
    init: str | None,
    neural_lm: str | None,
    **settings: Any,
) -> None:
    """Train a model, with a weight for every feature that the inputs give.

    \b
    scarfpy train --data train/ -o model
    scarfpy train --system a=a.ctm --system b=b/ --text text --normalize english -o model
    scarfpy train --lattices train/ --text text --lm lm.arpa --baseline first-pass.ctm \\
        --stream phone=phones.ctm --dict phone=lexicon.txt -o model
    """
    check_writable(output)
    source = click.get_current_context().get_parameter_source
    for name, flag, (key, value) in _NEEDS:
        if source(name) is ParameterSource.COMMANDLINE and settings[key] != value:
            raise ScarfError(f"{flag} does nothing without --{key} {value}; add that")
    tell_found(inputs)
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
        scorers=open_scorers(neural_lm),
        checkpoint=checkpoint,
        on_error=failures,
        **settings,
    )
    replace(model, settings={**model.settings, "paths": paths_of(inputs, extra_lms)}).save(output)
    checkpoint.unlink(missing_ok=True)
    log.info("wrote %s", output)
    failures.exit()
