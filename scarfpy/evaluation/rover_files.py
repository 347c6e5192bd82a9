"""ROVER on files of hypotheses."""

import logging
import math
from collections.abc import Sequence

from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import (
    OnError,
    ScarfError,
    UtteranceError,
    listed,
    nothing_written,
    report,
)
from scarfpy.evaluation import spoilers
from scarfpy.evaluation.rover import ALPHA, NULL_CONFIDENCE, check_weights, rover
from scarfpy.evaluation.rules import Rules
from scarfpy.evaluation.voters import Ballot, System, read_systems
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.times import format_seconds
from scarfpy.formats.transcripts import markup
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.formats.transcripts.reading import one_field, transcript_text
from scarfpy.text.normalizer import Form, Normalizer

log = logging.getLogger(__name__)


def rover_files(
    paths: Sequence[PathLike],
    output: PathLike | None = None,
    *,
    alpha: float = ALPHA,
    null_confidence: float = NULL_CONFIDENCE,
    fold_case: bool = False,
    non_words: NonWords = NON_WORDS,
    normalize: Form = "none",
    on_error: OnError = None,
) -> int:
    """Combine files of hypotheses, and return the number of utterances written.

    CTMs give a CTM, TRNs a TRN, and anything else `id word ...` text, unless `output` is named as a
    CTM. A system that lacks an utterance votes for silence if it is a CTM, which has no other way
    to, and otherwise abstains. With `normalize`, words are compared in that form, and written as
    the systems wrote them.
    """
    check_weights(alpha, null_confidence)
    if len(paths) < 2:
        raise ScarfError("voting needs at least two files of hypotheses, and works best with three")
    rules = Rules(False, fold_case, non_words, Normalizer(normalize))
    systems = read_systems(paths, rules)
    formats = {system.utterances.format for system in systems}
    format = formats.pop() if formats in ({"ctm"}, {"trn"}) else "text"
    format = "ctm" if str(output).lower().removesuffix(".gz").endswith(".ctm") else format
    ids = _all_ids(systems)
    count, vocabularies = 0, [set[str]() for _ in systems]
    with write_text(output) as file:
        for id in ids:
            try:
                ballot = Ballot(id, systems, vocabularies, rules)
                entries = ballot.written(
                    rover(ballot.votes, alpha=alpha, null_confidence=null_confidence)
                )
            except ScarfError as error:
                report(UtteranceError(id, getattr(error, "reason", str(error))), on_error)
                continue
            if format != "ctm":
                file.write(transcript_text(id, [entry.word for entry in entries], format))
            elif any(math.isnan(entry.begin) for entry in entries):
                raise ScarfError(
                    f"{output}: a CTM needs times; give timed files, or name a text file"
                )
            else:
                named = (
                    s.utterances.sources[s.ids[id]]
                    for s in systems
                    if s.ids.get(id) in s.utterances.sources
                )
                source = next(named, (one_field(id), "1"))
                file.writelines(_ctm_line(source, entry) for entry in entries)
            count += 1
        if not count:
            raise nothing_written()
        spoilers.warn_of_split_votes(paths, vocabularies, rules)
    return count


def _all_ids(systems: Sequence[System]) -> list[str]:
    ids = list(dict.fromkeys(id for system in systems for id in system.ids))
    first = systems[0]
    for system in systems:
        lacking = [id for id in ids if id not in system.ids]
        if system.ids.keys().isdisjoint(first.ids):
            raise ScarfError(
                f"no id matches: {first.utterances.path} has {listed(list(first.ids), 2)} and "
                f"{system.utterances.path} has {listed(system.ids, 2)}; give both the same ids"
            )
        if lacking:
            log.warning(
                "%s lacks %d utterance(s), where it %s: %s",
                system.utterances.path,
                len(lacking),
                "votes for silence" if system.utterances.format == "ctm" else "has no vote",
                listed(lacking),
            )
    return ids


def _ctm_line(source: tuple[str, str], entry: Entry) -> str:
    times = " ".join(format_seconds(1, seconds) for seconds in entry[:2])
    return f"{' '.join(source)} {times} {markup.escape(entry.word)} {entry.confidence:.4f}\n"
