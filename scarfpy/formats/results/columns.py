"""JSON that holds its values side by side, a list for each field, where records were expected."""

import re
from typing import Any

from scarfpy.formats.common.fields import FILES, IDS, Fields, fold
from scarfpy.formats.results.hypothesis import is_words
from scarfpy.formats.results.model import Malformed

_SCORE = re.compile(r".*(score|prob|logp|likelihood|cost|conf).*|am|lm|ctc|att|attention")
_NUMBERED = re.compile(r"(.*?)[_ -]?(\d+)")


def rows_of(record: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The records of {"id": ["u1", ...], "text": [...]}, or of {"id": {"0": "u1", ...}, ...},
    which is how pandas saves a table unless it is told otherwise.
    """
    ids = next((value for key, value in record.items() if fold(key) in (*IDS, *FILES)), None)
    if not isinstance(ids, list | dict) or not ids:
        return None
    places: list[Any] = list(ids) if isinstance(ids, dict) else list(range(len(ids)))
    if len(record) < 2 or not all(type(ids[place]) in (str, int) for place in places):
        return None
    for column in record.values():
        if type(column) is not type(ids) or len(column) != len(ids):
            return None
        if isinstance(column, dict) and column.keys() != set(places):
            return None
    return [{key: column[place] for key, column in record.items()} for place in places]


def scored_texts(fields: Fields) -> list[str] | None:
    """The sentences of {"text": ["a cat", "a cap"], "score": [-1.5, -2.0]}."""
    if not isinstance(scores := fields.get("scores", fields.get("score")), list):
        return None
    for key, texts in fields.items():
        is_list = key != "words" and is_words(key) and isinstance(texts, list)
        if is_list and len(texts) == len(scores) and all(isinstance(t, str) for t in texts):
            return texts if any(" " in text.strip() for text in texts) else None
    return None


def with_scores(members: list[dict[str, Any]], record: dict[str, Any]) -> list[dict[str, Any]]:
    """Hypotheses that are only texts, with the scores that their record keeps beside them: in
    lists, or as `score_1` for `hyp_1`.
    """
    if any(member.keys() != {"text"} for member in members):
        return members
    inner = record["scores"] if isinstance(record.get("scores"), dict) else {}
    columns: dict[str, list[Any]] = {}
    numbered: dict[str, dict[int, Any]] = {}
    for key, value in {**record, **inner}.items():
        if isinstance(value, list) and (key in inner or _SCORE.fullmatch(fold(key))):
            if not (fold(key).endswith("confidences") and "words" in record):  # of the best's words
                columns["score" if fold(key) == "scores" else key] = value
        elif (found := _NUMBERED.fullmatch(key)) and _SCORE.fullmatch(fold(found[1])):
            numbered.setdefault(found[1], {})[int(found[2])] = value
    columns |= {name: [values[n] for n in sorted(values)] for name, values in numbered.items()}
    for name, column in columns.items():
        if len(column) != len(members):
            raise Malformed(
                f"there are {len(members)} hypotheses and {len(column)} value(s) of {name}; give "
                "one for each"
            )
    return [
        {**member, "scores": {name: column[i] for name, column in columns.items()}}
        for i, member in enumerate(members)
    ]
