"""A long recording: recognised in pieces that are cut at pauses, and put together again."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise

from scarfpy.data.types import Array
from scarfpy.frontends.pauses import cut_at_pauses
from scarfpy.recognizer.engine import RATE, Span
from scarfpy.recognizer.kept import Results
from scarfpy.recognizer.pruning import join_slf
from scarfpy.recognizer.utterances import counted
from scarfpy.recognizer.worker import Job, Result, Words, Workers
from scarfpy.text.matching import matches

log = logging.getLogger(__name__)

LONGEST = 180.0
"""Seconds that are taken whole. The memory that alignment needs grows with their square."""

PIECE = 30.0
_HOP = RATE // 100
_SURE = 2  # words on each side of a cut in the transcript, that the 1-best must have too


def recognize_long(
    pcm: Array, words: Words | None, workers: Workers, kept: Results, recipe: object
) -> Result:
    """`kept` holds the pieces that are done, until all are."""
    spans = cut_at_pauses(pcm, RATE, PIECE)
    done = {span: Result.of(found) for span in spans if (found := kept.get([recipe, span]))}
    left = [span for span in spans if span not in done and pcm[slice(*span)].any()]
    jobs = ((span, Job(pcm[slice(*span)].tobytes())) for span in left)
    for span, result in counted(workers.map(jobs, len(left)), "pieces", len(left)):
        kept.put([recipe, span], asdict(result))
        done[span] = result
    pieces = [(span[0] // _HOP, done.get(span, Result())) for span in spans]
    for frame, piece in pieces:
        if piece.failure is not None:
            log.warning(
                "nothing is recognised from %.1f s to the next pause: %s",
                frame / 100,
                piece.failure,
            )
    if all(piece.lattice is None for _, piece in pieces):
        return Result(failure="no piece of it could be decoded; check that it holds speech")
    whole = Result(join_slf([(frame, piece.lattice) for frame, piece in pieces]), _joined(pieces))
    if words is not None:
        _align(pcm, words, workers, whole)
    for span in spans:
        kept.path([recipe, span]).unlink(missing_ok=True)
    return whole


def _joined(pieces: Sequence[tuple[int, Result]]) -> dict[str, list[Span]]:
    joined: dict[str, list[Span]] = {}
    for frame, piece in pieces:
        for name, spans in piece.spans.items():
            joined.setdefault(name, []).extend(s._replace(start=s.start + frame) for s in spans)
    return joined


def _align(pcm: Array, words: Words, workers: Workers, whole: Result) -> None:
    cuts = [(0, 0), *_anchors(words, whole.spans["baseline"]), (len(words), len(pcm) // _HOP)]
    for (_, start), (_, end) in pairwise(cuts):
        if end - start > 100 * LONGEST:
            whole.failure = (
                f"the transcript agrees too little with the 1-best from {start / 100:.0f} s to "
                f"{end / 100:.0f} s; check that they belong together, or cut the recording with a "
                "`segments` file"
            )
            return
    jobs = (
        (start, Job(pcm[start * _HOP : end * _HOP].tobytes(), words[i:j], recognize=False))
        for (i, start), (j, end) in pairwise(cuts)
    )
    pieces = list(counted(workers.map(jobs, len(cuts) - 1), "alignments", len(cuts) - 1))
    failures = (f"from {at / 100:.0f} s on, {p.failure}" for at, p in pieces if p.failure)
    whole.failure = next(failures, None)
    if whole.failure is None:
        whole.spans |= _joined(pieces)


def _anchors(words: Words, best: Sequence[Span]) -> Iterator[tuple[int, int]]:
    """Places to cut, as (words before, frame): pauses around which the 1-best is right."""
    place = matches([word for word, _ in words], [span.label for span in best]).tolist()
    last, rivals = 0, list[tuple[int, int, int]]()
    for i in range(_SURE, len(place) - _SURE + 1):
        run = place[i - _SURE : i + _SURE]
        if run[0] < 0 or run != list(range(run[0], run[0] + 2 * _SURE)):
            continue
        before, after = best[place[i] - 1], best[place[i]]
        pause = after.start - before.start - before.frames
        frame = after.start - pause // 2
        if rivals and frame > last + 100 * PIECE:
            _, count, last = max(rivals)
            yield count, last
            rivals = []
        if frame > last + 50 * PIECE:
            rivals.append((pause, i, frame))
    if rivals:
        yield max(rivals)[1:]
