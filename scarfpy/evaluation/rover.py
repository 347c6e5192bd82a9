"""Combining recognisers' outputs by voting (ROVER: Fiscus, ASRU 1997).

The systems are aligned one after another into slots, each holding one word or nothing from every
system. Each slot then elects its word.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.alignment import Graph, align_graphs
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.evaluation.pairing import Rules
from scarfpy.evaluation.wer import listed
from scarfpy.formats import ctm, markup, sniff
from scarfpy.formats.ctm import Entry
from scarfpy.formats.output import write_text
from scarfpy.formats.text import warn_once
from scarfpy.formats.times import format_seconds
from scarfpy.formats.transcripts import read_transcripts, transcript_text

log = logging.getLogger(__name__)

ALPHA = 0.5
NULL_CONFIDENCE = 0.7
PAUSE = 1.0
"""Words are never aligned across a silence of more seconds than this that all systems share."""
_SUBSTITUTION, _GAP = 4, 3

Slot = list[Entry | None]


class _System(NamedTuple):
    path: PathLike
    format: str
    utterances: Mapping[str, Sequence[Entry]]
    sources: Mapping[str, tuple[str, str]]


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
    _check(alpha, null_confidence)
    weighted = all(entry.confidence is not None for words in systems for entry in words)
    elected: list[Entry] = []
    for stretch in _stretches(systems):
        for slot in _slots(stretch):
            if winner := _elect(slot, alpha if weighted else 1, null_confidence):
                if elected and winner.begin < elected[-1].begin:  # readers sort a CTM by time
                    winner = winner._replace(begin=elected[-1].begin)
                elected.append(winner)
    return elected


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
    _check(alpha, null_confidence)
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
            raise ScarfError("no utterance could be used, so nothing was written")
        _check_case(systems, vocabularies)
    return count


def _check(alpha: float, null_confidence: float) -> None:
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


def _slots(systems: Sequence[Sequence[Entry]]) -> list[Slot]:
    ids: dict[str, int] = {}
    slots: list[Slot] = []
    for done, words in enumerate(systems):
        labels = [ids.setdefault(entry.word, len(ids)) for entry in words]
        arcs = [(i, ids[e.word] if e else -1) for i, slot in enumerate(slots) for e in slot]
        source, label = np.array(list(dict.fromkeys(arcs)), int).reshape(-1, 2).T
        network = Graph(source, source + 1, label, np.where(label < 0, 0, _GAP))
        pairs = align_graphs(network, Graph.chain(labels, _GAP), _SUBSTITUTION).tolist()
        slots = [
            [*([None] * done if arc < 0 else slots[source[arc]]), None if i < 0 else words[i]]
            for arc, i in pairs
        ]
    return slots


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
    winner = slot[votes[0]]
    return winner and winner._replace(confidence=sum(confidences[i] for i in votes) / len(slot))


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
