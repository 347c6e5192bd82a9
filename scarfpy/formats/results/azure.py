"""Azure's speech service: real-time results (one object a phrase, simple or with `NBest`), batch
results (`recognizedPhrases`) and fast transcription (`phrases`).

The words are the display form, with capitals and punctuation. `PATH#lexical` gives the spoken one.
"""

import re
from collections.abc import Iterator

from scarfpy.formats.common.fields import Fields, first, fold, names
from scarfpy.formats.common.timing import Word, lend_times
from scarfpy.formats.results.model import Alternative, Malformed, Phrase, Producer, Reading
from scarfpy.formats.results.values import number, objects, rated, span, split_text, timed_words

_FORMS = names("display display_text text itn lexical masked_itn")
_REQUEST = re.compile(r"(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")
_TICKS = 10**7
_SILENT = ("success", "nomatch", "initialsilencetimeout", "babbletimeout", "endofdictation")


def _is_whole(fields: Fields) -> bool:
    return "recognizedphrases" in fields or "combinedphrases" in fields


def _recognizes(fields: Fields) -> bool:
    listed = fields.get("nbest")
    top = listed[0] if listed and isinstance(listed, list) and isinstance(listed[0], dict) else {}
    lexical = "Lexical" in top or "lexical" in top
    return _is_whole(fields) or "recognitionstatus" in fields or "displaytext" in fields or lexical


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    whole, per_second = records[0], _TICKS
    if "recognizedphrases" in whole:
        records = objects(whole, "recognizedphrases")
    elif "combinedphrases" in whole:  # its preview had milliseconds under the real-time names
        records, per_second = objects(whole, "phrases") or objects(whole, "combinedphrases"), 1000
    for record in records:
        status = str(record.get("recognitionstatus") or "Success")
        if status.lower() not in (*_SILENT, "0"):
            if len(records) == 1:
                raise Malformed(f"recognition ended with the status {status}; run it again")
            reading.warn("status", f"a phrase has the status {status}, so words may be missing")
        listed = objects(record, "nbest") or [record]
        channel = number(record.get("channel"))
        alternatives = [_alternative(one, reading, per_second) for one in listed]
        if any(alternative.words for alternative in alternatives):
            times = span(record, reading, per_second)
            yield Phrase(alternatives, *times, int(channel) if channel >= 0 else 0)


def _alternative(fields: Fields, reading: Reading, per_second: int) -> Alternative:
    forms = {key: fields[key] for key in _FORMS if fields.get(key)}
    chosen = fold(reading.choice or "")
    if chosen in _FORMS and forms and chosen not in forms:
        raise Malformed(f'there is no "{reading.choice}" form; choose from {", ".join(forms)}')
    text = split_text(first(forms, (chosen, *_FORMS)))
    words: list[Word] = lend_times(text, timed_words(fields.get("words"), reading, per_second))
    if chosen != "lexical" and (display := fields.get("displaywords")):
        exact = lend_times(text, timed_words(display, reading, per_second))
        words = [Word(*new[:3], old.confidence) for new, old in zip(exact, words, strict=True)]
    return rated(words, fields.get("confidence"))


AZURE = Producer(
    name="azure",
    description="Azure's speech results",
    recognizes=_recognizes,
    phrases=_phrases,
    is_whole=_is_whole,
    has_own_id=lambda fields: _REQUEST.fullmatch(str(fields.get("id"))) and not _is_whole(fields),
    source=lambda fields: fields.get("source"),
    choices=_FORMS,
)
