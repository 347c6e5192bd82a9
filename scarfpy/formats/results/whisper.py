"""Whisper's JSON, which faster-whisper, WhisperX and OpenAI's service share: `segments`, each with
its text, its times and perhaps its `words`. A list of segments, or one a line, is read too.
"""

from collections.abc import Iterator

from scarfpy.formats.common.fields import SPEAKERS, Fields, is_hypothesis, names
from scarfpy.formats.common.timing import Word, fill_times, lend_times, letters
from scarfpy.formats.results.model import Alternative, Phrase, Producer, Reading
from scarfpy.formats.results.values import number, objects, span, split_text, timed_words

_SEGMENT = frozenset(
    names("id seek start end text tokens temperature avg_logprob compression_ratio no_speech_prob")
) | {"words", "chars", "confidence", *SPEAKERS}


def _is_segment(fields: Fields) -> bool:
    """Its `id` only counts the segments, so it must not pass for an utterance's record."""
    if "start" not in fields or "end" not in fields or not number(fields.get("id", 0)) >= 0:
        return False
    spaced = str(fields.get("text")).startswith(" ") and type(fields.get("id", 0)) is int
    return (spaced and fields.keys() <= _SEGMENT) or "seek" in fields or "nospeechprob" in fields


def _recognizes(fields: Fields) -> bool:
    if any(is_hypothesis(key) or key in ("score", "scores", "nbest") for key in fields):
        return False
    segments = fields.get("segments")
    if isinstance(segments, list):
        return all(isinstance(s, dict) and ("text" in s or "words" in s) for s in segments[:1])
    return _is_segment(fields)


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    for record in records:
        segments = objects(record, "segments") if "segments" in record else [record]
        texts = [split_text(segment.get("text")) for segment in segments]
        whole = split_text(record.get("text"))
        if not segments:
            yield Phrase(
                [Alternative(lend_times(whole, timed_words(record.get("words"), reading)))]
            )
            continue
        if whole and any(texts) and letters(whole) != letters(map("".join, texts)):
            reading.warn("two texts", 'its "text" differs from its "segments", which are read')
        # OpenAI's service lists the words beside the segments, not inside them.
        beside = timed_words(record.get("words"), reading) if "segments" in record else []
        shared = iter(lend_times([word for text in texts for word in text], beside))
        for segment, text in zip(segments, texts, strict=True):
            words: list[Word] = [next(shared) for _ in text]
            if own := timed_words(segment.get("words"), reading):
                words = lend_times(text, own) if text else own
            start, end = span(segment, reading)
            if any(word.timed for word in words):  # WhisperX cannot time numerals
                words = fill_times(words, start, end)
            yield Phrase([Alternative(words)], start, end)


WHISPER = Producer(
    name="whisper",
    description="Whisper's JSON",
    recognizes=_recognizes,
    order=60,
    phrases=_phrases,
    is_whole=lambda fields: "segments" in fields,
    has_own_id=lambda fields: "segments" not in fields,
)
