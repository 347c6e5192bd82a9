"""Whisper's first pass over a set of recordings, into a folder that `train` can read."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, nothing_written, report
from scarfpy.formats.common.output import check_writable, write_text
from scarfpy.formats.common.text import read_lines
from scarfpy.frontends.audio import Audio
from scarfpy.recognizer.utterances import KEPT, counted, find_utterances, working_in
from scarfpy.recognizer.whisper.model import BEAMS, Candidate, Heard, Whisper

log = logging.getLogger(__name__)

NBEST, BASELINE = "nbest.jsonl", "baseline.txt"


def recognize_whisper(
    audio: PathLike,
    output: PathLike,
    model: PathLike,
    *,
    language: str | None = None,
    beams: int = BEAMS,
    threads: int | None = None,
    cache: PathLike | None = None,
    on_error: OnError = None,
) -> int:
    """Recognise speech with a Whisper `model`, and return the number of utterances written.

    The folder `output` gets n-best lists in `nbest.jsonl`, and in `baseline.txt` what
    faster-whisper gives at its defaults. A second run does only what is left. The folder `cache`
    keeps that work in place of `output`, and the encoder's output too, for `Whisper.score`.
    """
    if beams < 0 or (threads is not None and threads < 1):
        raise ScarfError("beams must be 0 or more, and threads at least 1")
    folder, utterances = Path(output), find_utterances(audio, on_error)
    check_writable(folder, folder=True)
    if (folder / BASELINE).is_file():
        present = {
            fields[0] for _, line in read_lines(folder / BASELINE) if (fields := line.split())
        }
        if others := present.difference(utterances):
            raise ScarfError(
                f"{folder} holds the results of other audio ({listed(sorted(others))}), which "
                "would be overwritten; choose another folder"
            )
    whisper = Whisper(model, language=language, threads=threads, cache=cache or folder / KEPT)
    log.info("recognising %d utterance(s)", len(utterances))
    heard = first_pass(
        whisper, utterances, folder, beams=beams, keep=bool(cache), on_error=on_error
    )
    if whisper.language is None:
        languages = Counter(found.language for found in heard.values()).most_common()
        advice = "; if that is wrong, give --language" if len(languages) > 1 else ""
        log.info("detected %s%s", listed(f"{code} in {n}" for code, n in languages), advice)
    log.info("recognised %d of %d utterance(s); wrote %s", len(heard), len(utterances), folder)
    return len(heard)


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
    with working_in(Path(output)):
        for id, sound in counted(audio.items(), "utterances", len(audio)):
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
