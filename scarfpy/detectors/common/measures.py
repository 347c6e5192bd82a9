"""How good a detector is by itself, before any CRF."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.alignment import align, edit_distance
from scarfpy.data.lattice import Segments
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import strip_variant
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.errors import ScarfError


def correct_segments(segments: Segments, reference: Stream, *, closest: bool = False) -> Array:
    """Which segments overlap the same word of an aligned transcript by half their union.

    With `closest`, only the one that overlaps each word best.
    """
    index = {word: i for i, word in enumerate(segments.words)}
    correct = np.zeros(len(segments.word), bool)
    for word, start, end in zip(reference.units, reference.start, reference.end, strict=True):
        same = np.flatnonzero(segments.word == index.get(strip_variant(word), -1))
        first, last = segments.start[same].astype(np.int64), segments.end[same].astype(np.int64)
        overlap = np.minimum(last, end) - np.maximum(first, start) + 1
        union = np.maximum(last, end) - np.minimum(first, start) + 1
        near = np.flatnonzero((overlap > 0) & (2 * overlap >= union))
        if closest and len(near):
            near = near[(overlap[near] / union[near]).argmax()]
        correct[same[near]] = True
    return correct


def equal_error_rate(scores: Array, correct: Array) -> float:
    """The percentage at which misses equal false alarms, when higher scores mean correct."""
    from sklearn.metrics import roc_curve

    correct = np.asarray(correct, bool)
    if correct.all() or not correct.any():
        raise ScarfError("an equal error rate needs both correct and incorrect examples")
    false_alarms, hits, _ = roc_curve(correct, scores)
    return 100 * float(np.interp(1, false_alarms + hits, false_alarms))


def spoken(phones: Iterable[str]) -> list[str]:
    """The phones other than silence."""
    return [phone for phone in phones if phone_name(phone) != SILENCE]


def phone_error_rate(pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> float:
    """Edits as a percentage of reference phones, over (reference, detected); silence is ignored."""
    errors = total = 0
    for reference, detected in pairs:
        wanted = spoken(reference)
        errors, total = errors + edit_distance(wanted, spoken(detected)), total + len(wanted)
    if not total:
        raise ScarfError("a phone error rate needs some reference phones")
    return 100 * errors / total


class AcceptReject(NamedTuple):
    """Percentages of the first pass's right phones, and of its wrong ones."""

    true_accept: float
    """Right, and the detector agrees."""
    false_alarm: float
    """Right, and the detector disagrees."""
    false_accept: float
    """Wrong, and the detector agrees: an error that this detector cannot mend."""
    true_reject: float
    """Wrong, and the detector disagrees."""
    corrected: float
    """Wrong, and the detector has what the reference has: a part of the true rejects."""


def accept_reject(
    triples: Iterable[tuple[Sequence[str], Sequence[str], Sequence[str]]],
) -> AcceptReject:
    """Judge a detector as a checker of the first pass, over (reference, first pass, detected)."""
    right = wrong = true_accepts = false_accepts = corrected = 0
    for reference, first_pass, detected in triples:
        claimed = spoken(first_pass)
        truth, heard = _opposite(claimed, spoken(reference)), _opposite(claimed, spoken(detected))
        for claim, true, found in zip(claimed, truth, heard, strict=True):
            right, wrong = right + (claim == true), wrong + (claim != true)
            true_accepts += claim == true == found
            false_accepts += found == claim != true
            corrected += found == true != claim
    good, bad = 100 / max(right, 1), 100 / max(wrong, 1)
    return AcceptReject(
        good * true_accepts,
        good * (right - true_accepts),
        bad * false_accepts,
        bad * (wrong - false_accepts),
        bad * corrected,
    )


def _opposite(phones: Sequence[str], others: Sequence[str]) -> list[str | None]:
    return [None if j is None else others[j] for i, j in align(phones, others) if i is not None]
