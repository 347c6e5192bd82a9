"""A transcript's words, phones and states at any length, by a frame detector's scores.

An exact alignment costs the square of a recording's length. So a long one first gets rough word
times, which tolerate a faulty transcript, and is then aligned exactly between its pauses.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from scarfpy.ctc.aligner import UNALIGNED, Aligner
from scarfpy.ctc.speller import Speller
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import Forced, TranscriptGraph
from scarfpy.detectors.common.rows import cut_at_pauses
from scarfpy.errors import UtteranceError
from scarfpy.text.pronouncing import letters_of

WHOLE = 6000
"""The most frames that are aligned in one piece."""

Scorer = Callable[[slice, Array], Array]
"""The scores of some rows of a recording, in some states."""


def audible_words(aligner: ArcAligner, text: Sequence[str]) -> list[str]:
    """Without markers, and without tokens such as dashes that are not said."""
    return [word for word in spoken_words(text) if aligner.chains(word) or letters_of(word)]


def align_words(
    aligner: ArcAligner, words: Sequence[str], n_frames: int, score: Scorer, id: str
) -> Forced:
    if unknown := [word for word in words if not aligner.chains(word)]:
        raise UtteranceError(id, f"{unknown[0]} cannot be pronounced; add it to the dictionary")
    parts = []
    for rows, said in _pieces(aligner, words, n_frames, score, id):
        graph = TranscriptGraph(aligner, said)
        parts.append((rows.start, align_graph(graph, score(rows, graph.states), id)))
    return Forced(
        sum(found.score for _, found in parts),
        np.concatenate([found.states for _, found in parts]),
        join_streams([(first, found.phones) for first, found in parts]),
        join_streams([(first, found.words) for first, found in parts]),
    )


def align_graph(graph: TranscriptGraph, scores: Array, id: str) -> Forced:
    found = graph.align(scores, id)
    if found is None:
        raise _too_short(id)
    return found


def join_streams(parts: Sequence[tuple[int, Stream]]) -> Stream:
    """Each stream comes with the number of frames before it."""
    spans = np.concatenate([np.add([s.start, s.end], first) for first, s in parts], 1)
    return Stream.from_spans([unit for _, stream in parts for unit in stream.units], *spans)


def _too_short(id: str) -> UtteranceError:
    return UtteranceError(id, "it is too short for its words; check its text")


def _pieces(
    aligner: ArcAligner, words: Sequence[str], n_frames: int, score: Scorer, id: str
) -> Iterator[tuple[slice, Sequence[str]]]:
    if n_frames <= WHOLE:
        yield slice(0, n_frames), words
        return
    times = _rough_times(aligner, words, n_frames, score, id)
    *pieces, (before, earlier), (last, said) = cut_at_pauses(times, n_frames, WHOLE // 2)
    yield from pieces
    yield slice(before.start, last.stop), earlier + said  # the last may be a single frame


def _rough_times(
    aligner: ArcAligner, words: Sequence[str], n_frames: int, score: Scorer, id: str
) -> Stream:
    """In phone states, each as its best tied state: an hour of those would fill a gigabyte."""
    plain: Any = getattr(aligner.states, "plain", aligner.states)
    root = getattr(aligner.states, "root", np.arange(plain.n_states))
    order = np.argsort(root, kind="stable")
    firsts = root[order].searchsorted(np.arange(plain.n_states))
    pooled = np.empty((n_frames, plain.n_states), np.float32)
    for first in range(0, n_frames, WHOLE):
        rows = slice(first, min(first + WHOLE, n_frames))
        pooled[rows] = np.maximum.reduceat(score(rows, order), firsts, axis=1)
    path = Aligner(Speller(plain, aligner.lexicon)).words(pooled, words, id)
    if 10 * path.annotations[UNALIGNED].sum() > len(words):
        raise _too_short(id)
    fit = path.annotations[UNALIGNED] == 0
    said = [path.words[word] for word in path.word[fit]]
    return Stream.from_spans(said, path.start[fit], path.end[fit])
