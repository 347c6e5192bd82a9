"""Detector streams and first-pass words: SCARF `unit time` records, CTM or TextGrid."""

from collections.abc import Iterable, Mapping

from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, MAX_FRAME, PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.index import ById, Piece, bad_line, index_records
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.records import id_line
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.common.times import check_frame_shift
from scarfpy.formats.transcripts import ctm, sniff, stm, textgrid


def read_streams(
    path: PathLike, *, frame_shift: float = FRAME_SHIFT, tier: str = "phones"
) -> ById[Stream]:
    """Each utterance's stream by id, parsed when it is looked up.

    From a TextGrid comes the tier called `tier` or, failing that, the one with phones (with
    words, if `tier` is "words"). A path written `PATH#TIER` overrides both.
    """
    check_frame_shift(frame_shift)
    format = sniff.detect(path, records=True)
    if format == "ctm":
        return ctm.read_ctm(path).map(lambda entries: ctm.ctm_stream(path, entries, frame_shift))
    if format == "stm":
        return stm.index_stm(path).map(lambda segments: stm.stm_stream(path, segments, frame_shift))
    if format == "textgrid":
        words = tier.lower().removesuffix("s") == "word"
        tiers = textgrid.WORD_TIERS if words else (tier, *textgrid.PHONE_TIERS)
        return textgrid.index_tiers(path, tiers).map(lambda t: textgrid.tier_stream(t, frame_shift))
    if format == "empty":
        raise ScarfError(f"{path}: the file is empty; make it again")
    if format not in ("scarf-stream", "scarf-text"):
        raise sniff.wrong_kind(
            path,
            format,
            "units with times: CTM, TextGrid or SCARF streams (an id line, `unit frame` lines, "
            "then '.')",
        )
    return index_records(path, "scarf-stream").map(lambda body: parse_stream(path, body))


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


def parse_stream(path: PathLike, body: Piece) -> Stream:
    units, times = [], []
    for number, fields in body.rows():
        if fields[0].startswith("#"):
            continue
        try:
            unit, time = fields[0], float(fields[1])
        except (ValueError, IndexError):
            time = None
        if time is None or len(fields) != 2:
            hint = " (is the '.' before this line missing?)" if len(fields) == 1 else ""
            raise bad_line(path, number, fields, f"expected `unit frame`{hint}")
        if not 0 <= time <= MAX_FRAME:
            raise bad_line(path, number, fields, f"the time is NaN or outside 0 to {MAX_FRAME}")
        if not time.is_integer():
            problem = "times are frames, but this looks like seconds; divide by the frame shift"
            raise bad_line(path, number, fields, f"{problem} and round")
        units.append(strip_variant(unit))
        times.append(int(time))
    return Stream(units, times)
