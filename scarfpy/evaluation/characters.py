"""The character errors of an utterance whose words are aligned."""

import re
from collections.abc import Iterator, Sequence

from scarfpy.evaluation.pairing import Pair
from scarfpy.text.scripts import has_unspaced

WHOLE_UP_TO = 20_000
"""In words. The work grows with the length times the errors, so a longer utterance is cut."""

_PIECE, _AGREED = 500, 8


def character_counts(pairs: Sequence[Pair], *, spaced: bool) -> tuple[int, int]:
    """The fewest character edits, and the reference's characters.

    A space between words counts, as in jiwer. Unless `spaced`, it does not beside a character of a
    script that is written without spaces. Optional words that were left out do not count.
    """
    from rapidfuzz.distance import Levenshtein

    errors = length = 0
    pieces = list(_pieces(pairs)) if len(pairs) > WHOLE_UP_TO else [pairs]
    for piece in pieces:
        ref = " ".join([r for r, h, correct, _ in piece if r and (h or not correct)])
        hyp = " ".join([h for r, h, correct, _ in piece if h and (r or not correct)])
        if not spaced and has_unspaced(ref + hyp):
            ref, hyp = _without_needless_spaces(ref), _without_needless_spaces(hyp)
        else:
            length += piece is not pieces[0]  # the space at the cut
        errors += Levenshtein.distance(ref, hyp, score_hint=len(ref) // 16)
        length += len(ref)
    return errors, length


def _pieces(pairs: Sequence[Pair]) -> Iterator[Sequence[Pair]]:
    """Cut amid long runs of correct words, which a best alignment hardly ever avoids."""
    start, at = 0, _PIECE
    while at + _AGREED < len(pairs):
        if all(pair.ref == pair.hyp for pair in pairs[at : at + _AGREED]):
            yield pairs[start : at + _AGREED // 2]
            start, at = at + _AGREED // 2, at + _PIECE
        at += 1
    yield pairs[start:]


def _without_needless_spaces(text: str) -> str:
    def keep(space: re.Match[str]) -> str:
        return "" if has_unspaced(text[space.start() - 1 : space.end() + 1]) else " "

    return re.sub(" ", keep, text)
