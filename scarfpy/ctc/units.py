"""What the columns of a model's output stand for."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Protocol

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.words import NON_WORDS

BLANKS = ("<blank>", "<blk>", "<pad>", "[PAD]", "<ctc_blank>", "<b>", "<eps>", "<epsilon>", "ε")
MARK = "▁"
"""In a spelling, the edge of a word that a word piece marks."""

_DELIMITERS = ("|", "<space>", "<spc>", "[space]", " ", MARK, "Ġ")
_SILENT = ("sil", "sp", "spn", "nsn", "pau", "h#")
_SPECIAL = re.compile(r"<.+>|\[.+\]|\+.+\+|#[0-9]+|ε|")


class Topology(Protocol):
    """How a model's columns make words. Every state may repeat, and none has a transition weight.

    A CTC model also has `blank`, a column that may come between states, and must between equal
    ones.
    """

    @property
    def silence(self) -> Sequence[int]:
        """Each frame of a pause takes the best of these columns."""

    def expand(self, pronunciation: Pronunciation) -> Sequence[Sequence[int]] | None:
        """Each unit's columns, in order; None if the model lacks one of the units."""


def is_special(label: str) -> bool:
    """True for a label that is no sound or letter, such as `<unk>`, and for no label."""
    return label.lower() not in _DELIMITERS and bool(_SPECIAL.fullmatch(label))


def is_silence(label: str) -> bool:
    return label.lower() in _SILENT or label in NON_WORDS


class Units:
    """Letters, word pieces or phones, as a `Topology`. `blank` is -1 if there is none.

    `delimiters` are the columns of which one must come between two words. `pieces` has each other
    column's text, which is empty for those that spell nothing. Word pieces hold `MARK` at the
    `marked` edge of a word, which is "start", "end" or neither.

    >>> units = Units(["<blk>", "he", "##llo"], 0)
    >>> units.pieces, units.marked
    (['', '▁he', 'llo'], 'start')
    """

    def __init__(self, labels: Sequence[str], blank: int) -> None:
        self.labels, self.blank = tuple(labels), blank
        texts = ["" if i == blank or is_special(text) else text for i, text in enumerate(labels)]
        gaps = [i for i, text in enumerate(texts) if text.lower() in _DELIMITERS]
        self.marked, texts = _mark_edges(texts)
        self.delimiters = [] if self.marked else gaps
        for i, text in enumerate(texts):
            bare = text.strip(MARK)
            punctuation = bare and all(unicodedata.category(c)[0] == "P" for c in bare)
            silent = not self.marked and is_silence(text)
            if i in self.delimiters or silent or (punctuation and bare not in "'\u2019-"):
                texts[i] = ""
        self.pieces = texts
        self.silence = [
            i for i, text in enumerate(texts) if not text.strip(MARK) and i not in self.delimiters
        ]
        self._columns: dict[str, list[int]] = {}
        for i, label in enumerate(labels):
            if i != blank:
                self._columns.setdefault(label, []).append(i)

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        """A label that recurs names the states of one phone. Delimiters at the ends are dropped,
        and a unit that is no label is tried without its stress and in the other case.
        """
        found = [self._columns.get(unit) or self._similar(unit) for unit in pronunciation]
        while found and found[-1][:1] and found[-1][0] in self.delimiters:
            found.pop()
        while found and found[0][:1] and found[0][0] in self.delimiters:
            found.pop(0)
        return found if all(found) else None

    def _similar(self, unit: str) -> list[int]:
        bare = unit.rstrip("012").lstrip("ˈˌ") or unit
        forms = (bare, bare.upper(), bare.lower())
        return next((self._columns[form] for form in forms if form in self._columns), [])


def _mark_edges(texts: list[str]) -> tuple[str, list[str]]:
    """Bring the conventions of SentencePiece, GPT-2, WordPiece and subword-nmt to one."""
    longer = [text for text in texts if len(text) > 1]
    for mark in (MARK, "Ġ", " "):
        if any(text[0] == mark for text in longer):
            return "start", [text.replace(mark, MARK) for text in texts]
    if any(text[:2] == "##" and text.strip("#") for text in longer):
        return "start", [t and (t[2:] if t[:2] == "##" else MARK + t.strip(MARK)) for t in texts]
    if any(text.endswith("@@") for text in longer):
        return "end", [t and (t[:-2] if t.endswith("@@") else t + MARK) for t in texts]
    for mark in ("</w>", MARK):
        if any(text.endswith(mark) for text in longer):
            return "end", [text.replace(mark, MARK) for text in texts]
    return "", texts
