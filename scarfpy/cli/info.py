"""`scarfpy info`."""

import json
import logging
from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import reading_options
from scarfpy.errors import ScarfError, listed
from scarfpy.formats.info.summary import describe

log = logging.getLogger(__name__)

_MOST_ITEMS = 12


@click.command("info")
@click.argument("path")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reading_options
def command(path: str, as_json: bool, **options: Any) -> None:
    """Say what a file is and holds: lattices, an LM, a model, transcripts, streams, a dictionary.

    For lattices, `states` and `arcs` are as written. The trimmed counts are of the usable lattices,
    without what lies on no complete path.

    \b
    Example:
      scarfpy info exp/tri3/decode/lat.1.gz
    """
    failures = Failures()
    description = describe(path, on_error=failures, **options)
    heeded = (
        ["words", "slf_times"] if "usable" in description else ["words"] * ("ngrams" in description)
    )
    for flag in ("words", "slf_times"):
        if options[flag] and flag not in heeded:
            name = flag.replace("_", "-")
            log.warning("%s: --%s has no effect here, since this holds no lattices", path, name)
    if as_json:
        click.echo(json.dumps(description, ensure_ascii=False))
    else:
        width = max(map(len, description)) + 2
        for key, value in description.items():
            click.echo(f"{key.replace('_', ' '):{width}}{_show(value)}")
    if description.get("usable") == 0:
        raise ScarfError(f"{path}: no lattice here can be used")
    failures.exit()


def _show(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={_show(item)}" for key, item in value.items()]
    if isinstance(value, list):
        return listed(map(_show, value), _MOST_ITEMS) or "none"
    return "none" if value is None else str(value)
