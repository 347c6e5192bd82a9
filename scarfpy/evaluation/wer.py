"""Word error rates, with their intervals, and the comparison of two systems."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, listed
from scarfpy.evaluation import bootstrap
from scarfpy.evaluation.characters import character_counts
from scarfpy.evaluation.pairing import Pair
from scarfpy.evaluation.rules import Rules

_CONFIDENCE_MARGIN = 1e-7  # sclite keeps confidences this far from 0 and 1


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """Each utterance's alignment with its reference, and the figures that follow from them."""

    alignments: Mapping[str, tuple[Pair, ...]]
    missing: tuple[str, ...] = ()
    """References without a hypothesis. Their words count as deletions."""
    unscored: tuple[str, ...] = ()
    """Hypotheses without a reference."""
    speakers: Mapping[str, str] = field(default_factory=dict)
    rules: Rules = Rules()

    @cached_property
    def counts(self) -> Array:
        """A row for each utterance: words, substitutions, deletions, insertions."""
        return np.array([_count(pairs) for pairs in self.alignments.values()], int).reshape(-1, 4)

    @property
    def words(self) -> int:
        return int(self.counts[:, 0].sum())

    @property
    def substitutions(self) -> int:
        return int(self.counts[:, 1].sum())

    @property
    def deletions(self) -> int:
        return int(self.counts[:, 2].sum())

    @property
    def insertions(self) -> int:
        return int(self.counts[:, 3].sum())

    @property
    def errors(self) -> int:
        return int(self.counts[:, 1:].sum())

    @property
    def wer(self) -> float:
        """Errors per hundred reference words. No words at all count as one."""
        return 100 * self.errors / max(self.words, 1)

    @cached_property
    def _characters(self) -> tuple[int, int]:
        spaced = not self.rules.normalizer
        counts = [character_counts(pairs, spaced=spaced) for pairs in self.alignments.values()]
        return sum(errors for errors, _ in counts), sum(length for _, length in counts)

    @property
    def character_errors(self) -> int:
        return self._characters[0]

    @property
    def characters(self) -> int:
        """Of the references, with the spaces between their words."""
        return self._characters[1]

    @property
    def cer(self) -> float:
        """The fewest character edits per hundred reference characters."""
        return 100 * self.character_errors / max(self.characters, 1)

    def interval(self, *, seed: int = 0) -> tuple[float, float] | None:
        """The 95% bootstrap interval of `wer`, or None if there is only one utterance."""
        if len(self.counts) < 2:
            return None
        totals = bootstrap.resampled_totals(_errors_and_words(self), seed)
        return bootstrap.central_interval(bootstrap.percent(*totals.T))

    @property
    def nce(self) -> float | None:
        """The normalised cross entropy of the word confidences, as sclite computes it.

        None if a word has no confidence, or if the words are all right or all wrong.
        """
        pairs = [pair for pairs in self.alignments.values() for pair in pairs]
        if any(pair.confidence is None and pair.hyp is not None for pair in pairs):
            return None
        heard = [pair for pair in pairs if pair.hyp is not None]
        right = sum(pair.correct for pair in pairs)  # with optional words that were left out
        wrong = sum(not pair.correct for pair in heard)
        if not (right and wrong):
            return None
        confidence = np.array([pair.confidence for pair in heard], float)
        confidence = confidence.clip(_CONFIDENCE_MARGIN, 1 - _CONFIDENCE_MARGIN)
        given = np.where([pair.correct for pair in heard], confidence, 1 - confidence)
        entropy = -sum(n * math.log(n / (right + wrong)) for n in (right, wrong))
        return 1 + float(np.log(given).sum()) / entropy

    def by_speaker(self) -> dict[str, "Score"]:
        """Each speaker's share, in order of their names. Empty if no speakers are known."""
        groups: dict[str, dict[str, tuple[Pair, ...]]] = {}
        for id, speaker in self.speakers.items():
            groups.setdefault(speaker, {})[id] = self.alignments[id]
        return {name: Score(groups[name], rules=self.rules) for name in sorted(groups)}

    def as_dict(self) -> dict[str, Any]:
        """The totals, as JSON values."""
        names: tuple[str, ...] = (
            "wer",
            "errors",
            "words",
            "substitutions",
            "deletions",
            "insertions",
        )
        names += ("cer", "character_errors", "characters")
        values = {name: getattr(self, name) for name in names}
        return {**values, "utterances": len(self.alignments), "interval": self.interval()}

    def __repr__(self) -> str:
        return f"<Score: WER {self.wer:.2f}%, {self.errors} errors in {self.words} words>"


@dataclass(frozen=True)
class Comparison:
    """A paired bootstrap test. `difference` is in points of WER; below zero, the first is better.

    `better` and `worse` count the utterances in which the first has fewer and more errors.
    """

    difference: float
    interval: tuple[float, float] | None
    p_value: float
    better: int
    worse: int


def compare(first: Score, second: Score, *, seed: int = 0) -> Comparison:
    """Test whether two systems, scored on the same references, differ."""
    if first.alignments.keys() != second.alignments.keys():
        odd = sorted(first.alignments.keys() ^ second.alignments.keys())
        raise ScarfError(f"only one system was scored on {listed(odd)}; use the same references")
    row = {id: i for i, id in enumerate(second.alignments)}
    ours = _errors_and_words(first)
    theirs = _errors_and_words(second)[[row[id] for id in first.alignments]]
    # Alternations let the number of reference words depend on the system.
    totals = bootstrap.resampled_totals(np.hstack([ours, theirs]), seed).T
    differences = bootstrap.percent(*totals[:2]) - bootstrap.percent(*totals[2:])
    better, worse = (int(np.sum(sign * (theirs - ours)[:, 0] > 0)) for sign in (1, -1))
    interval = bootstrap.central_interval(differences) if len(ours) > 1 else None
    p_value = bootstrap.two_sided_p(differences, better + worse)
    return Comparison(first.wer - second.wer, interval, p_value, better, worse)


def _count(pairs: Sequence[Pair]) -> tuple[int, int, int, int]:
    wrong = [pair for pair in pairs if not pair.correct]
    deletions = sum(pair.hyp is None for pair in wrong)
    insertions = sum(pair.ref is None for pair in wrong)
    return len(pairs) - insertions, len(wrong) - deletions - insertions, deletions, insertions


def _errors_and_words(result: Score) -> Array:
    return np.column_stack([result.counts[:, 1:].sum(axis=1), result.counts[:, 0]])
