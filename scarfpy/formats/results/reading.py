"""A file of results as recordings by id, whoever wrote it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from scarfpy.errors import ScarfError, UtteranceError, listed
from scarfpy.formats.common.fields import (
    IDS,
    Fields,
    as_id,
    audio_id,
    first,
    fold,
    folded,
    record_id,
)
from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById, Index
from scarfpy.formats.common.registry import discover, recognize
from scarfpy.formats.common.timing import Word, fill_times
from scarfpy.formats.results import records
from scarfpy.formats.results.documents import Broken, Item, parse_line, read_items
from scarfpy.formats.results.model import Alternative, Malformed, Phrase, Producer, Reading
from scarfpy.formats.results.table import find_columns, table_items

_REQUEST = re.compile(r"(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")
_EXPECTED = 'expected one JSON object a line, with "id" and "words" or "text"'
_CHANNELS = "abcdefgh"


class Results(ById[list[Phrase]]):
    """Each recording's phrases in order."""

    strays: list[Item]
    """The records that belong to no recording, as `Broken`."""
    is_plain: bool
    """Whether the records are of no particular tool."""
    rivals: bool
    """False if no recording can have more than one hypothesis."""


def producers() -> Mapping[str, Producer]:
    return discover(str(__package__), Producer)


def read_json(reading: Reading) -> Results:
    """Records that have a line each are parsed again when they are looked up."""
    index = Index(reading.path)
    return _gather(reading, "json", read_items(index.scan()), index)


def read_table(reading: Reading, lines: Sequence[str]) -> Results:
    """`lines` are the file's first, less blank ones."""
    header = find_columns(reading.path, lines, reading)
    name = "tsv" if header.delimiter == "\t" else "csv"
    return _gather(reading, name, table_items(reading.path, header, reading), None)


def first_words(phrases: list[Phrase], reading: Reading) -> list[Word]:
    """The recogniser's own choice. Words with no times of their own share their phrase's."""
    words: list[Word] = []
    for phrase in phrases:
        best = phrase.alternatives[0].words
        if phrase.start <= phrase.end and not any(word.timed for word in best):
            if len(best) > 1:
                reading.note("spread", "only phrases have times, so those of words are estimated")
            best = fill_times(best, phrase.start, phrase.end)
        words += best
    if len({phrase.channel for phrase in phrases}) > 1 and all(word.timed for word in words):
        words.sort(key=lambda word: word.start)
    return words


def _gather(reading: Reading, format: str, items: Iterable[Item], index: Index | None) -> Results:
    path, name = reading.path, recording_name(reading.path)
    known = producers() if index else {}
    held: dict[str, list[Item]] = {}
    makers: dict[str, Producer] = {}
    counts: Counter[str] = Counter()
    anonymous: list[Item] = []
    names: dict[str, tuple[str, ...]] = {}
    found: Producer | None = None
    worded, rivals, keys = bool(reading.choice), False, list[str]()
    for item, fields in _unpacked(items, known):
        maker = recognize(known, fields) if fields else None
        id = item.value.id if isinstance(item.value, Broken) else _id(fields, maker)
        found, keys = found or maker, keys or list(fields)
        worded = worded or bool(maker) or records.has_words(fields) or (not fields and bool(id))
        reading.predicts = reading.predicts or records.predicts(fields)
        rivals = rivals or bool(maker) or len(records.hypotheses(fields) or ()) > 1
        if maker and (source := audio_id(maker.source(fields)) or record_id(fields)):
            names[id or name] = (source,)
        if id is None:
            anonymous.append(item)
            continue
        counts[id] += 1
        if maker:
            makers.setdefault(id, maker)
        if index and item.place and id not in held:
            index.add(id, *item.place, item.line)
        else:
            held.setdefault(id, []).append(item)
        if format == "json" and not maker and "audiofilepath" in fields:
            format = "nemo"
    if not worded:
        raise _no_words(reading, anonymous, keys)
    strays = [_stray(item) for item in anonymous] if counts else []
    if by_file := not counts:
        counts[name], held[name] = len(anonymous), anonymous
        makers = {name: found} if found else {}

    def load(id: str) -> list[Phrase]:
        pieces = index.pieces(id) if index and id in index.places else []
        own = [Item(line, parse_line(text)) for line, text in pieces] + held.get(id, [])
        try:
            return _phrases(own, makers.get(id), reading, sequence=by_file)
        except Malformed as fault:
            line = fault.line or (own[0].line if len(own) == 1 and len(counts) > 1 else None)
            raise UtteranceError(id, f"{path}{f', line {line}' if line else ''}: {fault}") from None

    results = Results(path, found.name if found else format, counts, load)
    results.strays, results.rivals = strays, rivals or counts.total() > len(counts)
    results.other_names = {id: others for id, others in names.items() if id in counts}
    results.named_by_file, results.is_plain = by_file, found is None
    return results


def _id(fields: Fields, maker: Producer | None) -> str | None:
    """A tool's own `id` numbers a segment or a request. One that its user added is an id."""
    if maker is None:
        return record_id(fields)
    if type(fields.get("id")) is int and not maker.is_whole(fields) and "start" in fields:
        fields = {key: value for key, value in fields.items() if key != "id"}
    given = as_id(first(fields, IDS))
    return record_id(fields) if given is None else None if _REQUEST.fullmatch(given) else given


def _unpacked(
    items: Iterable[Item], known: Mapping[str, Producer]
) -> Iterator[tuple[Item, Fields]]:
    """Each record with its fields, taken out of whatever envelope holds it."""
    for item in items:
        if not isinstance(item.value, dict):
            yield item, {}
            continue
        fields = folded(item.value)
        inner = None
        if not records.has_words(fields):
            inner = next(filter(None, (maker.unpack(fields) for maker in known.values())), None)
            if inner is None and known and not (record_id(fields) or recognize(known, fields)):
                inner = _keyed(item, lambda f: records.has_words(f) or bool(recognize(known, f)))
        if inner is None:
            yield item, fields
        else:
            yield from ((Item(item.line, record), folded(record)) for record in inner)


def _keyed(item: Item, is_record: Callable[[Fields], bool]) -> list[dict[str, Any]] | None:
    """The records of {"u1": ..., "u2": ...}, or of {"anything": [records with ids]}."""

    def fits(value: Any) -> bool:
        return isinstance(value, dict) and is_record(folded(value))

    lists = [value for value in item.value.values() if value and isinstance(value, list)]
    if len(lists) == 1 and all(fits(one) and _is_named(folded(one)) for one in lists[0]):
        return lists[0]
    found = []
    for id, value in item.value.items():
        if isinstance(value, str) and not item.value.keys() & {"type", "error", "message"}:
            found.append({"id": id, "text": value})
        elif isinstance(value, list) and value and all(map(fits, value)):
            found.append({"id": id, "nbest": value})
        elif fits(value):
            found.append({**value, "id": id})
        else:
            return None
    return found or None


def _is_named(fields: Fields) -> bool:
    """A number may only count the hypotheses of one list."""
    return record_id(fields) is not None and type(fields.get("id")) is not int


def _stray(item: Item) -> Item:
    problem = item.value.problem if isinstance(item.value, Broken) else 'this record has no "id"'
    return Item(item.line, Broken(f"{_EXPECTED}, but {problem}"))


def _no_words(reading: Reading, items: list[Item], keys: list[str]) -> ScarfError:
    if items and isinstance(items[0].value, Broken):
        return ScarfError(f"{reading.path}, line {items[0].line}: {items[0].value.problem}")
    if not items and not keys:
        return ScarfError(f"{reading.path}: the file holds no records; make it again")
    return ScarfError(
        f"{reading.path}: {_EXPECTED}, or the results of {', '.join(producers())}; this has "
        f"{'the keys ' + listed(keys, 8) if keys else 'no keys'}"
    )


def _phrases(
    items: list[Item], maker: Producer | None, reading: Reading, sequence: bool
) -> list[Phrase]:
    bad = [item for item in items if not isinstance(item.value, dict)]
    if bad:
        line, value, _ = bad[0]
        fault = Malformed(value.problem if isinstance(value, Broken) else _EXPECTED)
        fault.line = line
        if not sequence or 2 * len(bad) >= len(items):
            raise fault
        reading.warn("broken", f"left out {len(bad)} record(s), the first at line {line}: {fault}")
        items = [item for item in items if isinstance(item.value, dict)]
    if maker is None:
        return _usable(records.phrases([item[:2] for item in items], reading))
    parts = [folded(item.value) for item in items]
    if len(parts) > 1 and any(map(maker.is_whole, parts)) and any(p != parts[0] for p in parts):
        raise Malformed(
            f"there are several whole results, at lines {items[0].line} and {items[1].line}; give "
            'each an "id" of its own, or save each in a file of its own in one folder'
        )
    whole = maker.is_whole(parts[0])
    return _by_channel(
        _usable(maker.phrases(parts[:1] if whole else parts, reading)), maker, reading
    )


def _usable(phrases: Iterable[Phrase]) -> list[Phrase]:
    return [phrase for phrase in phrases if phrase.alternatives]


def _by_channel(phrases: list[Phrase], maker: Producer, reading: Reading) -> list[Phrase]:
    """One channel if the path names one, and otherwise all of them in the order of time."""
    choice = fold(reading.choice or "")
    if len(choice) == 1 and choice in _CHANNELS:
        return [phrase for phrase in phrases if phrase.channel == _CHANNELS.index(choice)]
    if choice and choice not in maker.choices:
        known = ", ".join(["A or B for a channel", *maker.choices])
        raise Malformed(f"#{reading.choice} means nothing in {maker.description}; choose {known}")
    if len({phrase.channel for phrase in phrases}) > 1:
        remedy = "" if reading.lists else "; write PATH#A or PATH#B for one"
        reading.note("channels", f"its channels are merged in the order of time{remedy}")
        if not any(phrase.alternatives[1:] for phrase in phrases):
            return [Phrase([Alternative(first_words(phrases, reading))])]
        starts = [_start(phrase) for phrase in phrases]
        if all(start == start for start in starts):
            return [phrases[i] for i in sorted(range(len(starts)), key=starts.__getitem__)]
    return phrases


def _start(phrase: Phrase) -> float:
    return next((word.start for word in phrase.alternatives[0].words if word.timed), phrase.start)
