"""Warnings of what would silently spoil a score or a vote."""

import logging
from collections.abc import Collection, Iterable, Sequence

from scarfpy.data.words import doubt_labels
from scarfpy.evaluation.pairing import Pair
from scarfpy.evaluation.rules import Rules

log = logging.getLogger(__name__)

_MARKS = '.,?!;:…"“”„«»¿¡।۔؟،؛'
_WIDE_MARKS = dict.fromkeys(map(ord, "。，、？！；：「」『』"))  # no space need follow these
_REMEDY = "--normalize basic or english"


def warn_of_errors(alignments: Iterable[Sequence[Pair]], rules: Rules) -> None:
    """Where nothing matches, such words need not be paired, so any two wrong ones count."""
    by_case = by_marks = None
    labels: set[str] = set()
    for pairs in alignments:
        wrong = [pair for pair in pairs if not pair.correct]
        said = dict.fromkeys(pair.ref for pair in wrong if pair.ref)
        heard = dict.fromkeys(pair.hyp for pair in wrong if pair.hyp)
        by_case = by_case or case_clash(said, heard)
        by_marks = by_marks or punctuation_clash(said, heard)
        labels |= said.keys() ^ heard.keys()
    if by_case and not rules.is_plain_form:
        log.warning(
            "words that differ only in case count as errors, such as the reference's %r and %r; "
            "--fold-case ignores case, and %s punctuation too",
            *(*by_case, _REMEDY),
        )
    if by_marks and not rules.is_plain_form:
        log.warning(
            "punctuation is causing errors, as with the reference's %r and %r; %s ignores it",
            *(*by_marks, _REMEDY),
        )
    if doubt := doubt_labels(labels, rules.non_words, "the transcripts"):
        log.warning("%s", doubt)


def warn_of_confidences(confidences: Sequence[float]) -> None:
    if odd := [value for value in confidences if not 0 <= value <= 1]:
        log.warning(
            "%d confidence(s), such as %g, are not probabilities; they are clipped to 0 and 1",
            *(len(odd), odd[0]),
        )


def warn_of_split_votes(
    names: Sequence[object], vocabularies: Sequence[set[str]], rules: Rules
) -> None:
    first = sorted(vocabularies[0])
    others = [] if rules.is_plain_form else zip(names[1:], vocabularies[1:], strict=True)
    for name, words in others:
        own, shared = sorted(words - vocabularies[0]), sorted(words)
        lacking = sorted(vocabularies[0] - words)
        for find, what, remedy in [
            (case_clash, "case", f"--fold-case, or {_REMEDY}"),
            (punctuation_clash, "punctuation", _REMEDY),
        ]:
            if clash := find(first, own) or find(lacking, shared):
                log.warning(
                    "%s writes %r and %s %r: %s splits the vote; see %s",
                    *(names[0], clash[0], name, clash[1], what, remedy),
                )
    if doubt := doubt_labels(set().union(*vocabularies), rules.non_words, "the hypotheses"):
        log.warning("%s", doubt)


def case_clash(first: Collection[str], second: Collection[str]) -> tuple[str, str] | None:
    """A word of each that differ in case alone."""
    known = {word.lower(): word for word in first}
    return next(((known[w.lower()], w) for w in second if known.get(w.lower(), w) != w), None)


def punctuation_clash(first: Collection[str], second: Collection[str]) -> tuple[str, str] | None:
    """A word of each that differ in punctuation alone. A lone mark stands against nothing."""
    known = {"": "", **{_bare(word): word for word in first}}
    for word in second:
        if (other := known.get(_bare(word), word)).lower() != word.lower():
            return other, word
    return (known[""], "") if known[""] and known[""] not in second else None


def _bare(word: str) -> str:
    """Apostrophes and hyphens are left, since they tell words apart."""
    if len(word) == 2 and word[0].islower() and word[1] == ".":
        return word  # how dictionaries spell a letter's name
    word = word.lower()
    if not word.isascii():
        word = word.translate(_WIDE_MARKS).replace("’", "'")
    return word.strip(_MARKS)
