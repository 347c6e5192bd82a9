"""Records of no particular tool: `decode`'s JSON, n-best lists, NeMo's manifests, rows of tables.

    {"id": "u1", "text": "a cat", "scores": {"am": -3.2, "ctc": -4.0}}
    {"id": "u2", "nbest": [{"words": [{"word": "a", "start": 0.1, "end": 0.3}], "am": -1.0}]}
    {"audio_filepath": "a/u3.wav", "text": "what was said", "pred_text": "what was heard"}

Several records of one id are rivals, unless their times or kind show that they are successive.
"""

import itertools
import re
from dataclasses import replace
from typing import Any, NamedTuple

from scarfpy.formats.common.fields import (
    FILES,
    IDS,
    TEXTS,
    Fields,
    first,
    fold,
    folded,
    is_hypothesis,
    names,
    record_id,
)
from scarfpy.formats.common.timing import NAN, Word, lend_times, letters, untimed
from scarfpy.formats.results.columns import scored_texts, with_scores
from scarfpy.formats.results.hypothesis import (
    alternative,
    as_record,
    bare_layout,
    is_one_word,
    is_words,
    scores,
)
from scarfpy.formats.results.model import Alternative, Malformed, Phrase, Reading
from scarfpy.formats.results.values import number, span, split_text

LISTS = names("nbest hypotheses hyps alternatives beams")
_NUMBERED = re.compile(r"hyp(\d+)")
_LONGEST_WORD = 15  # seconds on average, beyond which whole numbers must be milliseconds

Record = tuple[int, dict[str, Any]]
"""An object, with its line."""


class _Part(NamedTuple):
    line: int
    fields: Fields
    phrase: Phrase
    is_list: bool


def hypotheses(fields: Fields) -> list[Any] | None:
    """The list of them that a record holds, be it as "hyp_1", "hyp_2" and so on."""
    if isinstance(listed := first(fields, LISTS), list):
        return listed
    if "hyp1" not in fields and "hyp0" not in fields:
        return scored_texts(fields)
    numbered = {
        int(m[1]): value for key, value in fields.items() if (m := _NUMBERED.fullmatch(key))
    }
    return [numbered[rank] for rank in sorted(numbered)]


def has_words(fields: Fields) -> bool:
    return any(map(is_words, fields)) or hypotheses(fields) is not None or is_one_word(fields)


def predicts(fields: Fields) -> bool:
    return any(key in TEXTS[1:] for key in fields) and any(map(is_hypothesis, fields))


def phrases(records: list[Record], reading: Reading) -> list[Phrase]:
    """The phrases of one recording's records."""
    parts = []
    for line, record in records:
        try:
            parts.append(_part(line, record, reading))
        except Malformed as fault:
            fault.line = line
            raise
    return _in_seconds([parts[0].phrase] if len(parts) == 1 else _arrange(parts, reading), reading)


def _part(line: int, record: dict[str, Any], reading: Reading) -> _Part:
    fields = folded(record)
    if (layout := bare_layout(record)) and not (reading.choice or reading.predicts):
        only = Alternative(untimed(split_text(record[layout[1]])), scores(record, reading), line)
        return _Part(line, fields, Phrase([only]), False)
    listed = hypotheses(fields)
    own = [key for key in fields if is_words(key) and isinstance(fields[key], str | list)]
    own = [key for key in own if fields[key] is not listed]
    mine = "words" in own or any(map(is_hypothesis, own)) or (reading.reference and own)
    if listed is None or (not reading.lists and (mine or fold(reading.choice or "") in fields)):
        alternatives = [alternative(record, reading, line)]
    elif not listed:
        raise Malformed("the list of hypotheses is empty")
    else:
        inner = replace(reading, predicts=False)
        members = [as_record(item) for item in listed]
        members = _by_rank(with_scores(members, record) if reading.lists else members)
        alternatives = [alternative(member, inner, line) for member in members]
        if own and not any(word.timed for word in alternatives[0].words):
            alternatives[0] = _with_own_times(alternatives[0], record, reading)
    start, end = span(fields, reading)
    if "offset" in fields and "audiofilepath" in fields and start > 0:  # NeMo counts from there
        alternatives = [_moved(one, start, 1) for one in alternatives]
    times = (start, end) if start <= end else (start, start) if start == start else (NAN, NAN)
    return _Part(line, fields, Phrase(alternatives, *times), listed is not None)


def _with_own_times(best: Alternative, record: dict[str, Any], reading: Reading) -> Alternative:
    """A record may time its best words outside its list of hypotheses."""
    fields, texts = folded(record), [word.text for word in best.words]
    text = fields.get("text")
    if not reading.lists and isinstance(text, str) and letters(text) != letters(texts):
        reading.warn(
            "text or list",
            'reading the first of each list of hypotheses, and not "text", which differs; '
            "write PATH#text for that",
        )
    rest = {key: value for key, value in record.items() if not is_words(fold(key))}
    own = fields.get("words") if isinstance(fields.get("words"), list) else None
    timed = alternative({**rest, "words": own or texts}, replace(reading, predicts=False), 0).words
    return best._replace(words=lend_times(texts, timed)) if any(w.timed for w in timed) else best


def _by_rank(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    ranks = [number(record.get("rank")) for record in records]
    known = all(rank == rank for rank in ranks)
    return (
        [records[i] for i in sorted(range(len(ranks)), key=ranks.__getitem__)] if known else records
    )


def _arrange(parts: list[_Part], reading: Reading) -> list[Phrase]:
    """Whether records of one id follow each other or compete."""
    _refuse_two_files(parts)
    if all(is_one_word(part.fields) for part in parts):
        return _in_time_order([part.phrase for part in parts])
    scored = any(one.scores for part in parts for one in part.phrase.alternatives)
    spans = [_extent(part.phrase) for part in parts]
    if _successive(spans):
        if scored and not any(part.is_list or part.phrase.start >= 0 for part in parts):
            reading.warn(
                "apart",
                "the hypotheses of one id are read as rivals, though they lie apart in time; if "
                'one follows another, give each record its "start" and "end"',
            )
        else:
            groups: dict[Any, list[_Part]] = {}
            for i, (extent, part) in enumerate(zip(spans, parts, strict=True)):
                groups.setdefault(extent or i, []).append(part)
            return _in_time_order([_rivals(group, reading) for group in groups.values()])
    anonymous = record_id(parts[0].fields) is None
    lists = [part for part in parts if part.is_list]
    if len(lists) > 1 and not any(spans) and all("alternatives" in part.fields for part in lists):
        if not anonymous:
            reading.warn(
                "lists",
                "an id has several whole lists, which are read as following each other; if they "
                "are rivals, put them in one list",
            )
        return [part.phrase for part in parts]
    if anonymous and not (scored and not lists):
        reading.note("no ids", "its records have no ids, so they are read as one recording")
        return [part.phrase for part in parts]
    if len(lists) > 1:
        reading.warn(
            "lists",
            "an id has several whole lists, which are pooled as rivals; if one follows another, "
            'give each its "start" and "end"',
        )
    elif anonymous:
        reading.warn(
            "no ids",
            'its records have scores but no "id" or times, so they are read as rival hypotheses '
            "of one recording",
        )
    return [_rivals(parts, reading)]


def _refuse_two_files(parts: list[_Part]) -> None:
    files = {str(first(p.fields, FILES)): p.line for p in parts if first(p.fields, IDS) is None}
    if len(files) > 1:
        (one, _), (other, line) = itertools.islice(files.items(), 2)
        fault = Malformed(f'{one} and {other} have the same name; give each record an "id"')
        fault.line = line
        raise fault


def _extent(phrase: Phrase) -> tuple[float, float] | None:
    if phrase.start == phrase.start:
        return phrase.start, phrase.end
    timed = [word for word in phrase.alternatives[0].words if word[1] == word[1]]
    return (timed[0].start, timed[-1].end) if timed else None


def _successive(spans: list[tuple[float, float] | None]) -> bool:
    """Whether most neighbours hardly overlap."""
    pairs = list(itertools.pairwise(sorted({each for each in spans if each})))
    apart = sum(2 * (b - c) <= min(b - a, d - c) for (a, b), (c, d) in pairs)
    return bool(pairs) and 2 * apart >= len(pairs)


def _in_time_order(found: list[Phrase]) -> list[Phrase]:
    extents = [_extent(phrase) for phrase in found]
    if not all(extents):
        return found
    return [found[i] for i in sorted(range(len(found)), key=lambda i: (extents[i] or (0,))[0])]


def _rivals(parts: list[_Part], reading: Reading) -> Phrase:
    if all(number(part.fields.get("rank")) >= 0 for part in parts):
        parts = sorted(parts, key=lambda part: number(part.fields["rank"]))
    elif not reading.lists and not any(p.is_list or p.phrase.alternatives[0].scores for p in parts):
        texts = [[word.text for word in part.phrase.alternatives[0].words] for part in parts]
        if other := next(
            (p for p, text in zip(parts, texts, strict=True) if text != texts[0]), None
        ):
            raise Malformed(
                f"this id has different records at lines {parts[0].line} and {other.line}; keep "
                'one, or give rival hypotheses each a "rank" or a score'
            )
    return parts[0].phrase._replace(alternatives=[a for p in parts for a in p.phrase.alternatives])


def _in_seconds(found: list[Phrase], reading: Reading) -> list[Phrase]:
    """Whisper's tables and some services count milliseconds without saying so."""
    length = count = 0.0
    for phrase in found:
        words = phrase.alternatives[0].words
        timed = [word[1:3] for word in words if word[1] == word[1]]
        spans = timed or ([phrase[1:3]] if phrase.start == phrase.start else [])
        if not all(float(time).is_integer() for each in spans for time in each):
            return found
        length += sum(end - start for start, end in spans)
        count += (len(timed) or len(words) or 1) if spans else 0
    if length <= _LONGEST_WORD * count:
        return found
    reading.note("milliseconds", "its times are read as milliseconds")
    return [
        Phrase([_moved(one, 0, 1000) for one in p.alternatives], p.start / 1000, p.end / 1000)
        for p in found
    ]


def _moved(one: Alternative, offset: float, per_second: int) -> Alternative:
    words = [
        Word(text, start / per_second + offset, end / per_second + offset, confidence)
        for text, start, end, confidence in one.words
    ]
    return one._replace(words=words)
