"""Options that several of the model's commands share."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import click

from scarfpy.cli.data_folder import for_model, tell_found
from scarfpy.cli.flags import Command, named_numbers, named_texts
from scarfpy.cli.inputs import Inputs
from scarfpy.cli.settings import setting_options
from scarfpy.corpus import LATTICES
from scarfpy.crf.model import Model
from scarfpy.crf.search.batch import as_model
from scarfpy.crf.search.matching import compare_forms, or_untrained, with_terms
from scarfpy.features.names import split_component
from scarfpy.formats.common.arrayfile import stored_kind
from scarfpy.formats.weights import read_weights
from scarfpy.text.normalizer import FORMS

log = logging.getLogger(__name__)


extra_lm_option = click.option(
    "--extra-lm",
    "extra_lms",
    metavar="NAME=FILE",
    multiple=True,
    callback=named_texts,
    help="A further LM, whose feature is NAME.lm. Repeatable.",
)
features_option = setting_options("features")
search_options = setting_options("beam", "min_posterior", "max_arcs", "threads", "scheduler")


def read_model(path: str) -> Model:
    """A model file, or `NAME VALUE` lines."""
    return Model.load(path) if stored_kind(path) else Model(read_weights(path))


@dataclass(frozen=True)
class Chosen:
    """The model that the options ask for, and the inputs, read the way it was trained."""

    model: Model
    inputs: Inputs
    extra_lms: Mapping[str, str]

    def resources(self) -> dict[str, Any]:
        """Keyword arguments of `decode`."""
        return {
            "lm": self.inputs.lm(),
            "extra_lms": self.inputs.extra_lms(self.extra_lms),
            "lexicons": self.inputs.lexicons(),
            "non_words": self.inputs.non_words,
        }


def model_options(function: Command) -> Command:
    """Add [MODEL] and the weight options below `input_options`. The command receives `chosen`."""

    @click.argument("model", required=False, type=click.Path(exists=True, dir_okay=False))
    @click.option(
        "--weights",
        "files",
        metavar="FILE",
        multiple=True,
        help="`NAME VALUE` lines that set or override weights.",
    )
    @click.option(
        "--weight",
        metavar="NAME=VALUE",
        multiple=True,
        callback=named_numbers(),
        help="Set or override one weight. Repeatable.",
    )
    @extra_lm_option
    @functools.wraps(function)
    def command(
        model: str | None,
        files: tuple[str, ...],
        weight: dict[str, float],
        extra_lms: dict[str, str],
        inputs: Inputs,
        **rest: Any,
    ) -> Any:
        changes = {k: v for path in files for k, v in read_model(path).weights.items()} | weight
        stored = Model.load(model) if model else Model({})
        systems = [*inputs.systems, *([LATTICES] if inputs.lattices and inputs.systems else [])]
        chosen = as_model(or_untrained(stored, changes, systems), changes)
        chosen = with_terms(chosen, inputs.terms is not None)
        if inputs.normalize is not None:
            compare_forms(chosen, inputs.normalize)
            chosen = replace(chosen, settings={**chosen.settings, "normalize": inputs.normalize})
        if stored.typed.trained:
            features = {split_component(name)[2] for name in stored.weights} | stored.weights.keys()
            for name in sorted(changes.keys() - features)[:5]:
                log.warning("the model has no weight named '%s'; adding it", name)
        read_as = {"fold_case": chosen.typed.fold_case, "frame_shift": chosen.typed.frame_shift}
        if chosen.typed.normalize in FORMS:
            inputs = inputs.defaults(normalize=chosen.typed.normalize)
        inputs = inputs.defaults(non_words=chosen.non_words, **read_as)
        inputs, extra_lms = for_model(inputs, extra_lms, chosen, model)
        tell_found(inputs)
        return function(chosen=Chosen(chosen, inputs, extra_lms), **rest)

    return command
