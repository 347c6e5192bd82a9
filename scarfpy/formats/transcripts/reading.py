"""Word sequences by utterance, as references or hypotheses, from any format that has them."""

from collections.abc import Iterable

from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.words import strip_variant
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.transcripts import opening, trn
from scarfpy.formats.transcripts.format import Request
from scarfpy.formats.transcripts.ids import one_field
from scarfpy.formats.transcripts.markup import Token
from scarfpy.formats.transcripts.sniff import format_of
from scarfpy.formats.transcripts.text import text_line

__all__ = [
    "one_field",
    "read_hypotheses",
    "read_references",
    "read_timed_transcripts",
    "read_transcripts",
    "transcript_text",
]


def read_transcripts(path: PathLike) -> ById[tuple[str, ...]]:
    """Each utterance's words by id, parsed when they are looked up.

    Non-words are kept, `word(2)` becomes `word`, and an alternation gives its first choice. Of a
    manifest's `text` and `pred_text` this gives the former, unless the path ends in `#pred_text`.
    """
    found = read_references(path)
    return found.map(lambda said: tuple(map(strip_variant, opening.plain_words(found.path, said))))


def read_timed_transcripts(path: PathLike) -> ById[Transcript]:
    """A recogniser's words as it wrote them, with the times and confidences that the file has.

    Where only phrases or cues have times, their words share them by length.
    """
    return opening.transcripts(format_of(path), Request(*split_choice(path)))


def read_references(path: PathLike) -> ById[tuple[Token, ...]]:
    """As `read_transcripts`, but with the words as written and alternations kept."""
    return opening.tokens(format_of(path), Request(*split_choice(path), reference=True))


def read_hypotheses(path: PathLike) -> ById[tuple[Token, ...]]:
    """As `read_references`, but a record that has both gives the recogniser's words."""
    return opening.tokens(format_of(path), Request(*split_choice(path)))


def transcript_text(id: str, words: Iterable[str], format: str) -> str:
    if format == "trn":
        return trn.trn_line(one_field(id), map(one_field, words))
    return text_line(id, tuple(words))
