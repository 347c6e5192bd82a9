"""Scoring transcript files, and cutting a CTM into the segments of an STM."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from ctypes import c_float
from dataclasses import replace
from functools import partial
from typing import Any

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError
from scarfpy.evaluation.scoring import IdMatcher, match_ids, oracle_score, score
from scarfpy.evaluation.wer import Score
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts import ctm, sniff, stm
from scarfpy.formats.transcripts.reading import read_hypotheses, read_references
from scarfpy.text.normalizer import Form

log = logging.getLogger(__name__)


class Scorer:
    """Scores files and lattices against one file of references.

    `sclite` chooses sclite's rules (see `score`); by default they apply to references in its own
    formats, STM and TRN, unless `normalize` is "english", whose published figures are plain WERs.
    A CTM is scored against an STM segment by segment, by time.
    """

    def __init__(
        self,
        references: PathLike,
        *,
        utt2spk: PathLike | None = None,
        fold_case: bool = False,
        sclite: bool | None = None,
        non_words: NonWords = NON_WORDS,
        normalize: Form = "none",
        on_error: OnError = None,
    ) -> None:
        self._references = read_references(references)
        self._speakers = None if utt2spk is None else read_speakers(utt2spk)
        self._on_error = on_error
        if sclite is None:
            sclite = self._references.format in ("stm", "trn") and normalize != "english"
        self._rules: dict[str, Any] = {
            "sclite": sclite,
            "normalize": normalize,
            "fold_case": fold_case,
            "non_words": non_words,
            "on_error": on_error,
        }

    def score(self, path: PathLike) -> Score:
        """Score a file of hypotheses."""
        if self._references.format == "stm" and sniff.detect(path) == "ctm":
            return self._score_by_time(ctm.read_ctm(path))
        hypotheses = read_hypotheses(path)
        self._warn_of_ignored_segments()
        return score(self._references, hypotheses, speakers=self._speakers, **self._rules)

    def oracle(self, lattices: Iterable[Lattice]) -> Score:
        """Score each lattice's path with the fewest errors."""
        self._warn_of_ignored_segments()
        return oracle_score(self._references, lattices, speakers=self._speakers, **self._rules)

    def _score_by_time(self, heard: ctm.Ctm) -> Score:
        recordings = dict(stm.index_stm(self._references.path).usable(self._on_error))
        # A file's id shows its channel only where there are several, which may be on one side.
        named = {f"{parts[0].file}_{parts[0].channel}": id for id, parts in recordings.items()}
        sources = {"_".join(source): id for id, source in heard.sources.items()}
        lone = IdMatcher(recordings, any_case=True)
        found = {
            named.get(source) or lone(sources[own]): sources[own]
            for source, own in IdMatcher(named, any_case=True).all(sources).items()
        }
        missing, unscored = match_ids(self._references, found, "hypotheses")
        entries = dict(heard.map(partial(_with_sound_times, heard.path)).usable(self._on_error))
        references, hypotheses, speakers = {}, {}, {}
        for id, segments in recordings.items():
            for segment, share in _share_out(segments, entries.get(found.get(id, ""), [])):
                name = f"{id}:{segment.begin:.2f}-{segment.end:.2f}"
                while name in references:
                    name += "+"
                if not segment.ignored:
                    references[name] = segment.words
                    hypotheses[name] = ctm.ctm_tokens(heard.path, share)
                    speakers[name] = (self._speakers or {}).get(id, segment.speaker)
        result = score(references, hypotheses, speakers=speakers, **self._rules)
        return replace(result, missing=missing, unscored=unscored)

    def _warn_of_ignored_segments(self) -> None:
        if self._references.format != "stm":
            return
        recordings = dict(stm.index_stm(self._references.path).usable(self._on_error))
        if any(segment.ignored for segments in recordings.values() for segment in segments):
            log.warning(
                "%s: only a CTM is cut by time, so words in ignored segments count as insertions",
                self._references.path,
            )


def _with_sound_times(path: PathLike, entries: list[ctm.Entry]) -> list[ctm.Entry]:
    ctm.ctm_stream(path, entries, FRAME_SHIFT)  # refuses end times in place of durations
    return entries


def _share_out(
    segments: Sequence[stm.Segment], entries: Sequence[ctm.Entry]
) -> Iterator[tuple[stm.Segment, Sequence[ctm.Entry]]]:
    """sclite's rule: each segment takes the words whose middles come before its end, and the last
    takes the rest. An alternation stays whole, and goes by its latest word.
    """
    stops, middles, depth, latest = [0], [], 0, 0.0
    for i, entry in enumerate(entries, 1):
        if math.isnan(entry.begin):
            depth += {"<ALT_BEGIN>": 1, "<ALT_END>": -1}.get(entry.word, 0)
        else:
            latest = max(latest, entry.begin + entry.duration / 2)
        if not depth:
            stops.append(i)
            middles.append(latest)
            latest = 0.0
    taken = 0
    for segment in segments:
        # sclite holds the end in single precision, which settles a middle that falls right on it.
        end = math.inf if segment is segments[-1] else c_float(segment.end).value
        first = taken
        while taken < len(middles) and middles[taken] < end:
            taken += 1
        yield segment, entries[stops[first] : stops[taken]]
