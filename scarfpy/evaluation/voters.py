"""The systems that vote: their files, their common ids, and their words for one utterance."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.evaluation import spoilers
from scarfpy.evaluation.rules import Rules
from scarfpy.evaluation.scoring import IdMatcher
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import warn_once
from scarfpy.formats.transcripts import ctm, markup, sniff
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.formats.transcripts.reading import read_timed_transcripts
from scarfpy.text.written import Sources

log = logging.getLogger(__name__)


class System(NamedTuple):
    """`ids` has the file's own id for each common one."""

    path: PathLike
    format: str
    utterances: Mapping[str, Transcript]
    sources: Mapping[str, tuple[str, str]]
    ids: Mapping[str, str]


class Ballot:
    """One utterance's `votes`, in the form in which words are compared."""

    def __init__(
        self, id: str, systems: Sequence[System], vocabularies: Sequence[set[str]], rules: Rules
    ) -> None:
        self.votes: list[list[Entry]] = []
        self._id, self._normalizer, self._read = id, rules.normalizer, []
        for system, vocabulary in zip(systems, vocabularies, strict=True):
            if id not in system.ids:
                self.votes += [[]] * (system.format == "ctm")
                continue
            said = _with_sound_values(system.path, system.utterances[system.ids[id]])
            if rules.normalizer:
                kept = _entries(said, [rules.for_normalizing(word) for word in said.words])
                self._read.append(rules.normalizer.read(_transcript(kept)))
                said = self._read[-1].normal
            spellings = {word: rules.spelling(word) for word in set(said.words)}
            self.votes.append(_entries(said, [spellings[word] for word in said.words]))
            vocabulary.update(filter(None, spellings.values()))

    def written(self, elected: list[Entry]) -> list[Entry]:
        if not self._normalizer or not elected:
            return elected
        won = _transcript(elected)
        spans = None
        if won.times is not None and not np.isnan(won.times).any():
            spans = tuple(
                (a + 1, b) for a, b in np.rint(won.times / FRAME_SHIFT).astype(int).tolist()
            )
        sure = tuple(entry.confidence or 0 for entry in elected)
        found = Hypothesis(self._id, won.words, spans, 0, 0, confidences=sure)
        found = Sources(self._normalizer, self._read).hypothesis(found)
        times = (np.array(found.spans) - [1, 0]) * FRAME_SHIFT if found.spans else None
        return _entries(Transcript(found.words, times, found.confidences), found.words)


def _entries(said: Transcript, words: Sequence[str | None]) -> list[Entry]:
    """With these words in place of its own, less those that are None."""
    times = np.full((len(said), 2), math.nan) if said.times is None else said.times
    sure = np.full(len(said), math.nan) if said.confidences is None else said.confidences
    return [
        Entry(begin, end - begin, word, None if math.isnan(confidence) else confidence)
        for (begin, end), word, confidence in zip(times.tolist(), words, sure.tolist(), strict=True)
        if word
    ]


def _transcript(entries: Sequence[Entry]) -> Transcript:
    times = [(entry.begin, entry.begin + entry.duration) for entry in entries]
    return Transcript([e.word for e in entries], times, [e.confidence for e in entries])


def _with_sound_values(path: PathLike, said: Transcript) -> Transcript:
    """Words start in the order in which they were given, and confidences are probabilities."""
    times, sure = said.times, said.confidences
    if times is not None:
        begin = np.where(np.isnan(times[:, 0]), math.nan, np.fmax.accumulate(times[:, 0]))
        times = np.column_stack([begin, np.maximum(begin, times[:, 1])])
    if sure is not None and ((sure < 0) | (sure > 1)).any():
        warn_once(path, "confidence", "confidences outside 0 to 1 are not used")
        sure = None
    return Transcript(said.words, times, sure)


def read_system(path: PathLike) -> System:
    def timed(entries: list[Entry]) -> Transcript:
        kept = [
            e._replace(word=markup.plain_word(path, e.word)) for e in ctm.first_entries(entries)
        ]
        if any(entry.word == markup.NULL_WORD for entry in kept):
            markup.note_null_word(path)
        return _transcript([entry for entry in kept if entry.word != markup.NULL_WORD])

    sources = {}
    if sniff.detect(path) == "ctm":
        found = ctm.read_ctm(path)
        utterances, sources = found.map(timed), found.sources
    else:
        utterances = read_timed_transcripts(path)
    ids = {id: id for id in utterances}
    return System(path, utterances.format, _without_placeholders(utterances), sources, ids)


def _without_placeholders(utterances: ById[Transcript]) -> ById[Transcript]:
    """Reading stops at the second distinct confidence, or the first words without any."""
    seen: list[float] = []
    for _, said in utterances.usable(lambda _: None):
        seen += [] if said.confidences is None else said.confidences.tolist()
        if said.words and (said.confidences is None or len({seen[0], *seen[-len(said) :]}) > 1):
            return utterances
    if spoilers.are_placeholders(seen):
        log.warning(
            "%s: the confidences are all %g, so votes alone count", utterances.path, seen[0]
        )
        return utterances.map(lambda said: Transcript(said.words, said.times))
    if spoilers.are_constant(seen):
        log.warning(
            "%s: the confidences are all the same, %g, so they only weigh this system against the "
            "others; --alpha 1 ignores them",
            *(utterances.path, seen[0]),
        )
    return utterances


def with_common_ids(systems: Sequence[System], rules: Rules) -> list[System]:
    """As in NIST's rover, the ids of its own formats match in any case."""
    known: dict[str, str] = {}
    renamed = []
    for system in systems:
        any_case = rules.ignores_case or system.format in ("ctm", "trn")
        ids = IdMatcher(known, any_case=any_case).all(system.ids)
        renamed.append(system._replace(ids={id: system.ids[own] for id, own in ids.items()}))
        known |= ids
    return renamed
