"""`scarfpy explain`."""

import dataclasses
import json
from collections.abc import Mapping

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.input_flags import input_options
from scarfpy.cli.options import Chosen, model_options
from scarfpy.crf.search.explanation import Account, explain
from scarfpy.data.alignment import align


@click.command("explain")
@input_options()
@model_options
@click.option("--utterance", "ids", metavar="ID", multiple=True, help="Default: all. Repeatable.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object an utterance.")
def command(chosen: Chosen, ids: tuple[str, ...], as_json: bool) -> None:
    """Say, by feature group, why the winner beat the --baseline and the --text.

    \b
    scarfpy explain model --lattices test/ --lm lm.arpa --baseline test.ctm --text text \\
        --utterance utt1
    """
    failures = Failures()
    corpus = chosen.inputs.corpus(failures)
    found = explain(chosen.model, corpus, ids=ids, on_error=failures, **chosen.resources())
    for id, accounts in found:
        if as_json:
            fields = {k: dataclasses.asdict(v) | {"score": v.score} for k, v in accounts.items()}
            click.echo(json.dumps({"id": id} | fields, ensure_ascii=False))
        else:
            click.echo(_table(id, accounts))
    failures.exit()


def _table(id: str, accounts: Mapping[str, Account]) -> str:
    winner, *rivals = accounts.values()
    lines = [id, f"  winner     {' '.join(winner.words)}"]
    for name, rival in list(accounts.items())[1:]:
        note = "" if rival.exact else "  (the closest in the lattice)"
        lines.append(f"  {name:9}  {_differences(winner.words, rival.words)}{note}")

    def row(label: str, own: float, others: list[float]) -> str:
        return f"  {label:24}{own:z12.2f}" + "".join(f"{own - other:+z16.2f}" for other in others)

    def gap(group: str) -> float:
        return max(
            (abs(winner.groups.get(group, 0) - r.groups.get(group, 0)) for r in rivals), default=0
        )

    heads = "".join(f"{'over ' + name:>16}" for name in list(accounts)[1:])
    lines.append(f"\n  {'group':24}{'winner':>12}{heads}")
    groups = sorted({group for account in accounts.values() for group in account.groups})
    for group in sorted(groups, key=gap, reverse=True):
        lines.append(
            row(group, winner.groups.get(group, 0), [r.groups.get(group, 0) for r in rivals])
        )
    return "\n".join([*lines, row("total", winner.score, [r.score for r in rivals]), ""])


def _differences(winner: tuple[str, ...], rival: tuple[str, ...]) -> str:
    """The rival's words, with `*` around those that differ and `**` for one that it lacks."""
    if winner == rival:
        return "the same words"
    marked = [
        "**"
        if j is None
        else rival[j]
        if i is not None and winner[i] == rival[j]
        else f"*{rival[j]}*"
        for i, j in align(winner, rival)
    ]
    return " ".join(marked)
