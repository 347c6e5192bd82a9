"""`id word ...` lines, which any text would pass for, and the look-alikes that are not that."""

import itertools
import re

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.errors import ScarfError
from scarfpy.formats.common.fields import FILES, IDS, TEXTS, fold, names
from scarfpy.formats.common.folders import recording_name
from scarfpy.formats.common.index import ById, Index
from scarfpy.formats.common.text import read_lines, split_fields, warn_once
from scarfpy.formats.transcripts.format import Head, Request, TranscriptFormat, is_comment
from scarfpy.formats.transcripts.ids import one_field
from scarfpy.formats.transcripts.markup import Token

Tokens = ById[tuple[Token, ...]]

_WORD = re.compile(r"[\"“‘¿¡(]*([^\W\d_]+(?:['’][^\W\d_]+)?)[.,?!…\"”’)。，？！]*")
_OPENERS = names(
    "i the and but so we you he she it they this that there these those what when where why how "
    "who which if in of for to is are was were do did can will my our your his her please thank "
    "thanks well okay i'm it's that's we're let's don't"
)
_SPEAKER = re.compile(r"^\s*(?:\[SPEAKER_\d+\]:|\(speaker [\d?]\))")  # WhisperX's, whisper.cpp's
_MEASURE = re.compile(r"-?\d+\.\d+([eE][-+]?\d+)?|-\d+")
_CHOICES = "ids, plain or lines"


def word_of(field: str) -> str | None:
    """The field in lower case and without punctuation, if it is more like a word than an id."""
    found = _WORD.fullmatch(field)
    word = found[1] if found else "0"
    plain = word.istitle() or word[1:] in (word[1:].lower(), word[1:].upper())
    return word.lower() if found and plain else None


def _starts_with_words(head: Head) -> bool:
    words = [word for row in head.rows if (word := word_of(row[0]))]
    telling = any(word[2:] or (word[1:] and word in _OPENERS) for word in words)
    return len(words) >= 0.7 * len(head.rows) and telling


def _has_no_ids(head: Head) -> bool:
    """Ids may be names, so it takes more than their looking like words."""
    if not head.choice and head.most(lambda row: _SPEAKER.match(" ".join(row[:2]))):
        return True
    if head.choice or not _starts_with_words(head):
        return head.choice in ("plain", "lines")
    rows = head.rows
    firsts = [word_of(row[0]) for row in rows]
    later = {word_of(f) for row in rows for f in row[1:50] if f[1:] and f != row[0]} - {None}
    return (
        3 * sum(word in _OPENERS for word in firsts) >= len(rows)
        or (
            len(rows) >= 8
            and (not head.distinct or 2 * sum(w in later for w in firsts) > len(rows))
        )
        or head.most(lambda row: len(row) == 1 and len(row[0]) > 5 and not row[0].isascii())
        or head.most(_is_sentence)
    )


def _is_sentence(row: list[str]) -> bool:
    stops = any(field[-1] in ".,?!" for field in row)
    return stops and row[0].istitle() and (len(row) == 1 or row[1].islower() or row[0][-1] in ",.")


def _read_text(request: Request) -> Tokens:
    path = request.path
    if request.choice not in (None, "ids"):
        raise ScarfError(f"{path}: #{request.choice} means nothing in text; choose {_CHOICES}")
    head = Head(path)
    top = list(map(fold, head.rows[0]))
    has_header = len(top) == 2 and top[0] in (*IDS, *FILES) and top[1] in TEXTS and top[0] != "utt"

    def key(_: int, text: bytes) -> str | None:
        first = text.split(None, 1)[0].decode()
        is_header = has_header and split_fields(text.decode()) == head.rows[0]
        return None if is_header or is_comment(first) else first

    if not request.choice:
        _warn_of_look_alikes(head)
    index = Index(path)
    index.add_lines(key)
    return ById(path, "text", index.places, lambda id: tuple(next(index.piece(id).rows())[1][1:]))


def _warn_of_look_alikes(head: Head) -> None:
    if _starts_with_words(head) and any(row[1:] for row in head.rows):
        firsts = ", ".join(repr(row[0]) for row in head.rows[:3])
        warn_once(
            head.path,
            "ids",
            f"each line's first field is read as its id, but these ids look like words: {firsts}. "
            "If the text has no ids, write PATH#lines to number its lines; if it has, PATH#ids",
        )
    top = head.rows[0]
    counts_samples = top[0] == "0" and len(top) > 2 and top[1].isdecimal() and len(top[1]) > 3
    measured = [row for row in head.rows if len(row) > 2 and _MEASURE.fullmatch(row[1])]
    if counts_samples or 2 * len(measured) >= max(len(head.rows), 3):
        row = (measured or [top])[0]
        warn_once(
            head.path,
            "measures",
            f"{row[1]} after the id {row[0]} is read as a word, but looks like a time or a score; "
            "if it is one, remove that column, or save a table with a header",
        )
    words = [word for row in head.rows for word in row[1:]]
    numbers = all(word.isdecimal() for word in words)
    if words and numbers and (head.suffix in (".tra", ".int") or any(word[2:] for word in words)):
        warn_once(
            head.path,
            "numbers",
            "its words are all numbers, as in Kaldi's .tra and .int files; if they stand for "
            "words, convert them: utils/int2sym.pl -f 2- words.txt",
        )


def _read_plain(request: Request) -> Tokens:
    path, name = request.path, recording_name(request.path)
    lines = [split_fields(_SPEAKER.sub("", line)) for _, line in read_lines(path)]
    if request.choice == "lines":
        while lines and not lines[-1]:
            lines.pop()
        numbered = {str(number): tuple(words) for number, words in enumerate(lines, 1)}
        return ById(path, "plain", numbered, numbered.__getitem__)
    if not request.choice:
        warn_once(
            path,
            "no ids",
            "its lines start with words, not ids, so the whole text is read as one recording. "
            "Write PATH#lines to number the lines, PATH#ids if those are ids, or PATH#plain",
        )
    words = tuple(itertools.chain.from_iterable(lines))
    found: Tokens = ById(path, "plain", {name: None}, lambda _: words)
    found.named_by_file = True
    return found


def text_line(id: str, words: tuple[str, ...]) -> str:
    return " ".join(map(one_field, [id, *words])) + "\n"


def _write(hypothesis: Hypothesis, _: float) -> str:
    return text_line(hypothesis.id, hypothesis.words)


PLAIN = TranscriptFormat(
    name="plain",
    description="text without ids",
    recognizes=_has_no_ids,
    order=90,
    tokens=_read_plain,
    suffixes=(".txt", ".lab", ".text"),
    one_recording=True,
    choices=True,
    loose=True,
)
TEXT = TranscriptFormat(
    name="text",
    description="`id word ...` text",
    recognizes=lambda _: True,
    order=100,
    tokens=_read_text,
    write=_write,
    choices=True,
    loose=True,
)
