"""Files that get mistaken for transcripts, known only so that they can be refused by name."""

import itertools
import re
from collections.abc import Callable

from scarfpy.formats.common.fields import AUDIO_SUFFIX
from scarfpy.formats.transcripts.format import Head, Row, TranscriptFormat, is_decimal, is_number

_DECODE = "`scarfpy decode` makes transcripts from lattices"
_SLF = re.compile(r"(VERSION|UTTERANCE|N|NODES|I|J)=\S")
_KALDI_WEIGHT = re.compile(r"[-+\d.e]+,[-+\d.e]+,[\d_]*")


def _known(
    name: str, description: str, sign: Callable[[Head], object], remedy: str = "", order: int = 20
) -> TranscriptFormat:
    return TranscriptFormat(
        name=name,
        description=description,
        recognizes=lambda head: head.choice not in ("ids", "plain", "lines") and sign(head),
        remedy=remedy,
        order=order,
        loose=order > 50,
    )


def _starts(pattern: str) -> Callable[[Head], object]:
    return lambda head: re.match(pattern, "\n".join(head.lines[:3]).lstrip())


def _is_kaldi(head: Head) -> bool:
    arcs = [row for row in head.rows[1:] if row[0].isdecimal() and _KALDI_WEIGHT.fullmatch(row[-1])]
    return len(head.rows[0]) == 1 and any(len(row) > 3 and row[1].isdecimal() for row in arcs)


def _is_fst(head: Head) -> bool:
    """Arcs, each into a state that some line starts with, and a final state."""
    arcs = [row for row in head.rows if 3 <= len(row) <= 5 and (row[0] + row[1]).isdecimal()]
    finals = [row for row in head.rows if len(row) < 3 and row[0].isdecimal()]
    starts = {row[0] for row in head.rows}
    if len(arcs) + len(finals) < len(head.rows) or head.rows[0] not in arcs or len(arcs) < 2:
        return False
    onward = all(row[1] in starts and row[1] != row[0] for row in arcs)
    return head.rows[0][0] == "0" and (not head.distinct or (bool(finals) and onward))


def _are_times(cells: Row) -> bool:
    return len(cells) == 2 and all(map(is_number, cells)) and any(map(is_decimal, cells))


def _is_labels(head: Head) -> bool:
    """Whole numbers, as TIMIT's and HTK's are, could be ids and words unless they follow on."""
    rows = head.rows
    if all(len(row) > 2 and _are_times(row[:2]) for row in rows):
        return True
    if len(rows) < 2 or not all(len(row) > 2 and (row[0] + row[1]).isdecimal() for row in rows):
        return False
    adjoin = sum(before[1] == after[0] for before, after in itertools.pairwise(rows))
    return 2 * adjoin >= len(rows) - 1 and all(
        float(row[1]) - float(row[0]) > 10 and not row[2].isdecimal() for row in rows
    )


def _is_audio_list(row: Row) -> bool:
    return len(row) > 1 and (
        row[-1] == "|" or (len(row) == 2 and bool(AUDIO_SUFFIX.search(row[1])))
    )


MLF = _known("mlf", "an HTK master label file", _starts("#!MLF!#"))
ARPA = _known("arpa", "an ARPA language model", lambda head: ["\\data\\"] in head.rows)
SLF = _known("slf", "an SLF lattice", lambda head: head.most(lambda r: _SLF.match(r[0])), _DECODE)
KALDI = _known("kaldi", "Kaldi lattices", _is_kaldi, _DECODE)
SPHINX = _known(
    "sphinx",
    "a Sphinx lattice",
    lambda head: head.rows[0][0] == "Frames" and any(row[0] == "Nodes" for row in head.rows[:5]),
    _DECODE,
)
FST = _known("fst", "an FST as text", _is_fst, _DECODE, 60)
RTTM = _known(
    "rttm",
    "RTTM, which says who spoke when",
    lambda head: head.most(lambda row: len(row) > 7 and row[0] in ("SPEAKER", "SPKR-INFO")),
)
XML = _known(
    "xml",
    "XML or HTML",
    _starts(r"(?i)<(\?xml|!doctype|html|tt[ >])"),
    "Save it as SRT, WebVTT or plain text",
)
ASS = _known(
    "ass",
    "SubStation subtitles",
    _starts(r"\[Script Info\]"),
    "Convert them: ffmpeg -i FILE out.srt",
)
PRINTED = _known(
    "printed",
    "an object as Python prints it",
    _starts(r"\[?\{'\w+': |results \{\s+alternatives \{|\[?Segment\(id="),
    "Save it as JSON, with json.dump or the library's to_json",
)
ICEFALL = _known(
    "icefall",
    "icefall's `recogs`, with references and hypotheses in turn",
    _starts(r"\S+:\tref=.*\n\S+:\thyp="),
    "Save each side as `id word ...` lines",
)
FESTIVAL = _known(
    "festival",
    "Festival's prompts",
    lambda head: head.most(lambda row: len(row) > 3 and row[0] == "(" and row[2][0] == '"'),
    "Remove each line's brackets and quotation marks",
)
SEGMENTS = _known(
    "segments",
    "Kaldi's segments",
    lambda head: all(len(r) == 4 and not is_number(r[1]) and _are_times(r[2:]) for r in head.rows),
    order=60,
)
AUDIO_LIST = _known(
    "wav.scp", "a list of audio files", lambda head: all(map(_is_audio_list, head.rows)), order=60
)
LABELS = _known(
    "labels",
    "`start end label` lines with no header",
    _is_labels,
    "Give times in seconds, separate the columns with tabs, and add the header `start end text`",
    60,
)
