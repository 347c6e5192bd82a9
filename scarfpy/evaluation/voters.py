"""The systems that vote: their files, their common ids, and their words for one utterance."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.evaluation.rules import Rules
from scarfpy.evaluation.scoring import IdMatcher
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import warn_once
from scarfpy.formats.transcripts import ctm, markup, sniff
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.formats.transcripts.ids import share_ids
from scarfpy.formats.transcripts.reading import read_timed_transcripts
from scarfpy.text.written import Sources


class System(NamedTuple):
    """`ids` has the file's own id for each common one."""

    utterances: ById[Transcript]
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
                self.votes += [[]] * (system.utterances.format == "ctm")
                continue
            said = _with_sound_values(system.utterances.path, system.utterances[system.ids[id]])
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
    confidences = [math.nan if e.confidence is None else e.confidence for e in entries]
    return Transcript([e.word for e in entries], times, confidences)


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


def read_systems(paths: Sequence[PathLike], rules: Rules) -> list[System]:
    """As in NIST's rover, the ids of its own formats match in any case."""
    known: dict[str, str] = {}
    systems = []
    for utterances in share_ids([_read(path) for path in paths]):
        any_case = rules.ignores_case or utterances.format in ("ctm", "trn")
        ids = IdMatcher(known, any_case=any_case).all(utterances)
        systems.append(System(utterances, ids))
        known |= ids
    return systems


def _read(path: PathLike) -> ById[Transcript]:
    def unmarked(said: Transcript) -> Transcript:
        if markup.NULL_WORD not in said.words:
            return said
        markup.note_null_word(path)
        return _transcript(
            _entries(said, [None if w == markup.NULL_WORD else w for w in said.words])
        )

    def untagged(entries: list[Entry]) -> Transcript:
        first = ctm.first_entries(entries)
        return _transcript([e._replace(word=markup.plain_word(path, e.word)) for e in first])

    if sniff.detect(path) == "ctm":
        return ctm.read_ctm(path).map(untagged).map(unmarked)
    return read_timed_transcripts(path)
