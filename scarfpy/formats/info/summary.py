"""Saying what a file is and holds."""

import os
import re
import sys
from typing import Any

from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.common.arrayfile import load_arrays, stored_kind
from scarfpy.formats.common.source import open_bytes, rereadable, split_choice
from scarfpy.formats.common.symbols import is_id
from scarfpy.formats.common.text import AUDIO, read_lines, split_fields
from scarfpy.formats.contents import holds_lattices
from scarfpy.formats.info.text_files import describe_text
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.reading import NotLatticeError, find_lattices
from scarfpy.formats.lattices.specifiers import is_specifier
from scarfpy.formats.lm.files import describe_lm
from scarfpy.formats.results.model import Reading
from scarfpy.formats.results.reading import read_json
from scarfpy.formats.transcripts import sniff
from scarfpy.progress import progress

Description = dict[str, Any]

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")


def describe(
    path: PathLike,
    *,
    words: PathLike | None = None,
    slf_times: str | None = None,
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> Description:
    """The `format` of any file that scarfpy reads, and counts of what it holds.

    For lattices, `utterances`, `states` and `arcs` count what is written, and `usable`,
    `trimmed_states` and `trimmed_arcs` count what `read_lattices` gives.
    """
    if split_choice(path)[1] is not None:
        return describe_text(path, on_error=on_error)
    is_file = not os.path.isdir(path) and not is_specifier(path)
    if is_file and (found := describe_lm(path, words=words) or _describe_stored(path)):
        return found
    if is_file and (found := _describe_audio(path)):
        return found
    if _is_plainly_text(path):
        return describe_text(path, on_error=on_error)
    failures: list[UtteranceError] = []
    options = Options(words, slf_times, frame_shift, need_words=False)
    try:
        found = _describe_lattices(path, options, failures)
    except NotLatticeError:
        if not is_file:
            raise
        return _describe_pairs(path) or describe_text(path, on_error=on_error)
    if is_file and (other := _other_reading(path, found)):
        return other
    for failure in failures:
        report(failure, on_error)
    return found


def _is_plainly_text(path: PathLike) -> bool:
    """Records with one hypothesis each are described as lattices only if they have scores."""
    if holds_lattices(path):
        return False
    format = sniff.format_of(path)
    if format.name == "json":
        return read_json(Reading(path, quiet=True)).format != "json"
    return not (format.loose or format.name.startswith("scarf"))


def _describe_lattices(
    path: PathLike, options: Options, failures: list[UtteranceError]
) -> Description:
    counts = dict.fromkeys(
        ["utterances", "states", "arcs", "usable", "trimmed_states", "trimmed_arcs", "timed"], 0
    )
    formats: dict[str, None] = {}
    names: dict[str, None] = {}
    vocabulary: set[str] = set()
    frames = 0
    for found in progress(find_lattices(path, None, options), "lattices"):
        formats[found.format] = None
        counts["utterances"] += 1
        counts["states"] += found.entry.n_states
        counts["arcs"] += found.entry.n_arcs
        if isinstance(lattice := found.build(), UtteranceError):
            failures.append(lattice)
            continue
        counts["usable"] += 1
        counts["trimmed_states"] += lattice.n_states
        counts["trimmed_arcs"] += lattice.n_arcs
        counts["timed"] += lattice.timed
        frames += int(lattice.end.max()) - int(lattice.start.min()) + 1
        vocabulary.update(lattice.words)
        names.update(dict.fromkeys(lattice.annotations))
    return {
        "format": ", ".join(filter(None, formats)) or "unknown",
        **counts,
        "seconds": round(frames * options.frame_shift, 6),
        "labels": len(vocabulary),
        "annotations": list(names),
    }


def _other_reading(path: PathLike, found: Description) -> Description | None:
    """Some files only look like lattices: transcripts in JSON or of digits, and annotations."""
    is_json = found["format"] == "nbest"
    if is_json:
        if holds_lattices(path) or (found["annotations"] and "log_z" not in found["annotations"]):
            return None
    elif found["usable"] == found["utterances"] or (found["arcs"] and found["format"] != "scarf"):
        return None
    try:
        format = sniff.format_of(path)
        if not is_json and (format.loose or format.name == "slf"):
            return None
        other = describe_text(path)
    except ScarfError:
        return None
    if other["format"] == "annotations" and (found["utterances"] == 1 or not _mostly_bad(found)):
        return None
    return other


def _mostly_bad(found: Description) -> bool:
    return 2 * found["usable"] <= found["utterances"]


def _describe_audio(path: PathLike) -> Description | None:
    with open_bytes(path) as file:
        if not re.match(AUDIO, file.read(16)):
            return None
    import soundfile

    try:
        sound = soundfile.info(rereadable(path))
    except soundfile.SoundFileError as error:
        raise ScarfError(f"{path}: cannot read this audio ({error}); convert it to WAV") from error
    facts = {"rate": sound.samplerate, "channels": sound.channels, "seconds": sound.duration}
    return {"format": "audio", **facts}


def _describe_stored(path: PathLike) -> Description | None:
    if (kind := stored_kind(path)) is None:
        return None
    stored = load_arrays(path, kind, sys.maxsize)
    details = {
        key: len(value) if isinstance(value, list) and len(value) > 20 else value
        for key, value in stored.meta.items()
        if key != "format" and (isinstance(value, list) or _is_summary(value))
    }
    return {"format": kind, "version": stored.version, "bytes": os.path.getsize(path), **details}


def _is_summary(value: Any) -> bool:
    """Leaves out long values, and those that only point into the file's arrays."""
    return len(text := repr(value)) < 2000 and "{'array':" not in text


def _describe_pairs(path: PathLike) -> Description | None:
    """Lines of a name and a number: a symbol table, which starts at 0, or weights."""
    if os.path.isdir(path):
        return None
    numbers = []
    for _, line in read_lines(path):
        if fields := split_fields(line):
            if len(fields) != 2 or not _NUMBER.fullmatch(fields[1]):
                return None
            numbers.append(fields[1])
    if not all(map(is_id, numbers)):
        return {"format": "weights", "weights": len(numbers)}
    if numbers[:1] == ["0"] and len(set(numbers)) == len(numbers):
        return {"format": "symbols", "symbols": len(numbers)}
    return None
