"""One hypothesis of no particular tool: which field has its words, its times and its scores."""

import functools
import re
from typing import Any

from scarfpy.formats.common.fields import (
    FILES,
    IDS,
    REFERENCES,
    SPEAKERS,
    TEXTS,
    UNITS,
    Fields,
    first,
    fold,
    folded,
    is_hypothesis,
    names,
)
from scarfpy.formats.common.text import from_json
from scarfpy.formats.common.timing import NAN, Word, fill_times, lend_times, letters, untimed
from scarfpy.formats.results.model import Alternative, Malformed, Reading
from scarfpy.formats.results.values import (
    CONFIDENCES,
    TIME_KEYS,
    in_order,
    number,
    objects,
    part,
    seconds,
    shown,
    span,
    split_text,
    timed_words,
    warn_of_unused_times,
)

_TIMED_LISTS = names(
    "words result word timestamps_word word_timestamps word_segments word_timings timestamps "
    "chunks items"
)
_NOT_SCORES = frozenset(
    [
        *IDS,
        *FILES,
        *TEXTS,
        *REFERENCES,
        *SPEAKERS,
        *UNITS,
        *TIME_KEYS,
        "rank",
        "index",
        "n",
        "channel",
        "",
    ]
) - {"time", "target"}
_DECIMAL = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
NEEDS_WORDS = 'a hypothesis needs "text" (a string) or "words" (a list)'


def is_words(key: str) -> bool:
    """Whether a folded key is one that may hold a record's words."""
    return key in TEXTS or key in REFERENCES or is_hypothesis(key)


def is_one_word(fields: Fields) -> bool:
    """A row of a table that has one for each word or unit."""
    return isinstance(first(fields, UNITS), str) and not any(map(is_words, fields))


@functools.lru_cache(256)
def _bare_layout(keys: tuple[str, ...], types: tuple[type, ...]) -> tuple[str, str] | None:
    kinds = dict(zip(keys, types, strict=True))
    ids, texts = [k for k in keys if fold(k) in IDS], [k for k in keys if is_words(fold(k))]
    others = (key for key in keys if key not in (*ids, *texts))
    numbers = all(kinds[k] in (int, float) or (k, kinds[k]) == ("scores", dict) for k in others)
    timed = any(fold(key) in TIME_KEYS for key in keys)
    if len(ids) != 1 or len(texts) != 1 or kinds[texts[0]] is not str or timed or not numbers:
        return None
    return None if fold(texts[0]) in REFERENCES else (ids[0], texts[0])


def bare_layout(record: dict[str, Any]) -> tuple[str, str] | None:
    """The keys of the id and the text, if all else is scores. Long lists are mostly such records,
    and there is nothing to weigh up in them.
    """
    return _bare_layout(tuple(record), tuple(map(type, record.values())))


def alternative(record: dict[str, Any], reading: Reading, line: int) -> Alternative:
    fields = folded(record)
    if is_one_word(fields) and not reading.choice:
        return Alternative(timed_words([record], reading), {}, line)
    key, words = _words(fields, reading)
    if not (reading.reference and reading.predicts and not is_hypothesis(key)):
        words = _with_times(words, fields, reading)
    return Alternative(words, scores(record, reading), line)


def scores(record: dict[str, Any], reading: Reading) -> dict[str, float]:
    """Those under "scores", and any other number that is not bookkeeping."""
    named = record.get("scores", {})
    if not isinstance(named, dict):
        if reading.lists:
            raise Malformed('"scores" should be an object, such as {"am": -12.5}')
        named = {}
    found = {
        key: value
        for key, value in record.items()
        if (type(value) in (int, float) or (type(value) is str and _DECIMAL.fullmatch(value)))
        and not (fold(key) in _NOT_SCORES or is_hypothesis(fold(key)) or key == reading.choice)
    }
    for key, value in record.items() if reading.lists else ():
        if value and isinstance(value, str) and key not in found and fold(key) in CONFIDENCES:
            reading.warn("score", f"{key} is {shown(value)}, which is no number, so it is not used")
    return {from_json(key): number(value) for key, value in {**found, **named}.items()}


def _words(fields: Fields, reading: Reading) -> tuple[str, list[Word]]:
    """The field that has the words, and those words."""
    if reading.choice:
        key = fold(reading.choice)
        if fields.get(key) is None:
            raise Malformed(f'there is no "{reading.choice}" here; choose from {", ".join(fields)}')
        return key, _parse(fields[key], reading)
    given = [key for key, value in fields.items() if is_words(key) and _may_be_words(key, value)]
    neutral = [key for key in TEXTS if key in given]
    heard = sorted(filter(is_hypothesis, given), key=lambda key: key != "predtext")
    if reading.reference:
        keys = [key for key in given if key in REFERENCES] + neutral + heard
    elif reading.predicts and not heard and neutral:
        raise Malformed(f'other records have a hypothesis beside "{neutral[0]}", but not this one')
    else:
        keys = heard + neutral
    found = {key: _parse(fields[key], reading) for key in keys}
    if len(found) > 1 and not found.get("words", True):  # services list words for the best only
        del found["words"]
    if not found:
        raise Malformed(NEEDS_WORDS)
    key, *others = found
    if key != "words" and _may_be_rivals(fields[key], fields):
        reading.warn(
            "joined",
            f'the strings listed under "{key}" are read as following each other; if they are '
            'rival hypotheses, call the list "nbest"',
        )
    if others:
        said = {key: letters(word.text for word in words) for key, words in found.items()}
        if rival := next((other for other in others if said[other] != said[key]), None):
            key_name, rival_name = (name.replace("predtext", "pred_text") for name in (key, rival))
            remedy = (
                "remove the field that is not meant"
                if reading.lists
                else f"write PATH#{rival_name} for that"
            )
            role = "what was said" if reading.reference else "the recogniser's words"
            reading.warn(
                f"{key} or {rival}",
                f'reading "{key_name}" as {role}, and not "{rival_name}", which differs; {remedy}',
            )
        elif neutral:
            key = neutral[0] if neutral[0] in found else key
    return key, found[key]


def _may_be_rivals(value: Any, fields: Fields) -> bool:
    if not isinstance(value, list) or len(value) < 2 or not all(isinstance(v, str) for v in value):
        return False
    return any(" " in text.strip() for text in value) or isinstance(
        first(fields, ("scores", "score")), list
    )


def _may_be_words(key: str, value: Any) -> bool:
    """A number under "words" counts them, and one under "ref" or "target" may be anything."""
    return isinstance(value, str | list) or (value is not None and key in ("text", "transcript"))


def _parse(value: Any, reading: Reading) -> list[Word]:
    return timed_words(value, reading) if isinstance(value, list) else untimed(split_text(value))


def _with_times(words: list[Word], fields: Fields, reading: Reading) -> list[Word]:
    """With the times and confidences that other fields of the record hold."""
    if not words or any(word.timed for word in words):
        return words
    if len(words) == 1 and "start" in fields and not reading.lists:
        words = [words[0]._replace(confidence=number(first(fields, CONFIDENCES[:4])))]
    nested = [key for key, value in fields.items() if isinstance(value, list | dict) and value]
    if nested in ([], ["scores"]):
        return words
    texts = [word.text for word in words]
    if pieces := _pieces(fields, reading):
        return lend_times(texts, pieces)
    times, spans, trust = (
        column
        if isinstance(column := first(fields, keys), list) and len(column) == len(words)
        else None
        for keys in (
            ("times", "timestamps", "wordtimes", "timestamp"),
            ("spans",),
            ("confidences", "wordconfidence"),
        )
    )
    if trust:
        words = [w._replace(confidence=number(c)) for w, c in zip(words, trust, strict=True)]
    if (pairs := times or spans) and all(isinstance(p, list) and len(p) == 2 for p in pairs):
        if not times:  # `decode` counts frames from 1, and both ends are inclusive
            shift = reading.frame_shift
            pairs = [((number(a) - 1) * shift, number(b) * shift) for a, b in pairs]
        edges = (in_order(seconds(a, reading), seconds(b, reading), reading) for a, b in pairs)
        known = (edge if edge[0] <= edge[1] else (NAN, NAN) for edge in edges)
        return [Word(w.text, a, b, w.confidence) for w, (a, b) in zip(words, known, strict=True)]
    warn_of_unused_times({key: fields[key] for key in nested}, reading)
    return words


def _pieces(fields: Fields, reading: Reading) -> list[Word]:
    """The timed words or segments that a record lists beside its text."""
    lists = [*(fields.get(key) for key in _TIMED_LISTS), part(fields, "timestamp").get("word")]
    for items in lists:
        if items and isinstance(items, list) and isinstance(items[0], dict | list):
            try:
                words = timed_words(items, reading)
            except Malformed:
                continue
            if any(word.timed or word.confidence == word.confidence for word in words):
                return words
    try:
        return [
            word
            for segment in objects(fields, "segments")
            for word in fill_times(
                timed_words(segment.get("words") or [segment.get("text")], reading),
                *span(segment, reading),
            )
        ]
    except Malformed:
        return []


def as_record(item: Any) -> dict[str, Any]:
    """A member of a list of hypotheses, which may be just a text, or NeMo's [text, score]."""
    if isinstance(item, str):
        return {"text": item}
    if isinstance(item, list) and len(item) == 2 and sum(isinstance(x, str) for x in item) == 1:
        text, score = item if isinstance(item[0], str) else item[::-1]
        return {"text": text, "score": score}
    if not isinstance(item, dict):
        raise Malformed(f'a hypothesis should be an object with "text", not {shown(item)}')
    return item
