"""whisper.cpp's JSON: `transcription` lists segments with `offsets` in milliseconds. The full form
(`-ojf`) adds each segment's `tokens`, with their probabilities and times.
"""

import re
import string
from collections.abc import Iterator

from scarfpy.formats.common.fields import Fields
from scarfpy.formats.common.timing import NAN, Word, joined, lend_times
from scarfpy.formats.results.model import Alternative, Phrase, Producer, Reading
from scarfpy.formats.results.values import number, objects, part, span, split_text

_SPECIAL = re.compile(r"\[_\w+\]|<\|.*\|>")  # [_BEG_], [_TT_150], <|endoftext|>


def _span(fields: Fields, reading: Reading) -> tuple[float, float]:
    start, end = span(part(fields, "offsets") or part(fields, "timestamps"), reading, 1000)
    return (start, end) if start <= end else (NAN, NAN)


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    phrases: list[tuple[str, list[Word], float, float]] = []
    segments = objects(records[0], "transcription")
    spaced = any(str(segment.get("text")).startswith(" ") for segment in segments)
    # With `-ml 1` a segment is one token, so one that starts with no blank goes on with a word.
    by_token = spaced and all(len(split_text(segment.get("text"))) < 2 for segment in segments)
    for segment in segments:
        split_text(text := segment.get("text") or "")
        tokens = [
            Word(str(token.get("text")), *_span(token, reading), number(token.get("p")))
            for token in objects(segment, "tokens")
            if not _SPECIAL.fullmatch(str(token.get("text")))
        ]
        start, end = _span(segment, reading)
        if by_token and phrases and phrases[-1][0] and not text.startswith(" "):
            before, earlier, start, stop = phrases.pop()
            end = end if any(map(str.isalnum, text)) else stop
            text, tokens = before + text, earlier + tokens
        phrases.append((text, tokens, start, end))
    for text, tokens, start, end in phrases:
        yield Phrase([Alternative(_words(split_text(text), tokens))], start, end)


def _words(texts: list[str], tokens: list[Word]) -> list[Word]:
    """A token may hold part of a letter's bytes, so the blanks are the surer guide to its word."""
    groups: list[list[Word]] = []
    for token in tokens:
        if token.text.startswith(" ") or not groups:
            groups.append([])
        groups[-1] += [token] if token.text.strip(string.punctuation + " ") else []
    if len(groups) != len(texts):
        return lend_times(texts, [token._replace(text=token.text.strip()) for token in tokens])
    return [Word(text, *joined(group)) for text, group in zip(texts, groups, strict=True)]


WHISPER_CPP = Producer(
    name="whisper.cpp",
    description="whisper.cpp's JSON",
    recognizes=lambda fields: (
        isinstance(segments := fields.get("transcription"), list)
        and (isinstance(segments[0], dict) if segments else "systeminfo" in fields)
    ),
    phrases=_phrases,
)
