"""A file of a known format as transcripts, tokens or streams, whichever of them it declares."""

from collections.abc import Iterable, Iterator

from scarfpy.data.stream import Stream
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.formats.common.confidences import Placeholders
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import warn_once
from scarfpy.formats.common.times import stream_from_seconds
from scarfpy.formats.common.timing import fill_times, words_of
from scarfpy.formats.transcripts.format import Request, TranscriptFormat
from scarfpy.formats.transcripts.markup import Scored, Token, first_choices
from scarfpy.formats.transcripts.sniff import wrong_kind

_TRANSCRIPTS = "transcripts, such as `id word ...` lines, CTM, JSON, subtitles or a table"
_STREAMS = (
    "units with times: CTM, TextGrid, JSON, subtitles, a table or SCARF streams (an id line, "
    "`unit frame` lines, then '.')"
)
_NO_TIMES = "For words without times, use --system NAME=PATH, or time them with `scarfpy align`"


def transcripts(format: TranscriptFormat, request: Request) -> ById[Transcript]:
    _check_choice(format, request)
    if format.transcripts:
        found = format.transcripts(request)
        return found if format.folders or format.tokens else _without_placeholders(found)
    return tokens(format, request).map(lambda said: Transcript(plain_words(request.path, said)))


def tokens(format: TranscriptFormat, request: Request) -> ById[tuple[Token, ...]]:
    _check_choice(format, request)
    if format.tokens:
        return format.tokens(request)
    if format.transcripts:
        return transcripts(format, request).map(_scored)
    raise wrong_kind(request.path, format.name, _TRANSCRIPTS)


def streams(format: TranscriptFormat, request: Request) -> ById[Stream]:
    _check_choice(format, request)
    if format.streams:
        return format.streams(request)
    if not format.transcripts:
        raise wrong_kind(
            request.path, format.name, f"{_STREAMS}. {_NO_TIMES}" if format.tokens else _STREAMS
        )
    found = format.transcripts(request)
    timed = (transcript.times is not None for transcript in _sound(found) if transcript.words)
    if not next(timed, True) and not any(timed):
        raise ScarfError(f"{request.path}: its words have no times. {_NO_TIMES}")
    return found.map(lambda transcript: _stream(transcript, request))


def plain_words(path: PathLike, said: tuple[Token, ...]) -> Iterable[str]:
    if not all(isinstance(token, str) for token in said):
        warn_once(path, "alternations", "using the first choice of each alternation")
    return map(str, first_choices(said))


def _check_choice(format: TranscriptFormat, request: Request) -> None:
    if request.choice is not None and not format.choices:
        raise ScarfError(
            f"{request.path}: #{request.choice} means nothing in {format.description}; leave it out"
        )


def _scored(transcript: Transcript) -> tuple[Token, ...]:
    if transcript.confidences is None:
        return transcript.words
    known = (value if value == value else None for value in transcript.confidences.tolist())
    return tuple(map(Scored, transcript.words, known))


def _stream(transcript: Transcript, request: Request) -> Stream:
    if transcript.times is None and transcript.words:
        raise ScarfError(f"{request.path}: these words have no times. {_NO_TIMES}")
    words = fill_times(words_of(transcript))
    units = [strip_variant(word.text) for word in words]
    starts, ends = [word.start for word in words], [word.end for word in words]
    return stream_from_seconds(units, starts, ends, request.frame_shift)


def _sound(found: ById[Transcript]) -> Iterator[Transcript]:
    return (transcript for _, transcript in found.usable(lambda _: None))


def _without_placeholders(found: ById[Transcript]) -> ById[Transcript]:
    columns = Placeholders(found.path, lambda: (t.confidences for t in _sound(found)))

    def convert(transcript: Transcript) -> Transcript:
        kept = columns.keep(transcript.confidences)
        return transcript if kept else Transcript(transcript.words, transcript.times)

    return found.map(convert)
