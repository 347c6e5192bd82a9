"""Word error rates, with their intervals, and the comparison of two systems."""

import logging
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.evaluation import bootstrap
from scarfpy.evaluation.pairing import Pair, Rules, Scored, pair_lattice, pair_words
from scarfpy.formats.markup import Token
from scarfpy.formats.transcripts import one_field

log = logging.getLogger(__name__)

Transcripts = Mapping[str, Sequence[Token]]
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
        heard = [pair for pair in pairs if pair.hyp is not None]
        right = sum(pair.correct for pair in pairs)  # with optional words that were left out
        wrong = sum(not pair.correct for pair in heard)
        if not (right and wrong) or any(pair.confidence is None for pair in heard):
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
        names = ("wer", "errors", "words", "substitutions", "deletions", "insertions")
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


def score(
    references: Transcripts,
    hypotheses: Transcripts | Iterable[Hypothesis],
    *,
    speakers: Mapping[str, str] | None = None,
    fold_case: bool = False,
    sclite: bool = False,
    non_words: NonWords = NON_WORDS,
    on_error: OnError = None,
) -> Score:
    """Score hypotheses, given by id or as `decode` yields them, against references.

    Non-words are dropped and `word(2)` is `word`, on both sides. `speakers` maps ids to speakers.
    With `sclite`, words are aligned as `sclite -D` does, and not by the fewest edits.

    >>> score({"u": ["a", "b", "c"]}, {"u": ["a", "<sil>", "x", "c(2)"]})
    <Score: WER 33.33%, 1 errors in 3 words>
    """
    if not isinstance(hypotheses, Mapping):
        hypotheses = {hypothesis.id: _with_confidences(hypothesis) for hypothesis in hypotheses}
    rules, alignments = Rules(sclite, fold_case, non_words), {}
    found = {_reference_id(id, references): id for id in hypotheses}
    missing, unscored = match_ids(references, found, "hypotheses")
    for id in references:
        heard = _tokens(hypotheses, found[id], on_error) if id in found else ()
        if (said := _tokens(references, id, on_error)) is None:
            continue
        try:
            alignments[id] = pair_words(said, heard or (), rules)
        except ScarfError as error:
            report(UtteranceError(id, str(error)), on_error)
    return _finish(Score(alignments, missing, unscored, _speakers(alignments, speakers), rules))


def oracle_score(
    references: Transcripts,
    lattices: Iterable[Lattice],
    *,
    speakers: Mapping[str, str] | None = None,
    fold_case: bool = False,
    sclite: bool = False,
    non_words: NonWords = NON_WORDS,
    on_error: OnError = None,
) -> Score:
    """Score each lattice's path with the fewest errors: the best that rescoring can do."""
    rules = Rules(sclite, fold_case, non_words)
    aligned: dict[str, tuple[Pair, ...] | None] = {}
    for lattice in lattices:
        id = _reference_id(lattice.id, references)
        aligned[id] = None
        if id in references and (said := _tokens(references, id, on_error)) is not None:
            try:
                aligned[id] = pair_lattice(said, lattice, rules)
            except ScarfError as error:
                report(UtteranceError(id, str(error)), on_error)
    missing, unscored = match_ids(references, aligned, "lattices")
    for id in missing:
        if (said := _tokens(references, id, on_error)) is not None:
            aligned[id] = pair_words(said, (), rules)
    alignments = {id: pairs for id in references if (pairs := aligned.get(id)) is not None}
    return _finish(Score(alignments, missing, unscored, _speakers(alignments, speakers), rules))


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


def match_ids(
    references: Collection[str], found: Collection[str], what: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The ids that only the references have, and those that only `found` has. Both are logged."""
    missing = tuple(id for id in references if id not in found)
    unscored = tuple(id for id in found if id not in references)
    if not references or not found:
        raise ScarfError(f"there are no {what if references else 'references'} to score")
    if len(missing) == len(references):
        raise ScarfError(
            f"no id matches: the references have {listed(missing, 2)} and the {what} have "
            f"{listed(unscored, 2)}; give both the same ids"
        )
    if missing:
        log.warning(
            "the %s lack %d utterance(s), whose words count as deletions: %s",
            *(what, len(missing), listed(missing)),
        )
    if unscored:
        log.warning(
            "%d of the %s have no reference and are not scored: %s",
            *(len(unscored), what, listed(unscored)),
        )
    return missing, unscored


def listed(ids: Sequence[str], most: int = 5) -> str:
    return ", ".join(ids[:most]) + (f" and {len(ids) - most} more" if len(ids) > most else "")


def _count(pairs: Sequence[Pair]) -> tuple[int, int, int, int]:
    wrong = [pair for pair in pairs if not pair.correct]
    deletions = sum(pair.hyp is None for pair in wrong)
    insertions = sum(pair.ref is None for pair in wrong)
    return len(pairs) - insertions, len(wrong) - deletions - insertions, deletions, insertions


def _errors_and_words(result: Score) -> Array:
    return np.column_stack([result.counts[:, 1:].sum(axis=1), result.counts[:, 0]])


def _with_confidences(hypothesis: Hypothesis) -> Sequence[str]:
    if hypothesis.confidences is None:
        return hypothesis.words
    return list(map(Scored, hypothesis.words, hypothesis.confidences))


def _reference_id(id: str, references: Transcripts) -> str:
    """A lattice's id may hold blanks, which most transcript formats show as `_`."""
    return id if id in references or one_field(str(id)) not in references else one_field(str(id))


def _tokens(transcripts: Transcripts, id: str, on_error: OnError) -> Sequence[Token] | None:
    try:
        tokens = transcripts[id]
    except UtteranceError as error:
        report(error, on_error)
        return None
    if isinstance(tokens, str):
        raise ScarfError(f"the transcript of {id} is one string; split it into a list of words")
    return tokens


def _speakers(ids: Collection[str], speakers: Mapping[str, str] | None) -> dict[str, str]:
    if speakers is None:
        return {}
    if unknown := [id for id in ids if id not in speakers]:
        if len(unknown) == len(ids):
            raise ScarfError(f"no speaker is given for {listed(unknown, 2)}; check utt2spk's ids")
        log.warning("no speaker is given for %s; listed under (unknown)", listed(unknown))
    return {id: speakers.get(id, "(unknown)") for id in ids}


def _finish(result: Score) -> Score:
    """Refuse an empty score, and name what would silently spoil one."""
    if not result.alignments:
        raise ScarfError("no utterance could be scored")
    if not result.words:
        log.warning("the references hold no words, so the error rate means little")
    if clash := next(filter(None, map(_case_clash, result.alignments.values())), None):
        log.warning(
            "words that differ only in case count as errors, such as the reference's %r and %r; "
            "--fold-case ignores case",
            *clash,
        )
    pairs = (pair for pairs in result.alignments.values() for pair in pairs)
    if odd := [p for p in pairs if p.confidence is not None and not 0 <= p.confidence <= 1]:
        log.warning(
            "%d confidence(s), such as %g, are not probabilities; they are clipped to 0 and 1",
            *(len(odd), odd[0].confidence),
        )
    return result


def _case_clash(pairs: Sequence[Pair]) -> tuple[str, str] | None:
    """Where nothing matches, such words need not be paired, so any two wrong ones count."""
    wrong = [pair for pair in pairs if not pair.correct]
    said = {pair.ref.lower(): pair.ref for pair in wrong if pair.ref}
    heard = (pair.hyp for pair in wrong if pair.hyp)
    return next(((said[w.lower()], w) for w in heard if said.get(w.lower(), w) != w), None)
