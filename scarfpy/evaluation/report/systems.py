"""The report's sections on combined systems: their trust, and where the majority was overruled."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from scarfpy.combine.slots import lay_out
from scarfpy.data.transcript import Transcript
from scarfpy.evaluation.report import charts
from scarfpy.evaluation.report.page import Content, el, table
from scarfpy.evaluation.wer import Score
from scarfpy.features.names import system_of

_SHOWN, _CONTEXT = 60, 4
_NOTHING = "∅"


class _Overruling(NamedTuple):
    id: str
    before: str
    majority: str
    winner: str
    after: str
    backers: str
    verdict: str


def sections(
    result: Score, systems: Mapping[str, Score], weights: Mapping[str, float]
) -> Iterator[Element]:
    names = list(systems) or sorted(set(filter(None, map(system_of, weights))))
    if not names:
        return
    followed, disputed, overrulings = _compare(result, systems)
    trust = {name: _trust(name, weights) for name in names}
    largest = max(map(abs, trust.values()))
    head: list[Content] = ["System"]
    head += ["WER %", "Followed in disputes, %"] if systems else []
    rows = []
    for name in names:
        row: list[Content] = [name]
        if systems:
            row += [f"{systems[name].wer:.2f}", f"{100 * followed[name] / max(disputed, 1):.1f}"]
        rows.append(
            row + ([f"{trust[name]:+.2f}", charts.bar(trust[name], largest)] if largest else [])
        )
    yield el("h2", "How far each system is trusted")
    yield table(head + (["Learned weight", ""] if largest else []), rows)
    if largest:
        note = "The weight is what a system's vote adds to a word that continues its own run."
        yield el("p", note, class_="note")
    if len(systems) > 1:
        yield from _overruled(overrulings)


def _trust(name: str, weights: Mapping[str, float]) -> float:
    """Its weights with those that treat all systems alike, and half of each pair that it is in."""
    count = len(set(filter(None, map(system_of, weights)))) or 1
    shared = (weights.get("vote_share", 0) + weights.get("vote_run", 0)) / count
    own = weights.get(f"{name}.vote", 0) + weights.get(f"{name}.run", 0)
    pairs = (
        weights.get(f"both:{a}+{b}", 0)
        for o in set(map(system_of, weights))
        for a, b in [(name, o), (o, name)]
    )
    return own + shared + sum(pairs) / 2 if f"{name}.vote" in weights else 0.0


def _compare(
    result: Score, systems: Mapping[str, Score]
) -> tuple[Counter[str], int, list[_Overruling]]:
    followed: Counter[str] = Counter()
    disputed, overrulings = 0, []
    for id, pairs in result.alignments.items() if systems else ():
        present = [name for name, score in systems.items() if id not in score.missing]
        said = [[pair.hyp for pair in systems[name].alignments.get(id, ())] for name in present]
        said += [[pair.hyp for pair in pairs], [pair.ref for pair in pairs]]
        if not present:
            continue
        slots = lay_out([Transcript(filter(None, words)) for words in said], len(present))
        spelt = np.array([*slots.vocabulary.words, ""], object)
        votes, winner, right = slots.table[:, :-2], slots.table[:, -2], slots.table[:, -1]
        for slot in np.flatnonzero((votes != votes[:, :1]).any(axis=1)).tolist():
            row = votes[slot].tolist()
            backers = [name for name, w in zip(present, row, strict=True) if w == winner[slot]]
            followed.update(backers)
            disputed += 1
            most, count = Counter(row).most_common(1)[0]
            if count > len(backers):
                verdict = {most: "introduced", winner[slot]: "fixed"}.get(right[slot], "")
                around = winner[max(slot - _CONTEXT, 0) : slot], winner[slot + 1 :][:_CONTEXT]
                before, after = (" ".join(filter(None, spelt[side])) for side in around)
                words = spelt[most] or _NOTHING, spelt[winner[slot]] or _NOTHING
                overrulings.append(
                    _Overruling(id, before, *words, after, ", ".join(backers), verdict)
                )
    return followed, disputed, overrulings


def _overruled(found: list[_Overruling]) -> Iterator[Element]:
    verdicts = Counter(each.verdict for each in found)
    yield el("h2", "Where the winner overruled the majority")
    yield el(
        "p",
        f"In {len(found):,} places. The winner was right in {verdicts['fixed']:,}, the majority in "
        f"{verdicts['introduced']:,}, and neither in {verdicts['']:,}.",
    )
    if found:
        rows: Iterator[list[Content]] = (
            [
                el("small", each.id),
                el(
                    "span",
                    f"{each.before} ",
                    el("b", each.winner, class_=each.verdict),
                    f" {each.after}",
                ),
                each.majority,
                each.backers,
            ]
            for each in found[:: -(-len(found) // _SHOWN)]
        )
        yield table(["Recording", "Winner", "Majority", "The winner's systems"], rows, (0, 1, 2, 3))
        note = (
            f"Green is right, red is wrong where the majority was right, and {_NOTHING} is no word."
        )
        yield el("p", note + (" These are spread evenly." if found[_SHOWN:] else ""), class_="note")
