"""Times, numbers and lists of words, in the many ways that JSON spells them."""

import json
import math
import re
from typing import Any

from scarfpy.formats.common.fields import UNITS, Fields, first, folded, names
from scarfpy.formats.common.text import from_json, split_fields
from scarfpy.formats.common.times import MAX_SECONDS, clock_seconds
from scarfpy.formats.common.timing import NAN, Word, spread
from scarfpy.formats.results.model import Alternative, Malformed, Reading

_ROLES = (
    names("start start_time begin begin_time from start_offset onset offset time"),
    names("end end_time stop stop_time to end_offset"),
    names("duration dur"),
)
_SCALES = {"inticks": 10**7, "milliseconds": 1000, "millis": 1000, "ms": 1000}
_SCALES |= {"inseconds": 1, "seconds": 1, "sec": 1, "s": 1, "": 0}
TIME_KEYS = {
    name + unit: (role, rank, scale)
    for role, keys in enumerate(_ROLES)
    for rank, name in enumerate(keys)
    for unit, scale in _SCALES.items()
    if name + unit not in ("offsets", "times", "durations", "starts", "ends", "starttimes")
}
"""Which time a key holds (start, end, duration), its precedence, and its units in a second."""
CONFIDENCES = names("confidence conf probability prob p score")
_TIME_LIKE = re.compile("time|start|begin|offset|frame|span")
_ISO = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_WORD_KEYS = (*UNITS[:2], "text", *UNITS[2:])


def shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)[:40]


def number(value: Any) -> float:
    """NaN for anything but a finite number, or the string of one."""
    try:
        result = float(value) if type(value) in (float, int, str) else NAN
    except (ValueError, OverflowError):
        return NAN
    return result if math.isfinite(result) else NAN


def objects(fields: Fields, key: str) -> list[Fields]:
    """The objects listed under a key, which may be absent."""
    items = fields.get(key) or []
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise Malformed(f'"{key}" should be a list of objects, not {shown(items)}')
    return list(map(folded, items))


def part(fields: Fields, *keys: str) -> Fields:
    """The object that lies under these keys, one within another, or an empty one."""
    for key in keys:
        fields = folded(inner) if isinstance(inner := fields.get(key), dict) else {}
    return fields


def split_text(text: Any) -> list[str]:
    if not isinstance(text, str | None):
        raise Malformed(f"the text should be a string, not {shown(text)}")
    return split_fields(from_json(text or ""))


def span(fields: Fields, reading: Reading, per_second: float = 1) -> tuple[float, float]:
    """The start and end in seconds, each NaN if not given. A bare number is `per_second` to one.

    A time that makes no sense is lost or mended, with a warning.
    """
    found, ranks = [NAN, NAN, NAN], [math.inf] * 3
    for key, value in fields.items():
        if (kind := TIME_KEYS.get(key)) is None or value is None or value == "":
            continue
        role, rank, scale = kind
        # NeMo counts its model's frames under the names that Google has for "1.5s".
        if rank < ranks[role] and not (type(value) is int and key in ("startoffset", "endoffset")):
            found[role], ranks[role] = seconds(value, reading, scale or per_second), rank
    start, end, duration = found
    pair = fields.get("timestamp")
    if isinstance(pair, list) and len(pair) == 2 and not isinstance(pair[0], list):
        start, end = (seconds(value, reading) for value in pair)
    return in_order(start, end if end == end else start + duration, reading)


def seconds(value: Any, reading: Reading, per_second: float = 1) -> float:
    """Also from "1.5s", "PT1.5S", "00:00:01,500" and {"seconds": 1, "nanos": 500000000}."""
    result = number(value) / per_second
    if result != result:
        if value is None or value != value:
            return NAN
        if isinstance(value, dict) and value.keys() <= {"seconds", "nanos"}:
            result = number(value.get("seconds", 0)) + number(value.get("nanos", 0)) / 1e9
        elif isinstance(value, str) and (iso := _ISO.fullmatch(value)):
            sizes = zip(iso.groups("0"), (86400, 3600, 60, 1), strict=True)
            result = sum(number(count) * size for count, size in sizes)
        elif isinstance(value, str):
            result = number(value[:-1]) if value.endswith("s") else clock_seconds(value)
    if not abs(result) < MAX_SECONDS * 1000:  # whole numbers may yet prove to be milliseconds
        reading.warn("time", f"{shown(value)} is not a time, so its words are read without one")
        return NAN
    return result


def in_order(start: float, end: float, reading: Reading) -> tuple[float, float]:
    if start < 0 or end < start or end < 0:
        reading.warn(
            "order", f"something starts at {start:g} s and ends at {end:g} s; such times are mended"
        )
        start = max(start, 0.0)
        end = max(end, start, 0.0)
    return start, end


def timed_words(items: Any, reading: Reading, per_second: float = 1) -> list[Word]:
    """From a list of strings, of objects, or of lists such as ["cat", 0.1, 0.4]."""
    if not isinstance(items, list | None):
        raise Malformed(f"the words should be a list, not {shown(items)}")
    words: list[Word] = []
    for item in items or ():
        if isinstance(item, str):
            words += map(Word, split_text(item))
            continue
        fields = _word_fields(item)
        if not isinstance(text := first(fields, _WORD_KEYS), str):
            raise Malformed(
                'the words should be a list of strings, or of objects with "word", "start" and '
                f'"end", but one is {shown(item)}'
            )
        start, end = span(fields, reading, per_second)
        if start != start and end == end:  # protocol buffers leave out a time of zero
            start = min(words[-1].end, end) if words and words[-1].timed else 0.0
        elif start != start:
            warn_of_unused_times(fields, reading)
        confidence = number(first(fields, CONFIDENCES))
        if "score" in fields and not 0 <= confidence <= 1:
            confidence = NAN
        words += spread(split_text(text), start, end if end == end else start, confidence)
    return words


def warn_of_unused_times(fields: Fields, reading: Reading) -> None:
    """For a record whose words came out without times."""
    for key, value in fields.items():
        if _TIME_LIKE.search(key) and value not in (None, "", []) and key not in _NOT_WORD_TIMES:
            reading.warn(
                "unused times",
                f'"{key}" seems to hold times, but not in a form that is read; give each word '
                'as {"word": ..., "start": ..., "end": ...} in seconds',
            )
            return


_NOT_WORD_TIMES = frozenset(TIME_KEYS) - {"startoffset"}


def rated(words: list[Word], confidence: Any) -> Alternative:
    """A service's alternative. The log, as `score`, adds up over phrases as other scores do."""
    value = number(confidence)
    value = value if value == value else 0.0
    return Alternative(words, {"confidence": value, "score": math.log(max(value, 1e-4))})


def _word_fields(item: Any) -> Fields:
    if isinstance(item, dict):
        return folded(item)
    if not isinstance(item, list) or len(item) < 3:
        return {}
    if isinstance(item[0], str):
        return dict(zip(("word", "start", "end", "confidence"), item, strict=False))
    return dict(zip(("start", "end", "word", "confidence"), item, strict=False))  # faster-whisper
