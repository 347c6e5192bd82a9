"""The report's sections on the errors themselves."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

from scarfpy.evaluation.changes import Column, side_by_side
from scarfpy.evaluation.pairing import Pair
from scarfpy.evaluation.report.page import el, table
from scarfpy.evaluation.wer import Score

_COMMONEST = 10
_UTTERANCES = 25
_CONTEXT = 3
_NO_WORD = "·"


def fixed_and_introduced(
    result: Score, baseline: Score, names: tuple[str, str]
) -> Iterator[Element]:
    merged = {
        id: side_by_side(baseline.alignments[id], pairs)
        for id, pairs in result.alignments.items()
        if pairs != baseline.alignments[id]
    }
    fixed = [c.old for columns in merged.values() for c in columns if c.fixed]
    introduced = [c.new for columns in merged.values() for c in columns if c.introduced]
    yield el("h2", "Errors fixed and introduced")
    yield el(
        "p",
        el("span", f"{len(fixed):,} fixed", class_="fixed"),
        " and ",
        el("span", f"{len(introduced):,} introduced", class_="introduced"),
        f"; {result.errors - len(introduced):,} are in both outputs.",
    )
    tables = _commonest("Fixed most often", fixed), _commonest("Introduced most often", introduced)
    yield el("div", *tables, class_="row")
    gains = {id: sum(c.fixed - c.introduced for c in columns) for id, columns in merged.items()}
    for title, sign in (("Better", 1), ("Worse", -1)):
        ids = sorted((id for id in gains if sign * gains[id] > 0), key=lambda id: -abs(gains[id]))
        views = [
            _utterance(id, f"errors {-gains[id]:+d}", merged[id], names[::-1])
            for id in ids[:_UTTERANCES]
        ]
        yield from _folded(f"{title} utterances", views, len(ids))


def errors_alone(result: Score, name: str) -> Iterator[Element]:
    wrong = {id: [p for p in pairs if not p.correct] for id, pairs in result.alignments.items()}
    ids = sorted((id for id in wrong if wrong[id]), key=lambda id: -len(wrong[id]))
    if ids:
        yield el("h2", "Errors")
        commonest = _commonest("Most frequent", (pair for id in ids for pair in wrong[id]))
        yield el("div", commonest, style="max-width: 30rem")
        views = [
            _utterance(
                id,
                f"errors: {len(wrong[id])}",
                [Column(p, p) for p in result.alignments[id]],
                [name],
            )
            for id in ids[:_UTTERANCES]
        ]
        yield from _folded("Utterances with errors", views, len(ids))


def _commonest(title: str, pairs: Iterable[Pair]) -> Element | None:
    counts = Counter((pair.ref, pair.hyp) for pair in pairs).most_common(_COMMONEST)
    rows = [
        [ref or el("small", "(inserted)"), hyp or el("small", "(deleted)"), str(count)]
        for (ref, hyp), count in counts
    ]
    head = ["Reference", "Recognised as", "Times"]
    return el("div", el("h3", title), table(head, rows, left=(0, 1))) if rows else None


def _folded(title: str, views: Sequence[Element], total: int) -> Iterator[Element]:
    if views:
        count = f" the top {len(views)} of {total:,}" if total > len(views) else f" all {total}"
        yield el("details", el("summary", title, el("small", count)), *views)


def _utterance(id: str, note: str, columns: Sequence[Column], names: Sequence[str]) -> Element:
    """The reference above each system's words, with stretches of no interest cut short."""
    compared = len(names) == 2
    marks = [
        i
        for i, column in enumerate(columns)
        if (column.fixed or column.introduced if compared else not column.new.correct)
    ]
    shown = {i + step for i in marks for step in range(-_CONTEXT, _CONTEXT + 1)}
    stacks = [el("div", *(el("span", name) for name in ["reference", *names]), class_="note")]
    for i, column in enumerate(columns):
        if i in shown:
            words = [
                el("span", pair.hyp or _NO_WORD, class_="" if pair.correct else "bad")
                for pair in (column if compared else column[1:])
            ]
            style = "fixed" * column.fixed + "introduced" * column.introduced
            stacks.append(el("div", el("span", column.ref or _NO_WORD), *words, class_=style))
        elif i == 0 or i - 1 in shown:
            stacks.append(el("div", "…", class_="note"))
    heading = el("div", f"{id} ", el("small", note))
    return el("div", heading, el("div", *stacks, class_="words"), class_="utterance")
