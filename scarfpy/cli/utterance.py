"""Picking one utterance out of the inputs."""

import difflib

import click

from scarfpy.cli.inputs import Inputs
from scarfpy.data.utterance import Utterance
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.text import normalize
from scarfpy.formats.transcripts.reading import one_field

utterance_option = click.option(
    "--utterance", "id", metavar="ID", help="Its id. Needless if there is only one lattice."
)


def find_utterance(inputs: Inputs, id: str | None) -> Utterance:
    """The utterance with this id, or the only one. Faults in the others do not matter."""
    wanted = None if id is None else one_field(normalize(id))
    ids: list[str] = []
    found: Utterance | UtteranceError | None = None

    def on_error(error: UtteranceError) -> None:
        nonlocal found
        if one_field(error.utterance) == wanted:
            raise ScarfError(str(error))
        ids.append(error.utterance)
        found = error

    for found in inputs.corpus(on_error):
        if one_field(found.id) == wanted:
            return found
        ids.append(found.id)
        if wanted is None and len(ids) > 1:
            break
    place = inputs.lattices or "the input"
    if wanted is not None:
        near = difflib.get_close_matches(wanted, ids[:10_000]) or ids[:3]
        raise ScarfError(f"{place} has no utterance {id}; it has {', '.join(near)}")
    if len(set(ids)) > 1:
        raise ScarfError(f"{place} has several utterances; add --utterance {ids[0]}")
    if not isinstance(found, Utterance):
        raise ScarfError(str(found))
    return found
