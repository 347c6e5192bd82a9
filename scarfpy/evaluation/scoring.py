"""Scoring hypotheses and lattices against references."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.evaluation.pairing import Pair, Rules, pair_lattice, pair_words
from scarfpy.evaluation.wer import Score
from scarfpy.formats.transcripts.markup import Scored, Token
from scarfpy.formats.transcripts.reading import one_field

log = logging.getLogger(__name__)

Transcripts = Mapping[str, Sequence[Token]]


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
