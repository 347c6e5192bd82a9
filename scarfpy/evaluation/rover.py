"""Combining recognisers' outputs by voting (ROVER: Fiscus, ASRU 1997).

The systems are aligned one after another into slots, each holding one word or nothing from every
system. Each slot then elects its word.
"""

import math
from collections.abc import Iterator, Sequence

from scarfpy.errors import ScarfError
from scarfpy.evaluation.slots import Slot, align_systems
from scarfpy.formats.transcripts.ctm import Entry

ALPHA = 0.5
NULL_CONFIDENCE = 0.7
PAUSE = 1.0
"""Words are never aligned across a silence of more seconds than this that all systems share."""


def rover(
    systems: Sequence[Sequence[Entry]],
    *,
    alpha: float = ALPHA,
    null_confidence: float = NULL_CONFIDENCE,
) -> list[Entry]:
    """Combine one utterance's outputs. Ties go to the earliest system, so put the best first.

    A candidate scores `alpha` times its share of the votes, plus `1 - alpha` times its share of
    the slot's confidence, a vote for no word having `null_confidence`. Unless every word has a
    confidence, votes alone count. Entries without times have NaN for them.
    """
    check_weights(alpha, null_confidence)
    weighted = all(entry.confidence is not None for words in systems for entry in words)
    elected: list[Entry] = []
    for stretch in _stretches(systems):
        for slot in align_systems(stretch):
            if winner := _elect(slot, alpha if weighted else 1, null_confidence):
                if elected and winner.begin < elected[-1].begin:  # readers sort a CTM by time
                    winner = winner._replace(begin=elected[-1].begin)
                elected.append(winner)
    return elected


def check_weights(alpha: float, null_confidence: float) -> None:
    if not (0 <= alpha <= 1 and 0 <= null_confidence <= 1):
        raise ScarfError("alpha and the null confidence must lie between 0 and 1")


def _stretches(systems: Sequence[Sequence[Entry]]) -> Iterator[list[list[Entry]]]:
    """The systems' words between the pauses that they share."""
    entries = [(entry, i) for i, words in enumerate(systems) for entry in words]
    if any(math.isnan(entry.begin) for entry, _ in entries):
        yield [list(words) for words in systems]
        return
    stretch: list[list[Entry]] = [[] for _ in systems]
    end = -math.inf
    for entry, i in sorted(entries, key=lambda item: item[0].begin):
        if entry.begin > end + PAUSE and any(stretch):
            yield stretch
            stretch = [[] for _ in systems]
        stretch[i].append(entry)
        end = max(end, entry.begin + entry.duration)
    yield stretch


def _elect(slot: Slot, alpha: float, null_confidence: float) -> Entry | None:
    """The winning word, with the mean of the systems' confidence in it, or None for silence."""
    confidences = [
        null_confidence if e is None else 1.0 if e.confidence is None else e.confidence
        for e in slot
    ]
    total = sum(confidences) or 1
    voters: dict[str | None, list[int]] = {}
    for i, entry in enumerate(slot):
        voters.setdefault(entry.word if entry else None, []).append(i)

    def support(votes: list[int]) -> float:
        share = sum(confidences[i] for i in votes) / total
        return round(alpha * len(votes) / len(slot) + (1 - alpha) * share, 12)

    votes = max(voters.values(), key=support)
    winners = [entry for i in votes if (entry := slot[i])]
    winner = min(winners, key=lambda entry: math.isnan(entry.begin), default=None)
    return winner and winner._replace(confidence=sum(confidences[i] for i in votes) / len(slot))
