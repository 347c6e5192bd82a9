"""The objects of a JSON file: one a line, in an array, or printed one after another."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from scarfpy.formats.common.fields import as_id

_START = re.compile(
    r'\s*(\[\s*)?(\{\s*("[^"]*"\s*:|\}|$)|\]\s*$)|\s*\[\s*($|\[\s*"|"[^"]*"\s*[,\]])'
)
_ID = re.compile(r'"(?:id|utt|utt_id|utterance|utterance_id|key)"\s*:\s*("(?:[^"\\]|\\.)*"|\d+\b)')
_GAP = re.compile(r"(?:[\[\], \t\n]|```\w*)*")
_DECODER = json.JSONDecoder(strict=False)  # whisper.cpp escapes no control characters


class Item(NamedTuple):
    """A value and its line. `place` is its offset and size in bytes, if it has that line alone."""

    line: int
    value: Any
    place: tuple[int, int] | None = None


class Broken(NamedTuple):
    """What stands for a record that cannot be read. `id` is its own, if that can be made out."""

    problem: str
    id: str | None = None


def starts_json(line: str) -> bool:
    return bool(_START.match(line[:1000]))


def read_items(chunks: Iterable[bytes]) -> Iterator[Item]:
    lines = (line for chunk in chunks for line in chunk.split(b"\n")[:-1])
    offset, is_first = 0, True
    for number, line in enumerate(lines, 1):
        start, offset = offset, offset + len(line) + 1
        if not (bare := line.strip()) or bare.startswith((b"#", b"//", b"```")):
            continue
        is_array = is_first and bare.startswith(b"[")
        value = None if is_array else parse_line(line)
        # Vosk prints an empty result on one line, and any other on several.
        if is_array or (
            isinstance(value, Broken) and (bare == b"{" or (is_first and _goes_on(bare)))
        ):
            yield from _document(b"\n".join(itertools.chain([line], lines)).decode(), number)
            return
        is_first = False
        yield Item(number, value, (start, len(line) + 1))


def parse_line(line: bytes) -> Any:
    text = line.decode().strip().removesuffix(",")
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        return _broken(text, error)


def _goes_on(line: bytes) -> bool:
    """Whether a first line that is not JSON by itself may be the start of some."""
    return line.startswith(b"{") and (not line.endswith(b"}") or b"}{" in line.replace(b" ", b""))


def _broken(text: str, error: Exception) -> Broken:
    found = _ID.search(text[:1000])
    try:
        id = as_id(json.loads(found[1])) if found else None
    except ValueError:
        id = None
    cause = getattr(error, "msg", "it is nested too deeply")
    return Broken(f"this is not JSON ({cause}); correct it, or save the file again", id)


def _document(text: str, line: int) -> Iterator[Item]:
    at = 0
    while (start := _GAP.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", at, start)
        try:
            value, at = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            # Only a line that starts an object at its very beginning can start the next record.
            stop = text.find("\n{", start)
            fault = min(getattr(error, "pos", start), len(text) if stop < 0 else stop)
            broken = _broken(re.split(r"[\[{]", text[start + 1 : start + 1000])[0], error)
            yield Item(line + text.count("\n", start, fault), broken)
            if stop < 0:
                return
            at = stop
        else:
            yield Item(line, value)
        line += text.count("\n", start, at)
    if text.lstrip().startswith("[") and not text.rstrip("` \t\n").endswith("]"):
        yield Item(line, Broken("the closing ] is missing; is the file truncated?"))
