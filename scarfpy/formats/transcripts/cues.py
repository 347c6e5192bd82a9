"""Breaking timed words into subtitles that can be read as they pass."""

from collections.abc import Iterator, Sequence

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.formats.common.text import split_fields
from scarfpy.formats.common.timing import Word
from scarfpy.formats.transcripts.format import spans_of

WIDTH = 42
"""The most characters on each of a cue's two lines."""
LONGEST, SHORTEST = 7.0, 1.0
"""Seconds on the screen. A short cue stays on into the silence after it."""
PAUSE = 1.0
"""A silence of so many seconds ends a cue."""
_SENTENCE_ENDS, _CLAUSE_ENDS, _CLOSERS = tuple(".?!…。？！"), tuple(",;:—，、"), "\"'”’)]"
_TITLES = ("Mr.", "Mrs.", "Ms.", "Dr.", "St.", "Prof.")


def cues_of(
    hypothesis: Hypothesis, format: str, frame_shift: float
) -> Iterator[tuple[float, float, str]]:
    """The start, end and lines of each cue. They are in order, and none overlaps the next."""
    words = [
        Word(" ".join(split_fields(text)), (first - 1) * frame_shift, last * frame_shift)
        for text, (first, last) in zip(hypothesis.words, spans_of(hypothesis, format), strict=True)
        if text.strip()
    ]
    groups, edge = list(_groups(words)), 0.0
    for i, group in enumerate(groups):
        start = max(group[0].start, edge)
        end = max(word.end for word in group)
        if i + 1 < len(groups):
            end = min(max(end, start + SHORTEST), groups[i + 1][0].start)
        edge = max(end, start + 0.001)
        yield start, edge, "\n".join(_lines(group))


def _groups(words: Sequence[Word]) -> Iterator[list[Word]]:
    group: list[Word] = []
    for word in words:
        if group and (word.start - group[-1].end >= PAUSE or _ends_sentence(group)):
            yield group
            group = []
        while group and not _fits([*group, word]):
            later = range(len(group), len(group) // 2, -1)
            cut = next((i for i in later if _ends_clause(group[i - 1])), len(group))
            yield group[:cut]
            group = group[cut:]
        group.append(word)
    if group:
        yield group


def _ends_sentence(group: list[Word]) -> bool:
    """A very short sentence shares its cue with the next. `U.S.` and `Dr.` end none."""
    last = group[-1].text.rstrip(_CLOSERS)
    short = last in _TITLES or (last.endswith(".") and (len(last) == 2 or last[-3:-2] == "."))
    return (
        last.endswith(_SENTENCE_ENDS) and not short and group[-1].end - group[0].start >= SHORTEST
    )


def _ends_clause(word: Word) -> bool:
    return word.text.rstrip(_CLOSERS).endswith(_CLAUSE_ENDS + _SENTENCE_ENDS)


def _fits(group: list[Word]) -> bool:
    return group[-1].end - group[0].start <= LONGEST and max(map(len, _lines(group))) <= WIDTH


def _lines(group: list[Word]) -> list[str]:
    """One line, or two of about one length."""
    text = " ".join(word.text for word in group)
    blanks = [i for i, letter in enumerate(text) if letter == " "] if len(text) > WIDTH else []
    if not blanks:
        return [text]
    cut = min(blanks, key=lambda i: max(i, len(text) - i - 1))
    return [text[:cut], text[cut + 1 :]]
