"""SRT, WebVTT, SBV and LRC, and the `[start --> end] text` lines that Whisper prints."""

import html
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import from_json, note_once, read_lines, split_fields, warn_once
from scarfpy.formats.common.times import clock_seconds
from scarfpy.formats.common.timing import NAN, Word, as_transcript, fill_times, spread
from scarfpy.formats.transcripts.cues import cues_of
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat

_TIMING = re.compile(r"\s*(\[?)\s*(-?\d\S*:\S*?)\s*(?:--?>|[–—]>|→)\s*(-?\d[^\s\]]*)\]?(.*)")
_IN_SECONDS = re.compile(r"^\s*\[\s*(\d{1,6}\.\d+)s? *--?> *(\d{1,6}\.\d+)s?\]")
_SBV = re.compile(r"^(\d+:\d\d:\d\d\.\d+),(\d+:\d\d:\d\d\.\d+)\s*$")
_START_ONLY = re.compile(r"\s*\[(\d+:[\d:.,]+)\](.*)")
_WORD_SECONDS = 0.4
_TAG = re.compile(
    r"(?i)<rt>.*?</rt>|</?(?:[ibuscv]|font|ruby|lang|span|em|strong)(?:[. \t][^<>]*)?>|\{\\[^{}]*\}"
)
_BREAK = re.compile(r"(?i)<br ?/?>|\\N")
_STAMP = re.compile(r"<(\d[\d:]+\.\d+)>")
_ENTITY = re.compile(r"&(?:[a-zA-Z]+|#\d{1,7}|#[xX][\da-fA-F]{1,6});")
_SPEAKER = re.compile(r"^\s*(?:\[SPEAKER_\d+\]:|\(speaker [\d?]\)|>>+|[-–—](?=\s|[^\W\d]))")
_BLOCK = re.compile(r"(NOTE|STYLE|REGION|WEBVTT)(\s|$)")
_STARTS_WITH_TIME = re.compile(r"\d\d:")
_UNDERLINED = re.compile(r"<u>(.*?)</u>", re.DOTALL)
_SRT_MARKUP = re.compile(r"<(?=[\w/])|&(?=#?\w+;)|\{(?=\\)|\\(?=[Nn])|(?<=-)>")
_VTT_MARKUP = re.compile(r"[<>&]|\{(?=\\)|\\(?=[Nn])")


class _Cue(NamedTuple):
    start: float
    end: float
    lines: list[str]


def _is_timed(head: Head, printed: bool = False) -> bool:
    """A timing line, near the top unless Whisper printed its settings first."""
    lines = map(_standard, head.lines[: 200 if printed else 6])
    timings = filter(None, map(_TIMING.match, lines))
    return any(bool(m[1]) == printed and clock_seconds(m[2]) >= 0 for m in timings)


def _standard(line: str) -> str:
    """SBV's times, and the seconds that faster-whisper's examples print, in SRT's form."""
    if found := _IN_SECONDS.match(line):
        start, end = (_clock(float(time), ".") for time in found.groups())
        return f"[{start} --> {end}]{line[found.end() :]}"
    return _SBV.sub(r"\1 --> \2", line)


def _has_starts(head: Head) -> bool:
    """Only a title or LRC's tags may stand above the first time."""
    starts = [n for n, line in enumerate(head.lines) if _START_ONLY.match(line)]
    return bool(starts) and all(line.lstrip()[0] in "[#`" for line in head.lines[: starts[0]])


def _read(request: Request, format: str) -> ById[Transcript]:
    path, cues = request.path, _started_cues if format == "lrc" else _cues
    found = ById(
        path, format, {recording_name(path): None}, lambda _: as_transcript(_words(path, cues))
    )
    found.named_by_file = True
    return found


def _words(path: PathLike, cues: Callable[[PathLike], Iterator[_Cue]]) -> list[Word]:
    words: list[Word] = []
    for cue in _once_each(list(cues(path))):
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
    lines = [_standard(line.strip()) for _, line in read_lines(path)]
    is_vtt = any(line.startswith("WEBVTT") for line in lines[:5])
    filled = [i for i, line in enumerate(lines) if line]
    # A line that is meant to give a cue's times starts one, even if it is garbled or cut short.
    starts = [n for n, i in enumerate(filled) if _starts_cue(lines, i, i == filled[-1])]
    for first, stop in itertools.pairwise([*starts, len(filled)]):
        at, body = filled[first], filled[first + 1 : stop]
        timing = _TIMING.match(lines[at])
        start, end = (clock_seconds(timing[i]) if timing else NAN for i in (2, 3))
        if not start <= end:
            warn_once(path, "time", f"line {at + 1} has wrong times, but its cue's words are kept")
            start = end = start if start == start else end
        if timing and timing[1]:
            yield _Cue(start, end, [timing[4]])
            continue
        if body and stop < len(filled):  # the last line may be the next cue's number or name
            last = body[-1]
            apart, adjoins = not lines[last - 1], filled[stop] == last + 1
            if lines[last].isdecimal() and not is_vtt:
                body = body[:-1] if adjoins or (apart and body[1:]) else body
            elif apart and adjoins and is_vtt:
                body = body[:-1]
        notes = (i for i in body if is_vtt and not lines[i - 1] and _BLOCK.match(lines[i]))
        until = next(notes, len(lines))
        yield _Cue(start, end, [lines[i] for i in body if i < until])


def _started_cues(path: PathLike) -> Iterator[_Cue]:
    """Each lasts until the next starts, and the last as long as its words usually take."""
    cues: list[_Cue] = []
    for _, line in read_lines(path):
        if found := _START_ONLY.match(line):
            cues.append(_Cue(clock_seconds(found[1]), NAN, [found[2]]))
        elif cues and not line.startswith("```"):
            cues[-1].lines.append(line)
    for cue, following in itertools.zip_longest(cues, cues[1:]):
        usual = cue.start + _WORD_SECONDS * len(" ".join(cue.lines).split())
        yield cue._replace(end=following.start if following and cue.start >= 0 else usual)


def _starts_cue(lines: list[str], i: int, is_last: bool) -> bool:
    numbered = i > 1 and lines[i - 1].isdecimal() and not lines[i - 2]
    garbled = numbered and (is_last or ">" in lines[i]) and _STARTS_WITH_TIME.match(lines[i])
    return bool(garbled or ("-->" in lines[i] and ":" in lines[i]) or _TIMING.match(lines[i]))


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


def _escape(text: str, markup: re.Pattern[str]) -> str:
    return markup.sub(lambda m: html.escape(m[0]) if m[0] in "<>&" else f"&#{ord(m[0])};", text)


def _write_srt(hypothesis: Hypothesis, frame_shift: float) -> str:
    """SRT has no escapes of its own, so only what a player would take for markup is written as
    HTML's, which most of them show rightly.
    """
    return "".join(
        f"{n}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{_escape(text, _SRT_MARKUP)}\n\n"
        for n, (start, end, text) in enumerate(cues_of(hypothesis, "srt", frame_shift), 1)
    )


def _write_vtt(hypothesis: Hypothesis, frame_shift: float) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n{_escape(text, _VTT_MARKUP)}\n\n"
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
    suffixes=(".srt", ".sbv"),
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
LRC = TranscriptFormat(
    name="lrc",
    description="`[time] text` lines",
    recognizes=_has_starts,
    order=13,
    transcripts=lambda request: _read(request, "lrc"),
    suffixes=(".lrc",),
    one_recording=True,
)
