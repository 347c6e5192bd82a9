"""Whisper's first pass over a set of recordings, into a folder that `train` can read."""

import json
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, UtteranceError, nothing_written, report
from scarfpy.formats.common.lock import locked
from scarfpy.formats.common.output import write_text
from scarfpy.frontends.audio import Audio
from scarfpy.progress import progress
from scarfpy.recognizer.whisper.model import BEAMS, Candidate, Heard, Whisper

log = logging.getLogger(__name__)

NBEST, BASELINE = "nbest.jsonl", "baseline.txt"


def first_pass(
    whisper: Whisper,
    audio: Mapping[str, Audio],
    output: PathLike,
    *,
    beams: int = BEAMS,
    greedy: bool = False,
    keep: bool = True,
    on_error: OnError = None,
) -> dict[str, Heard]:
    """Write `nbest.jsonl` and `baseline.txt`. What is in the model's cache is not done again."""
    heard = {}
    with locked(output):
        for id, sound in progress(audio.items(), "recognising", len(audio)):
            try:
                heard[id] = whisper.listen(sound, beams=beams, greedy=greedy, keep=keep)
            except UtteranceError as error:
                report(UtteranceError(id, f"not recognised: {error.reason}"), on_error)
        if not heard:
            raise nothing_written()
        with write_text(Path(output) / NBEST) as lists, write_text(Path(output) / BASELINE) as best:
            for id, found in heard.items():
                record = {"id": id, "nbest": [_fields(c) for c in _whole(found)]}
                lists.write(json.dumps(record, ensure_ascii=False) + "\n")
                best.write(f"{id} {found.text}".rstrip() + "\n")
    return heard


def _whole(heard: Heard) -> Iterator[Candidate]:
    """The nth candidate for a long recording has the nth of each piece, or else its best."""
    lists = [piece.candidates for piece in heard.pieces]
    for rank in range(max(map(len, lists))):
        chosen = (found[rank if rank < len(found) else 0] for found in lists)
        texts, logprobs, spoken, tokens = zip(*chosen, strict=True)
        yield Candidate(" ".join(filter(None, texts)), sum(logprobs), sum(spoken), sum(tokens))


def _fields(candidate: Candidate) -> dict[str, object]:
    scores = {
        "logprob": round(candidate.logprob, 4),
        "spoken": round(candidate.spoken, 4),
        "mean_logprob": round(candidate.logprob / candidate.tokens, 5),
        "tokens": candidate.tokens,
    }
    return {"text": candidate.text, "scores": scores}
