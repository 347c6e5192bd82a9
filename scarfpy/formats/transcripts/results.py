"""JSON, tables and ESPnet's folders as transcripts: the first hypothesis of each recording."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.errors import ScarfError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.timing import as_transcript
from scarfpy.formats.results import espnet
from scarfpy.formats.results.documents import starts_json
from scarfpy.formats.results.model import Phrase, Reading
from scarfpy.formats.results.reading import Results, read_json, read_table
from scarfpy.formats.results.recording import first_words
from scarfpy.formats.results.table import lacks_header, table_header
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat

_RECORD = re.compile(r'(\[?\{)?"[^"]*":')


def _reading(request: Request) -> Reading:
    return Reading(request.path, request.choice, request.reference, False, request.frame_shift)


def _transcripts(results: ById[list[Phrase]], reading: Reading) -> ById[Transcript]:
    def first(phrases: list[Phrase]) -> Transcript:
        if any(phrase.alternatives[1:] for phrase in phrases):
            reading.note("first", "taking the first hypothesis of each n-best list")
        return as_transcript(first_words(phrases, reading))

    if isinstance(results, Results) and results.strays:
        line, broken, _ = results.strays[0]
        problem = f"line {line}: {broken.problem}"
        if 2 * len(results.strays) >= len(results):
            raise ScarfError(f"{results.path}, {problem}")
        reading.warn("strays", f"left out {len(results.strays)} record(s), such as {problem}")
    return results.map(first)


def _read_json(request: Request) -> ById[Transcript]:
    reading = _reading(request)
    return _transcripts(read_json(reading), reading)


def _read_table(request: Request) -> ById[Transcript]:
    reading, head = _reading(request), Head(request.path)
    return _transcripts(read_table(reading, head.lines), reading)


def _read_espnet(request: Request) -> ById[Transcript]:
    return _transcripts(espnet.read_espnet(request.path, lists=False), _reading(request))


def _is_json(head: Head) -> bool:
    top = next((row for row in head.rows if not row[0].startswith("//")), [])
    return starts_json(" ".join(top)) or head.most(lambda r: _RECORD.match("".join(r[:3])))


def _write_json(hypothesis: Hypothesis, frame_shift: float) -> str:
    values = {field.name: getattr(hypothesis, field.name) for field in fields(hypothesis)}
    if hypothesis.nbest is not None:
        values["nbest"] = [{"words": words, "score": score} for words, score in hypothesis.nbest]
    if hypothesis.spans is not None:
        frames = np.array(hypothesis.spans, np.float64).reshape(-1, 2) - (1, 0)
        values["times"] = np.round(frames * frame_shift, 6)
    plain = {k: _strict(v) for k, v in values.items() if v is not None and k != "lattice"}
    return json.dumps(plain, ensure_ascii=False, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    """Plain Python values, with null for what JSON has no number for."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


JSON = TranscriptFormat(
    name="json",
    description="JSON",
    recognizes=_is_json,
    order=15,
    transcripts=_read_json,
    write=_write_json,
    suffixes=(".json", ".jsonl"),
    choices=True,
)
TABLE = TranscriptFormat(
    name="table",
    description="a table",
    recognizes=lambda head: head.choice != "ids" and table_header(head.lines),
    order=25,
    transcripts=_read_table,
    suffixes=(".tsv", ".csv"),
    choices=True,
)
BARE_TABLE = TranscriptFormat(
    name="bare-table",
    description="a table with no header",
    recognizes=lambda head: not head.choice and lacks_header(head.lines, head.suffix),
    order=70,
    transcripts=_read_table,
    loose=True,
)
ESPNET = TranscriptFormat(
    name="espnet",
    description="ESPnet's n-best lists",
    recognizes=lambda head: espnet.rank_folders(head.path),
    order=10,
    transcripts=_read_espnet,
    folders=True,
)
