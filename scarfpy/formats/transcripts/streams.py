"""Detector streams and first-pass words: SCARF `unit time` records, or any format with times."""

from collections.abc import Iterable, Mapping

from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.records import id_line
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.common.times import check_frame_shift
from scarfpy.formats.transcripts import ctm, opening
from scarfpy.formats.transcripts.format import Request
from scarfpy.formats.transcripts.sniff import format_of


def read_streams(
    path: PathLike, *, frame_shift: float = FRAME_SHIFT, tier: str = "phones"
) -> ById[Stream]:
    """Each utterance's stream by id, parsed when it is looked up.

    From a TextGrid comes the tier called `tier` or, failing that, the one with phones (with
    words, if `tier` is "words"). A path written `PATH#TIER` overrides both.
    """
    check_frame_shift(frame_shift)
    request = Request(*split_choice(path), frame_shift=frame_shift, tier=tier)
    return opening.streams(format_of(path, records=True), request)


def write_streams(
    path: PathLike | None,
    streams: Mapping[str, Stream] | Iterable[tuple[str, Stream]],
    *,
    format: str | None = None,
    frame_shift: float = FRAME_SHIFT,
) -> int:
    """Write streams as "scarf" or "ctm" (the default for a `.ctm` name), and count them.

    Only CTM keeps spans, and only SCARF can show an empty stream.
    """
    check_frame_shift(frame_shift)
    format = format or ("ctm" if str(path).lower().endswith((".ctm", ".ctm.gz")) else "scarf")
    if format not in ("scarf", "ctm"):
        raise ScarfError(f"streams cannot be written as {format!r}; choose scarf or ctm")
    count = 0
    with write_text(path) as file:
        for id, stream in streams.items() if isinstance(streams, Mapping) else streams:
            for name in {*stream.units, *([id] if format == "ctm" else [])}:
                if split_fields(name) != [name] or (format == "scarf" and name[0] == "#"):
                    raise UtteranceError(id, f"{name!r} cannot be written as {format}; rename it")
            if format == "ctm":
                spans = zip(stream.start.tolist(), stream.end.tolist(), strict=True)
                file.writelines(ctm.ctm_lines(id, stream.units, spans, None, frame_shift))
            else:
                events = zip(stream.units, stream.times.tolist(), strict=True)
                file.writelines([id_line(id), *(f"{u} {t}\n" for u, t in events), ".\n"])
            count += 1
        if not count:
            raise ScarfError("there was no stream to write, so nothing was written")
    return count
