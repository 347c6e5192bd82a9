"""Vosk's results, one object for each stretch between pauses: `text` with its words as `result`,
or `alternatives` of those. Partial results are superseded, so they are passed over.
"""

from collections.abc import Iterator

from scarfpy.formats.common.fields import FILES, IDS, Fields, names
from scarfpy.formats.common.timing import lend_times
from scarfpy.formats.results.model import Alternative, Phrase, Producer, Reading
from scarfpy.formats.results.values import number, objects, split_text, timed_words

_KEYS = frozenset([*names("text result partial partial_result spk spk_frames"), *IDS, *FILES])


def _recognizes(fields: Fields) -> bool:
    if isinstance(listed := fields.get("alternatives"), list):
        return any(isinstance(one, dict) and "result" in one and "text" in one for one in listed)
    timed = isinstance(fields.get("result"), list) and "text" in fields
    return fields.keys() <= _KEYS and (timed or "partial" in fields)


def _alternative(fields: Fields, reading: Reading) -> Alternative:
    words = lend_times(split_text(fields.get("text")), timed_words(fields.get("result"), reading))
    # Vosk's "confidence" in an alternative is a log likelihood, so it is also the `score`.
    keys = ("confidence", "score") if "confidence" in fields else ()
    return Alternative(words, dict.fromkeys(keys, number(fields.get("confidence"))))


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    for record in records:
        if "partial" not in record:
            listed = objects(record, "alternatives") or [record]
            yield Phrase([_alternative(one, reading) for one in listed])


VOSK = Producer(
    name="vosk",
    description="Vosk's results",
    recognizes=_recognizes,
    phrases=_phrases,
    is_whole=lambda _: False,
)
