"""A file of results as recordings by id, whoever wrote it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from scarfpy.errors import ScarfError, UtteranceError, listed
from scarfpy.formats.common.fields import (
    Fields,
    as_id,
    audio_id,
    first,
    folded,
    record_id,
)
from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById, Index
from scarfpy.formats.common.registry import discover, recognize
from scarfpy.formats.results import records
from scarfpy.formats.results.columns import rows_of
from scarfpy.formats.results.documents import Broken, Item, parse_line, read_items
from scarfpy.formats.results.hypothesis import bare_layout
from scarfpy.formats.results.model import Malformed, Phrase, Producer, Reading
from scarfpy.formats.results.recording import phrases_of
from scarfpy.formats.results.table import find_columns, table_items
from scarfpy.formats.results.values import part, shown

_EXPECTED = 'expected one JSON object a line, with "id" and "words" or "text"'
_ODD_SPACE = re.compile(rb"\\u(?i:00a0|200[9b]|202[8f]|3000)")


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
    return _gather(reading, "json", read_items(_watched(index.scan(), reading)), index)


def _watched(chunks: Iterable[bytes], reading: Reading) -> Iterator[bytes]:
    for chunk in chunks:
        if space := _ODD_SPACE.search(chunk):
            reading.warn(
                "space",
                f"the space {space[0].decode()} counts as part of a word; if it should separate "
                "words, replace it with a plain space",
            )
        yield chunk


def read_table(reading: Reading, lines: Sequence[str]) -> Results:
    """`lines` are the file's first, less blank ones."""
    header = find_columns(reading.path, lines, reading)
    name = "tsv" if header.delimiter == "\t" else "csv"
    return _gather(reading, name, table_items(reading.path, header, reading), None)


def _gather(reading: Reading, format: str, items: Iterable[Item], index: Index | None) -> Results:
    path, name = reading.path, recording_name(reading.path)
    known = producers() if index else {}
    held: dict[str, list[Item]] = {}
    makers: dict[str, Producer] = {}
    counts: Counter[str] = Counter()
    anonymous: list[Item] = []
    names: dict[str, tuple[str, ...]] = {}
    found: Producer | None = None
    worded, rivals, sample = bool(reading.choice), False, dict[str, Any]()

    def keep(item: Item, id: str | None) -> None:
        if id is None:
            anonymous.append(item)
            return
        counts[id] += 1
        if index and item.place and id not in held:
            index.add(id, *item.place, item.line)
        else:
            held.setdefault(id, []).append(item)

    for item, fields in _unpacked(items, known):
        if fields is None:  # a bare hypothesis
            worded = True
            keep(item, as_id(item.value[bare_layout(item.value)[0]]))  # type: ignore[index]
            continue
        maker = recognize(known, fields) if fields else None
        id = item.value.id if isinstance(item.value, Broken) else _id(fields, maker)
        found, sample = found or maker, sample or (item.value if fields else {})
        worded = worded or bool(maker) or records.has_words(fields) or (not fields and bool(id))
        reading.predicts = reading.predicts or records.predicts(fields)
        rivals = rivals or bool(maker) or len(records.hypotheses(fields) or ()) > 1
        if maker and (source := audio_id(maker.source(fields)) or record_id(fields)):
            names[id or name] = (source,)
        keep(item, id)
        if maker and id is not None:
            makers.setdefault(id, maker)
        if format == "json" and not maker and "audiofilepath" in fields:
            format = "nemo"
    if not worded:
        raise _no_words(reading, anonymous, sample)
    strays = [_stray(item, is_json=bool(index)) for item in anonymous] if counts else []
    if by_file := not counts:
        counts[name], held[name] = len(anonymous), anonymous
        makers = {name: found} if found else {}

    def load(id: str) -> list[Phrase]:
        pieces = index.pieces(id) if index and id in index.places else []
        own = [Item(line, parse_line(text)) for line, text in pieces] + held.get(id, [])
        try:
            return phrases_of(own, makers.get(id), reading, sequence=by_file)
        except Malformed as fault:
            line = fault.line or (own[0].line if len(own) == 1 and len(counts) > 1 else None)
            raise UtteranceError(id, f"{path}{f', line {line}' if line else ''}: {fault}") from None

    results = Results(path, found.name if found else format, counts, load)
    results.strays, results.rivals = strays, rivals or counts.total() > len(counts)
    results.other_names = {id: others for id, others in names.items() if id in counts}
    results.named_by_file, results.is_plain = by_file, found is None
    return results


def _id(fields: Fields, maker: Producer | None) -> str | None:
    if maker and maker.has_own_id(fields):
        fields = {key: value for key, value in fields.items() if key != "id"}
    return record_id(fields)


def _unpacked(
    items: Iterable[Item], known: Mapping[str, Producer]
) -> Iterator[tuple[Item, Fields | None]]:
    """Each record with its fields, taken out of whatever envelope holds it. Those of a bare
    hypothesis are not needed.
    """
    for item in items:
        if not isinstance(item.value, dict):
            yield item, {}
            continue
        if bare_layout(item.value):
            yield item, None
            continue
        fields = folded(item.value)
        inner = rows_of(item.value)
        if inner is None and not records.has_words(fields):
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
    found, numbered = [], any(re.search(r"\d", key) for key in item.value)
    for id, value in item.value.items():
        if isinstance(value, str) and numbered and "type" not in item.value:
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


def _stray(item: Item, is_json: bool) -> Item:
    problem = item.value.problem if isinstance(item.value, Broken) else 'this record has no "id"'
    return Item(item.line, Broken(f"{_EXPECTED}, but {problem}" if is_json else problem))


def _no_words(reading: Reading, items: list[Item], sample: dict[str, Any]) -> ScarfError:
    """`sample` is the first record."""
    if items and isinstance(items[0].value, Broken):
        return ScarfError(f"{reading.path}, line {items[0].line}: {items[0].value.problem}")
    if not sample and all(item.value == {} for item in items):
        return ScarfError(f"{reading.path}: the file holds no records; make it again")
    if failure := _failure(folded(sample)):
        return ScarfError(
            f"{reading.path}: this is a service's report of a failure ({failure}), and holds no "
            "words; recognise the recording again"
        )
    remedy = "Save the words as such records"
    if any(isinstance(value, str) for value in sample.values()):
        way = 'call it "text"' if reading.lists else "write PATH#KEY"
        remedy = f"If one holds the words, {way}; if none does, save them as such records"
    return ScarfError(
        f"{reading.path}: {_EXPECTED}, or the results of {', '.join(producers())}; this has "
        f"{'the keys ' + listed(sample, 8) if sample else 'no keys'}. {remedy}"
    )


def _failure(fields: Fields) -> str | None:
    job = part(fields, "transcriptionjob") or fields
    reason = part(job, "error").get("message") or first(job, ("errmsg", "failurereason", "error"))
    if not reason and str(job.get("status")).lower() in ("failed", "error"):
        reason = job["status"]
    return shown(reason) if reason else None
