"""Scoring hypotheses and lattices against references."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.evaluation import spoilers
from scarfpy.evaluation.oracle import pair_best_path
from scarfpy.evaluation.pairing import Pair, pair_words
from scarfpy.evaluation.rules import Rules
from scarfpy.evaluation.wer import Score
from scarfpy.formats.transcripts.ids import one_field, share_ids
from scarfpy.formats.transcripts.markup import Scored, Token
from scarfpy.text.normalizer import Form, Normalizer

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
    normalize: Form = "none",
    on_error: OnError = None,
) -> Score:
    """Score hypotheses, given by id or as `decode` yields them, against references.

    Non-words are dropped and `word(2)` is `word`, on both sides. `speakers` maps ids to speakers.
    With `sclite`, words are aligned as `sclite -D` does, and not by the fewest edits. `normalize`
    is "english", "basic", "none" or a function from text to text, and is applied to each whole
    utterance.

    >>> score({"u": ["a", "b", "c"]}, {"u": ["a", "<sil>", "x", "c(2)"]})
    <Score: WER 33.33%, 1 errors in 3 words>
    """
    if not isinstance(hypotheses, Mapping):
        hypotheses = {hypothesis.id: _with_confidences(hypothesis) for hypothesis in hypotheses}
    references, hypotheses = share_ids([references, hypotheses])
    rules, alignments = Rules(sclite, fold_case, non_words, Normalizer(normalize)), {}
    named = IdMatcher(references, any_case=rules.ignores_case)
    found = named.all(hypotheses)
    missing, unscored = match_ids(references, found, "hypotheses")
    for id in references:
        heard = _tokens(hypotheses, found[id], on_error) if id in found else ()
        if (said := _tokens(references, id, on_error)) is None:
            continue
        try:
            said, heard = rules.normalized(said), rules.normalized(heard or ())
            alignments[id] = pair_words(said, heard, rules)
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
    normalize: Form = "none",
    on_error: OnError = None,
) -> Score:
    """Score each lattice's path with the fewest errors: the best that rescoring can do."""
    rules = Rules(sclite, fold_case, non_words, Normalizer(normalize))
    aligned: dict[str, tuple[Pair, ...] | None] = {}
    named = IdMatcher(references, any_case=rules.ignores_case)
    for lattice in lattices:
        id = named(lattice.id)
        aligned[id] = None
        if id in references and (said := _tokens(references, id, on_error)) is not None:
            try:
                aligned[id] = pair_best_path(rules.normalized(said), lattice, rules)
            except ScarfError as error:
                report(UtteranceError(id, str(error)), on_error)
    missing, unscored = match_ids(references, aligned, "lattices")
    for id in missing:
        if (said := _tokens(references, id, on_error)) is not None:
            aligned[id] = pair_words(rules.normalized(said), (), rules)
    alignments = {id: pairs for id in references if (pairs := aligned.get(id)) is not None}
    return _finish(Score(alignments, missing, unscored, _speakers(alignments, speakers), rules))


class IdMatcher:
    """Finds the known id that another file's id stands for.

    A lattice's id may hold blanks, which most transcript formats show as `_`. With `any_case`, as
    in sclite, case is ignored unless that would make two ids one.
    """

    def __init__(self, known: Collection[str], *, any_case: bool) -> None:
        self._known = set(known)
        counts = Counter(str(id).lower() for id in known if any_case)
        self._folded = {str(id).lower(): id for id in known if counts[str(id).lower()] == 1}

    def __call__(self, id: str) -> str:
        if id in self._known:
            return id
        field = one_field(str(id))
        return field if field in self._known else self._folded.get(field.lower(), id)

    def all(self, ids: Collection[str]) -> dict[str, str]:
        """Each of `ids` by the name that it goes by. An exact match has the first claim."""
        found: dict[str, str] = {}
        own = set(ids)
        for id in ids:
            name = self(id)
            found[id if name != id and (name in own or name in found) else name] = id
        return found


def match_ids(
    references: Collection[str], found: Collection[str], what: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The ids that only the references have, and those that only `found` has. Both are logged."""
    missing = tuple(id for id in references if id not in found)
    unscored = tuple(id for id in found if id not in references)
    if not references or not found:
        raise ScarfError(f"there are no {what if references else 'references'} to score")
    alike = {str(id).lower() for id in missing}.intersection(str(id).lower() for id in unscored)
    hint = ". Some ids differ only in case, which --fold-case ignores" if alike else ""
    if len(missing) == len(references):
        raise ScarfError(
            f"no id matches: the references have {listed(missing, 2)} and the {what} have "
            f"{listed(unscored, 2)}; give both the same ids{hint}"
        )
    if missing:
        log.warning(
            "the %s lack %d utterance(s), whose words count as deletions: %s",
            *(what, len(missing), listed(missing)),
        )
    if unscored:
        log.warning(
            "%d of the %s have no reference and are not scored: %s%s",
            *(len(unscored), what, listed(unscored), hint),
        )
    return missing, unscored


def _with_confidences(hypothesis: Hypothesis) -> Sequence[str]:
    if hypothesis.confidences is None:
        return hypothesis.words
    return list(map(Scored, hypothesis.words, hypothesis.confidences))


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
    spoilers.warn_of_errors(result.alignments.values(), result.rules)
    pairs = (pair for pairs in result.alignments.values() for pair in pairs)
    spoilers.warn_of_confidences([p.confidence for p in pairs if p.confidence is not None])
    return result
