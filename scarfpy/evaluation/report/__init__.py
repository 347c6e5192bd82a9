"""One self-contained HTML page about an experiment: no scripts, and nothing to fetch."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol
from xml.etree.ElementTree import Element

from scarfpy import __version__
from scarfpy.data.types import PathLike
from scarfpy.errors import listed
from scarfpy.evaluation import bootstrap
from scarfpy.evaluation.report import charts, mistakes, training
from scarfpy.evaluation.report import systems as combined
from scarfpy.evaluation.report.page import Content, document, el, table
from scarfpy.evaluation.wer import Comparison, Score, compare
from scarfpy.formats.common.output import write_text

_SPEAKERS = 200


class Trained(Protocol):
    """What the report needs of a model."""

    @property
    def weights(self) -> Mapping[str, float]: ...

    @property
    def history(self) -> Sequence[Mapping[str, Any]]: ...


def write_report(
    path: PathLike | None,
    result: Score,
    *,
    baseline: Score | None = None,
    oracle: Score | None = None,
    model: Trained | None = None,
    title: str = "scarfpy report",
    names: tuple[str, str] = ("rescored", "baseline"),
    systems: Mapping[str, Score] | None = None,
) -> None:
    """Write the page. Each section appears if what it needs is given.

    WER by speaker needs a `result` that was scored with speakers. `names` are those of `result`
    and `baseline`. `systems` has the scores of those that were combined.
    """
    scores = [(names[0], result), (names[1], baseline), ("lattice oracle", oracle)]
    known = [(name, score) for name, score in scores if score is not None]
    body = list(_summary(known, compare(result, baseline) if baseline else None))
    body += combined.sections(result, systems or {}, {} if model is None else model.weights)
    body += _speakers(result, baseline, names)
    if model is not None:
        body += training.learning_curves(model.history)
        body += training.weights_by_group(model.weights)
    if baseline is None:
        body += mistakes.errors_alone(result, names[0])
    else:
        body += mistakes.fixed_and_introduced(result, baseline, names)
    rules = "by sclite's rules" if result.rules.sclite else "by the fewest edits"
    body.append(
        el(
            "footer",
            f"Made by scarfpy {__version__}. Words are aligned {rules}. Intervals are "
            f"{bootstrap.LEVEL:.0%}, from {bootstrap.RESAMPLES:,} resamplings of the utterances.",
        )
    )
    with write_text(path) as file:
        file.write(document(title, body))


def _summary(systems: Sequence[tuple[str, Score]], test: Comparison | None) -> Iterator[Element]:
    tiles = [_tile(f"WER, {name}", f"{s.wer:.2f}%", _bounds(s.interval())) for name, s in systems]
    if test is not None:
        style = (
            "" if test.p_value >= 1 - bootstrap.LEVEL else "good" if test.difference < 0 else "bad"
        )
        change = _tile(
            "Change, in points", f"{test.difference:+.2f}", _bounds(test.interval, "+"), style
        )
        tiles.insert(2, change)
    yield el("div", *tiles, class_="row")
    if test is not None:
        yield el("p", _verdict(test, systems[0][0], systems[1][0]))
    head = ["", "Utterances", "Words", "Substitutions", "Deletions", "Insertions", "Errors"]
    rows = (
        [name, *(f"{n:,}" for n in (len(s.alignments), *s.counts.sum(axis=0), s.errors))]
        for name, s in systems
    )
    yield table(head, rows)
    for name, score in systems:
        if (nce := score.nce) is not None:
            yield el("p", f"The word confidences of {name} have an NCE of {nce:.3f}.")
        if score.missing:
            text = f"Missing from {name}, and counted as deletions: {listed(score.missing)}."
            yield el("p", text, class_="bad")
        if score.unscored:
            text = f"In {name} but not in the references, so not scored: {listed(score.unscored)}."
            yield el("p", text, class_="bad")


def _verdict(test: Comparison, new: str, old: str) -> str:
    if test.p_value >= 1 - bootstrap.LEVEL:
        finding = f"The difference between {new} and {old} is not significant"
    else:
        direction = "fewer" if test.difference < 0 else "more"
        finding = f"There are significantly {direction} errors in {new} than in {old}"
    return (
        f"{finding} (paired bootstrap, p = {test.p_value:.2g}). "
        f"Utterances: {test.better:,} better, {test.worse:,} worse."
    )


def _speakers(result: Score, baseline: Score | None, names: tuple[str, str]) -> Iterator[Element]:
    parts = result.by_speaker()
    if not parts:
        return
    yield el("h2", "WER by speaker")
    if len(parts) > _SPEAKERS:
        yield el("p", f"The {_SPEAKERS} of {len(parts):,} speakers with most words.", class_="note")
        parts = {
            who: parts[who] for who in sorted(parts, key=lambda w: -parts[w].words)[:_SPEAKERS]
        }
    scores = {who: {"new": part} for who, part in parts.items()}
    if baseline is not None:
        for who, part in parts.items():
            scores[who]["old"] = Score({id: baseline.alignments[id] for id in part.alignments})
    marks = {
        who: [(style, score.wer, score.interval()) for style, score in pair.items()]
        for who, pair in scores.items()
    }
    every = (mark for row in marks.values() for mark in row)
    axis = charts.range_axis([x for _, wer, interval in every for x in (wer, *(interval or ()))])
    rows = []
    for who, pair in scores.items():
        row: list[Content] = [who, f"{pair['new'].words:,}"]
        row += [_figure(f"{wer:.1f}", _bounds(bounds, digits=1)) for _, wer, bounds in marks[who]]
        if baseline is not None:
            test = compare(pair["new"], pair["old"])
            row.append(_figure(f"{test.difference:+.1f}", _bounds(test.interval, "+", 1)))
        rows.append([*row, charts.ranges(axis, marks[who])])
    head: list[Content] = ["Speaker", "Words", _key("new", names[0])]
    head += [] if baseline is None else [_key("old", names[1]), "Change"]
    yield table([*head, charts.range_scale(axis)], rows)


def _tile(label: str, value: str, note: str, style: str = "") -> Element:
    parts = el("small", label), el("b", value, class_=style), el("small", note)
    return el("div", *parts, class_="tile")


def _figure(value: str, note: str) -> Element:
    return el("span", f"{value} ", el("small", note))


def _key(style: str, name: str) -> Element:
    return el("span", el("span", "● ", class_=style), name)


def _bounds(interval: tuple[float, float] | None, sign: str = "", digits: int = 2) -> str:
    return f"[{', '.join(f'{x:{sign}.{digits}f}' for x in interval)}]" if interval else ""
