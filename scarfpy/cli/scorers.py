"""The flags of the second pass."""

import click

from scarfpy.crf.rescore.candidates import Scorer
from scarfpy.neural.lm import NeuralLM

neural_lm_option = click.option(
    "--neural-lm",
    metavar="MODEL",
    help="A causal LM for a second pass: a transformers folder or hub name (the `neural` extra).",
)


def open_scorers(neural_lm: str | None) -> dict[str, Scorer]:
    return {} if neural_lm is None else {"neural_lm": NeuralLM(neural_lm)}
