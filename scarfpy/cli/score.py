"""`scarfpy score`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from scarfpy.cli.scoring import scoring_options
from scarfpy.evaluation.wer import Score, compare


@click.command()
@scoring_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    result: Score, other: Score | None, oracle: Score | None, names: tuple[str, str], as_json: bool
) -> None:
    """Word error rate of HYP against REF, with a 95% bootstrap interval, and character error rate.

    Either file may be in any transcript format. A CTM is scored against an STM by time. If HYP has
    word confidences, their NCE is printed too.

    \b
    scarfpy score test/text hyp.txt
    scarfpy score test/text whisper.json --normalize english
    scarfpy score test/text hyp.txt --against baseline.ctm --utt2spk test/utt2spk
    """
    if as_json:
        click.echo(json.dumps(_as_dict(result, other, oracle), ensure_ascii=False))
    else:
        click.echo("\n".join(_lines(result, other, oracle, names[1])))


def _as_dict(result: Score, other: Score | None, oracle: Score | None) -> dict[str, Any]:
    values = result.as_dict()
    values |= {"missing": result.missing, "unscored": result.unscored}
    values |= {"sclite": result.rules.sclite, "normalize": result.rules.normalizer.name}
    if (nce := result.nce) is not None:
        values["nce"] = nce
    if speakers := result.by_speaker():
        values["speakers"] = {name: part.as_dict() for name, part in speakers.items()}
    if other is not None:
        values["against"] = other.as_dict() | {"missing": other.missing}
        values["comparison"] = asdict(compare(result, other))
    if oracle is not None:
        values["oracle"] = oracle.as_dict() | {"missing": oracle.missing}
    return values


def _lines(result: Score, other: Score | None, oracle: Score | None, name: str) -> Iterator[str]:
    yield f"WER      {_summary(result)}"
    yield (
        f"CER      {result.cer:.2f}%  {result.character_errors} errors in {result.characters} "
        "characters"
    )
    notes = [f"{len(result.alignments)} utterance(s)"]
    notes += [f"{len(result.missing)} missing"] if result.missing else []
    notes += [f"{len(result.unscored)} more without a reference"] if result.unscored else []
    notes += ["by sclite's rules"] if result.rules.sclite else []
    notes += [f"normalised: {result.rules.normalizer.name}"] if result.rules.normalizer else []
    yield f"scored   {', '.join(notes)}"
    if (nce := result.nce) is not None:
        yield f"NCE      {nce:.3f}"
    if oracle is not None:
        yield f"oracle   {_summary(oracle)}"
    if other is not None:
        test = compare(result, other)
        interval = " [{:+.2f}, {:+.2f}]".format(*test.interval) if test.interval else ""
        yield f"against  {_summary(other)}  ({name})"
        yield (
            f"change   {test.difference:+.2f} points{interval}, p = {test.p_value:.2g}; "
            f"{test.better} utterance(s) better, {test.worse} worse"
        )
    if speakers := result.by_speaker():
        yield ""
        width = max(8, *map(len, speakers))
        yield from (f"{who:<{width}} {_summary(part)}" for who, part in speakers.items())


def _summary(result: Score) -> str:
    interval = result.interval()
    bounds = " [{:.2f}, {:.2f}]".format(*interval) if interval else ""
    return (
        f"{result.wer:.2f}%{bounds}  {result.errors} errors in {result.words} words: "
        f"{result.substitutions} sub, {result.deletions} del, {result.insertions} ins"
    )
