"""The transcript that lies beside a recording, less what its typist added and nobody said."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from scarfpy.data.transcript import Transcript
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.common.text import note_once, read_lines
from scarfpy.formats.transcripts import opening
from scarfpy.formats.transcripts.folder import format_in_folder
from scarfpy.formats.transcripts.format import Request
from scarfpy.formats.transcripts.text import PLAIN, TEXT

_SUFFIXES = (".srt", ".vtt", ".txt", ".lab")

_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?"
_BRACKETED = rf"[\[(]{_CLOCK}(?:\s*-+>?\s*{_CLOCK})?[\])]"
# A bare 10:30 before words may have been said. TIMIT's lines begin with their span in samples.
_STAMP = re.compile(rf"{_BRACKETED}|^\s*(?:\d+:\d\d:\d\d(?:[.,]\d+)?|{_CLOCK}\s*$|0 \d{{4,}} )")
_NAME = r"[^\W\d_][\w.'-]*(?: [A-Z\d][\w.'-]*){0,2}"
_HEADING = re.compile(rf"\s*({_NAME})(?:\s*:(?!\S)|(?:\t| \s){_CLOCK}\s*$)")
_NUMBERED = re.compile(r"(?i)speaker[ _]?(\d+|[a-z])")


def transcripts_beside(audio: Mapping[str, Path], on_error: OnError) -> dict[str, Transcript]:
    """From `NAME.txt`, `NAME.wav.txt` and their like. A file with no words is no transcript."""

    @cache
    def names_in(folder: Path) -> dict[str, str]:
        parts = map(os.path.splitext, os.listdir(folder))
        return {stem + suffix.lower(): stem + suffix for stem, suffix in parts}

    texts = {}
    for id, sound in audio.items():
        names = names_in(sound.parent) if sound.parent.is_dir() else {}
        wanted = (stem + suffix for suffix in _SUFFIXES for stem in (sound.stem, sound.name))
        try:
            for name in filter(names.__contains__, wanted):
                if (text := _read(sound.parent / names[name])).words:
                    texts[id] = text
                    break
        except ScarfError as error:
            reason = error.reason if isinstance(error, UtteranceError) else str(error)
            report(UtteranceError(id, reason), on_error)
    return texts


def _read(path: Path) -> Transcript:
    format = format_in_folder(path)
    lines, dropped = spoken_lines([line for _, line in read_lines(path)])
    # A typist's stamps look like LRC's, and a name such as `S1:` like an id.
    if format is PLAIN or format.name == "lrc" or (format is TEXT and dropped):
        if dropped:
            note_once(path, "headings", f"taking {listed(dropped)} for speakers, not for speech")
        return Transcript(word for line in lines for word in line.split())
    found = opening.transcripts(format, Request(path, "ids" if format is TEXT else None))
    if len(found) > 1:
        raise ScarfError(
            f"{path} holds several utterances ({listed(found)}); list them in the data folder's "
            "`text`, with a `segments` file or a recording for each"
        )
    return next(iter(found.values()), Transcript(()))


def spoken_lines(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """The lines without time stamps and speakers' names, and those names.

    One line that begins with a word and a colon may be prose, so names must head the first line
    and another, or be like `Speaker 1`.

    >>> spoken_lines(["[00:03] Ann: Hello.", "Bob Li (0:05): At 10:30?"])
    (['Hello.', 'At 10:30?'], ['Ann', 'Bob Li'])
    """
    lines = [rest for line in lines if (rest := _STAMP.sub(" ", line).strip())]
    found = [_HEADING.match(line) for line in lines]
    is_dialogue = sum(map(bool, found)) > 1 and found[0] is not None
    names: dict[str, None] = {}
    for i, heading in enumerate(found):
        if heading and (is_dialogue or _NUMBERED.fullmatch(heading[1])):
            lines[i], names[heading[1]] = lines[i][heading.end() :].strip(), None
    return lines, list(names)
