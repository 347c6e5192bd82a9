"""SRT and WebVTT, and the `[start --> end] text` lines that Whisper prints."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import from_json, note_once, read_lines, split_fields, warn_once
from scarfpy.formats.common.times import clock_seconds
from scarfpy.formats.common.timing import Word, as_transcript, fill_times, spread
from scarfpy.formats.transcripts.cues import cues_of
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat

_TIMING = re.compile(r"\s*(\[?)\s*(-?\d\S*:\S*?)\s*(?:--?>|[–—]>|→)\s*(-?\d[^\s\]]*)\]?(.*)")
_TAG = re.compile(
    r"(?i)<rt>.*?</rt>|</?(?:[ibuscv]|font|ruby|lang|span|em|strong)(?:[. \t][^<>]*)?>|\{\\[^{}]*\}"
)
_BREAK = re.compile(r"(?i)<br ?/?>|\\N")
_STAMP = re.compile(r"<(\d[\d:]+\.\d+)>")
_ENTITY = re.compile(r"&(?:[a-zA-Z]+|#\d{1,7}|#[xX][\da-fA-F]{1,6});")
_SPEAKER = re.compile(r"^\s*(?:\[SPEAKER_\d+\]:|\(speaker [\d?]\)|>>+|[-–—](?=\s|[^\W\d]))")
_UNDERLINED = re.compile(r"<u>(.*?)</u>", re.DOTALL)
_SRT_MARKUP = re.compile(r"<(?=[\w/])|&(?=#?\w+;)|\{(?=\\)|\\(?=[Nn])|(?<=-)>")


class _Cue(NamedTuple):
    start: float
    end: float
    lines: list[str]


def _is_timed(head: Head, printed: bool = False) -> bool:
    """A timing line, near the top unless Whisper printed its settings first."""
    timings = [m for line in head.lines[: 200 if printed else 6] if (m := _TIMING.match(line))]
    return any(bool(m[1]) == printed and clock_seconds(m[2]) >= 0 for m in timings)


def _read(request: Request, format: str) -> ById[Transcript]:
    path = request.path
    found = ById(path, format, {recording_name(path): None}, lambda _: as_transcript(_words(path)))
    found.named_by_file = True
    return found


def _words(path: PathLike) -> list[Word]:
    words: list[Word] = []
    for cue in _once_each(list(_cues(path))):
        text = " ".join(_SPEAKER.sub("", _TAG.sub("", _BREAK.sub(" ", line))) for line in cue.lines)
        parts = _STAMP.split(text)
        edges = [cue.start, *map(clock_seconds, parts[1::2]), cue.end]
        for part, start, end in zip(parts[::2], edges, edges[1:], strict=False):
            plain = _ENTITY.sub(lambda m: html.unescape(m[0]).replace("\xa0", " "), part)
            texts = split_fields(from_json(plain.replace("\u200e", "").replace("\u200f", "")))
            if len(texts) > 1:
                note_once(path, "spread", "only cues have times, so those of words are estimated")
            words += spread(texts, start, max(start, end)) if end == end else map(Word, texts)
    return fill_times(words)


def _cues(path: PathLike) -> Iterator[_Cue]:
    lines = [(number, line.strip()) for number, line in read_lines(path)]
    is_vtt = any(line.startswith("WEBVTT") for _, line in lines[:5])
    # Each line that is not blank, with whether one before it is.
    filled = [(n, s, not lines[n - 2][1]) for n, s in lines if s]
    timings = [_TIMING.match(line) for _, line, _ in filled] + [None]
    spaced = all(apart for _, _, apart in filled[1:])  # every line end was doubled
    cue = None
    for i, (number, line, apart) in enumerate(filled):
        if timing := timings[i]:
            start, end = clock_seconds(timing[2]), clock_seconds(timing[3])
            if not start <= end:
                warn_once(path, "time", f"line {number} has a wrong time, but its words are kept")
                start = end = start if start == start else end
            if cue:
                yield cue
            cue = _Cue(start, end, [timing[4]] if timing[1] else [])
            if timing[1]:
                yield cue
                cue = None
        elif is_vtt and apart and re.match(r"(NOTE|STYLE|REGION|WEBVTT)(\s|$)", line):
            if cue:
                yield cue
            cue = None
        elif cue:
            before_timing = timings[i + 1] is not None
            adjoins = before_timing and not filled[i + 1][2]
            is_count = (
                before_timing and line.isdecimal() and (adjoins or (apart and bool(cue.lines)))
            )
            cut_short = i + 1 == len(filled) and apart and not spaced and line[0].isdigit()
            if not (is_count or (adjoins and apart and is_vtt) or (cut_short and cue.lines)):
                if "-->" in line:
                    warn_once(path, "timing", f"left out line {number}, which is not a cue's times")
                    cue.lines[-1:] = [s for s in cue.lines[-1:] if not s.isdecimal()]
                else:
                    cue.lines.append(line)
    if cue:
        yield cue


def _once_each(cues: list[_Cue]) -> list[_Cue]:
    """Undo the two styles that show a word in several cues."""
    texts = [" ".join(cue.lines) for cue in cues]
    bare = [_TAG.sub("", text) for text in texts]
    marks = [_UNDERLINED.findall(text) for text in texts]
    shown_again = (
        marks[i] and marks[i + 1] and bare[i] == bare[i + 1] for i in range(len(cues) - 1)
    )
    if any(shown_again) or (len(cues) > 2 and sum(map(bool, marks)) > len(set(bare))):
        # Whisper's --highlight_words repeats a cue, underlining one word after another.
        marked = {text for text, mark in zip(bare, marks, strict=True) if mark}
        return [
            cue._replace(lines=mark or cue.lines)
            for cue, text, mark in zip(cues, bare, marks, strict=True)
            if mark or text not in marked
        ]
    # Captions that roll up start each cue with the line that ended the one before.
    rows = [[_STAMP.sub("", _TAG.sub("", line)).split() for line in cue.lines] for cue in cues]
    rolled = [i for i in range(1, len(cues)) if rows[i] and rows[i][:1] == rows[i - 1][-1:]]
    if not any(rows[i][1:] for i in rolled) or 2 * len(rolled) < len(cues):
        return cues
    again = set(rolled)
    return [cue._replace(lines=cue.lines[i in again :]) for i, cue in enumerate(cues)]


def _clock(seconds: float, point: str) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    whole, fraction = divmod(milliseconds, 1000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{whole:02}{point}{fraction:03}"


def _write_srt(hypothesis: Hypothesis, frame_shift: float) -> str:
    """SRT has no escapes of its own, so only what a player would take for markup is written as
    HTML's, which most of them show rightly.
    """

    def escape(line: str) -> str:
        named = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
        return _SRT_MARKUP.sub(lambda m: named.get(m[0], f"&#{ord(m[0])};"), line)

    return "".join(
        f"{n}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{escape(text)}\n\n"
        for n, (start, end, text) in enumerate(cues_of(hypothesis, "srt", frame_shift), 1)
    )


def _write_vtt(hypothesis: Hypothesis, frame_shift: float) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"
        for start, end, text in cues_of(hypothesis, "vtt", frame_shift)
    )


VTT = TranscriptFormat(
    name="vtt",
    description="WebVTT subtitles",
    recognizes=lambda head: head.rows[0][0] == "WEBVTT",
    order=10,
    transcripts=lambda request: _read(request, "vtt"),
    write=_write_vtt,
    suffixes=(".vtt",),
    one_recording=True,
)
SRT = TranscriptFormat(
    name="srt",
    description="SRT subtitles",
    recognizes=_is_timed,
    order=11,
    transcripts=lambda request: _read(request, "srt"),
    write=_write_srt,
    suffixes=(".srt",),
    one_recording=True,
)
PRINTOUT = TranscriptFormat(
    name="whisper-log",
    description="what Whisper prints",
    recognizes=lambda head: _is_timed(head, printed=True),
    order=12,
    transcripts=lambda request: _read(request, "whisper-log"),
    one_recording=True,
)
