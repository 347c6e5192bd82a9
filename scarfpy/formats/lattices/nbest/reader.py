"""N-best lists as JSON Lines: a line is one hypothesis, or one utterance with a list of them.

{"id": "u1", "text": "a cat", "scores": {"am": -3.2, "ctc": -4.0}}
{"id": "u2", "nbest": [{"words": [{"word": "a", "start": 0.1, "end": 0.3}], "am": -1.0}]}
"""

import json
import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from scarfpy.data.types import PathLike
from scarfpy.formats.common.text import from_json, number_lines, read_chunks, split_fields
from scarfpy.formats.lattices.entries import LATTICE_LM, Entry, Fault, Options, broken
from scarfpy.formats.lattices.nbest.tree import Candidate, Word, build

_ID_KEYS = ("id", "utt", "utt_id", "utterance", "utterance_id", "key")
_LIST_KEYS = ("nbest", "n_best", "hypotheses", "hyps", "alternatives")
_TEXT_KEYS = ("text", "transcript", "hypothesis", "hyp")
_OTHER_KEYS = "words rank index n start end offset duration channel speaker spk reference ref"
_NOT_SCORES = frozenset([*_ID_KEYS, *_TEXT_KEYS, *_OTHER_KEYS.split()])
_DECIMAL = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    """Reads the file twice, so that an utterance's lines need not be together."""
    left = Counter(_id(item) for _, item in _items(chunks))
    waiting: dict[str | None, list[tuple[int, Any]]] = {}
    for line, item in _items(read_chunks(path)):
        if (id := _id(item)) is None:
            reason = item if isinstance(item, _BadLine) else 'expected an object with an "id"'
            yield broken(f"(line {line})", Fault(str(reason), line))
            continue
        waiting.setdefault(id, []).append((line, item))
        left[id] -= 1
        if left[id] == 0:
            yield _entry(path, id, waiting.pop(id), options)


class _BadLine(ValueError):
    """A line that is not JSON. `id` is its utterance, if that much can be made out."""

    def __init__(self, text: str, error: Exception) -> None:
        super().__init__(f"this is not JSON ({getattr(error, 'msg', error)}); correct the line")
        self.id = None
        for key in _ID_KEYS:
            try:
                rest = text.partition(f'"{key}"')[2].lstrip(": \t")
                self.id = _id({key: json.JSONDecoder().raw_decode(rest[:1000])[0]})
                break
            except (ValueError, RecursionError):
                continue


def _items(chunks: Iterable[bytes]) -> Iterator[tuple[int, Any]]:
    lines, is_first = number_lines(chunks), True
    for number, line in lines:
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if is_first and (line.lstrip().startswith("[") or line.strip() == "{"):
            yield from _document("\n".join([line, *(rest for _, rest in lines)]), number)
            return
        is_first = False
        try:
            yield number, json.loads(line.rstrip(", \t"))
        except (ValueError, RecursionError) as error:
            yield number, _BadLine(line, error)


def _document(text: str, line: int) -> Iterator[tuple[int, Any]]:
    """A JSON array, or objects that are spread over lines."""
    decoder, at = json.JSONDecoder(), 0
    while at < len(text):
        if text[at] in "[], \t\n":
            line, at = line + (text[at] == "\n"), at + 1
            continue
        try:
            item, end = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            yield line, _BadLine(text[at : at + 1000], error)
            return
        yield line, item
        line, at = line + text.count("\n", at, end), end
    if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
        yield line, _BadLine("", ValueError("the closing ] is missing"))


def _first(item: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((item[key] for key in keys if item.get(key) is not None), None)


def _id(item: Any) -> str | None:
    if isinstance(item, _BadLine):
        return item.id
    id = _first(item, _ID_KEYS) if isinstance(item, dict) else None
    return from_json(str(id)).strip() or None if type(id) in (str, int) else None


def _entry(path: PathLike, id: str, items: list[tuple[int, Any]], options: Options) -> Entry:
    hypotheses: list[Candidate] = []
    for line, item in items:
        try:
            if isinstance(item, _BadLine):
                raise Fault(str(item))
            listed = _first(item, _LIST_KEYS)
            for hypothesis in listed if isinstance(listed, list) else [item]:
                if not isinstance(hypothesis, dict):
                    raise Fault('a hypothesis should be an object with "text" and its scores')
                scores = _scores(path, hypothesis, options)
                if hypotheses and (odd := scores.keys() ^ hypotheses[0][1].keys()):
                    raise Fault(f"only some hypotheses have {min(odd)!r}; give it to all or none")
                hypotheses.append((_words(hypothesis, options), scores))
        except Fault as fault:
            return broken(id, Fault(fault.reason, line))
    if not hypotheses:
        return broken(id, Fault("the list of hypotheses is empty", items[0][0]))
    n_words = sum(len(words) for words, _ in hypotheses)
    return Entry(id, n_words + 2, n_words + len(hypotheses), partial(build, hypotheses))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and bool(_DECIMAL.fullmatch(value)))


def _number(value: Any, name: str) -> float:
    try:
        if type(value) in (int, float, str) and math.isfinite(float(value)):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise Fault(f"{name} should be a finite number, not {json.dumps(value)[:40]}")


def _scores(path: PathLike, hypothesis: dict[str, Any], options: Options) -> dict[str, float]:
    named = hypothesis.get("scores", {})
    if not isinstance(named, dict):
        raise Fault('"scores" should be an object, such as {"am": -12.5}')
    loose = {
        key: value
        for key, value in hypothesis.items()
        if key not in _NOT_SCORES and _is_number(value)
    }
    scores = {from_json(key): _number(value, key) for key, value in {**loose, **named}.items()}
    if "lm" in scores:  # `lm` is the feature of the LM that does the rescoring
        if LATTICE_LM in scores:
            raise Fault(f'the score "lm" is read as {LATTICE_LM}, which is there too; rename one')
        options.say("lm", f'{path}: the score "lm" is read as {LATTICE_LM}', logging.INFO)
        scores[LATTICE_LM] = scores.pop("lm")
    return scores


def _words(hypothesis: dict[str, Any], options: Options) -> list[Word]:
    items = _first(hypothesis, ("words", *_TEXT_KEYS))
    if isinstance(items, str):
        items = [items]
    if not isinstance(items, list):
        raise Fault('a hypothesis needs "text" (a string) or "words" (a list)')
    words: list[Word] = []
    for item in items:
        text = _first(item, ("word", "text")) if isinstance(item, dict) else item
        if not isinstance(text, str):
            raise Fault('a word should be a string, or an object with "word", "start" and "end"')
        first, last = 1, 0
        if isinstance(item, dict) and ("start" in item or "end" in item):
            seconds = np.array([_number(item.get(key), key) for key in ("start", "end")])
            first, last = (options.frames(seconds) + (1, 0)).tolist()
            if seconds[0] < 0 or seconds[1] < seconds[0]:
                raise Fault(f"{text!r} starts at {seconds[0]:g} s and ends at {seconds[1]:g} s")
        words += ((word, first, last) for word in split_fields(from_json(text)))
    return words
