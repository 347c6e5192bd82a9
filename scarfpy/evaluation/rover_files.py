"""ROVER on files of hypotheses."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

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
from scarfpy.evaluation.pairing import Rules
from scarfpy.evaluation.rover import ALPHA, NULL_CONFIDENCE, check_weights, rover
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.text import warn_once
from scarfpy.formats.common.times import format_seconds
from scarfpy.formats.transcripts import ctm, markup, sniff
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.formats.transcripts.reading import read_transcripts, transcript_text

log = logging.getLogger(__name__)


class _System(NamedTuple):
    path: PathLike
    format: str
    utterances: Mapping[str, Sequence[Entry]]
    sources: Mapping[str, tuple[str, str]]


def rover_files(
    paths: Sequence[PathLike],
    output: PathLike | None = None,
    *,
    alpha: float = ALPHA,
    null_confidence: float = NULL_CONFIDENCE,
    fold_case: bool = False,
    non_words: NonWords = NON_WORDS,
    on_error: OnError = None,
) -> int:
    """Combine files of hypotheses, and return the number of utterances written.

    CTMs give a CTM, TRNs a TRN, and anything else `id word ...` text. A system that lacks an
    utterance votes for silence if it is a CTM, which has no other way to, and otherwise abstains.
    """
    check_weights(alpha, null_confidence)
    if len(paths) < 2:
        raise ScarfError("voting needs at least two files of hypotheses, and works best with three")
    rules = Rules(fold_case=fold_case, non_words=non_words)
    systems = [_read(path, rules) for path in paths]
    formats = {system.format for system in systems}
    format = formats.pop() if formats in ({"ctm"}, {"trn"}) else "text"
    if format != "ctm" and str(output).lower().removesuffix(".gz").endswith(".ctm"):
        raise ScarfError(f"{output}: a CTM needs times; give CTMs only, or name a text file")
    ids = _all_ids(systems)
    count, vocabularies = 0, [set[str]() for _ in systems]
    with write_text(output) as file:
        for id in ids:
            try:
                outputs = [system.utterances.get(id) for system in systems]
                votes = [
                    words or ()
                    for words, system in zip(outputs, systems, strict=True)
                    if words is not None or system.format == "ctm"
                ]
                entries = rover(votes, alpha=alpha, null_confidence=null_confidence)
            except ScarfError as error:
                report(UtteranceError(id, getattr(error, "reason", str(error))), on_error)
                continue
            for vocabulary, words in zip(vocabularies, outputs, strict=True):
                vocabulary.update(entry.word for entry in words or ())
            if format == "ctm":
                source = next(system.sources[id] for system in systems if id in system.sources)
                file.writelines(_ctm_line(source, entry) for entry in entries)
            else:
                file.write(transcript_text(id, [entry.word for entry in entries], format))
            count += 1
        if not count:
            raise nothing_written()
        _check_case(systems, vocabularies)
    return count


def _read(path: PathLike, rules: Rules) -> _System:
    def clean(entries: Sequence[Entry]) -> list[Entry]:
        if any(not 0 <= (entry.confidence or 0) <= 1 for entry in entries):
            warn_once(path, "confidence", "confidences outside 0 to 1 are not used")
            entries = [entry._replace(confidence=None) for entry in entries]
        return [e._replace(word=word) for e in entries if (word := rules.spelling(e.word))]

    def timed(entries: list[Entry]) -> list[Entry]:
        # Stand each word's position in for it, to learn which make up the first choices.
        numbered = [
            e if math.isnan(e.begin) or e.word == "@" else e._replace(word=str(i))
            for i, e in enumerate(entries)
        ]
        first = markup.first_choices(ctm.ctm_tokens(path, numbered))
        chosen = (entries[int(i)] for i in first if i != "@")
        return clean([e._replace(word=markup.plain_word(path, e.word)) for e in chosen])

    if sniff.detect(path) == "ctm":
        found = ctm.read_ctm(path)
        return _System(path, "ctm", found.map(timed), found.sources)
    texts = read_transcripts(path)
    untimed = texts.map(lambda words: clean([Entry(math.nan, math.nan, w, None) for w in words]))
    return _System(path, texts.format, untimed, {})


def _all_ids(systems: Sequence[_System]) -> list[str]:
    ids = list(dict.fromkeys(id for system in systems for id in system.utterances))
    first = systems[0]
    for system in systems:
        lacking = [id for id in ids if id not in system.utterances]
        if system.utterances.keys().isdisjoint(first.utterances):
            raise ScarfError(
                f"no id matches: {first.path} has {listed(list(first.utterances), 2)} and "
                f"{system.path} has {listed(list(system.utterances), 2)}; give both the same ids"
            )
        if lacking:
            log.warning(
                "%s lacks %d utterance(s), where it %s: %s",
                system.path,
                len(lacking),
                "votes for silence" if system.format == "ctm" else "has no vote",
                listed(lacking),
            )
    return ids


def _check_case(systems: Sequence[_System], vocabularies: Sequence[set[str]]) -> None:
    first = vocabularies[0]
    folded = {word.lower() for word in first}
    for system, words in zip(systems[1:], vocabularies[1:], strict=True):
        if clashes := sorted(word for word in words - first if word.lower() in folded):
            log.warning(
                "%s writes %s in another case than %s, which splits the vote; see --fold-case",
                *(system.path, listed(clashes, 3), systems[0].path),
            )


def _ctm_line(source: tuple[str, str], entry: Entry) -> str:
    times = " ".join(format_seconds(1, seconds) for seconds in entry[:2])
    return f"{' '.join(source)} {times} {markup.escape(entry.word)} {entry.confidence:.4f}\n"
