"""Fitting a vocabulary to the matrices: which label each column has, and which is the blank.

Toolkits list labels that have no column, leave out the blank, or use another one than they name.
The data tells, since a CTC model's blank wins far more rows than any other column.
"""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from scarfpy.ctc.probabilities import unpadded
from scarfpy.ctc.units import BLANKS, is_silence, is_special
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, UtteranceError

log = logging.getLogger(__name__)

SAMPLE = 12  # matrices
_ROWS = 3000  # of each
_ENOUGH = 200  # rows, for doubting a vocabulary on their evidence alone
_OFTEN, _SELDOM = 0.3, 0.02  # shares of the rows
_SIGNS = ("_", "-", "*", "%", "^", "~", "∅")  # blanks with a plain name
_UNLISTED = 4  # the most columns that may lack a label


class Labelled(NamedTuple):
    """`blank` is -1 for a model that has none."""

    labels: list[str]
    blank: int


def label_columns(
    labels: Sequence[str], matrices: Iterable[Array], blank: str | int | None, place: object
) -> Labelled:
    """`blank` is the user's choice, as a label or a column. `place` names the vocabulary."""
    sample = _sample(matrices, len(labels))
    winners = [matrix[:_ROWS].argmax(axis=1) for matrix in sample]
    width = sample[0].shape[1] if sample else len(labels)
    wins = np.bincount(np.concatenate([np.zeros(0, int), *winners]), minlength=width)
    shares = wins / max(wins.sum(), 1)
    if len(sample) > 3 and len({len(matrix) for matrix in sample}) == 1 and len(sample[0]) > 100:
        log.warning(
            "the first %d matrices all have %d rows. If a batch was padded, cut each to its "
            "audio's length, or words may be found in the padding",
            *(len(sample), len(sample[0])),
        )
    fitted = _to_width(list(labels), shares, place)
    if blank is None:
        return Labelled(fitted, _find_blank(fitted, shares, wins.sum() >= _ENOUGH, place))
    column = _named(fitted, blank, place)
    if shares[column] <= _SELDOM and shares.max() >= _OFTEN:
        log.warning("%s; check the blank", _contrast(fitted, shares, column))
    return Labelled(fitted, column)


def _sample(matrices: Iterable[Array], n_labels: int) -> list[Array]:
    """Those of the commonest width. Faulty ones are reported in their turn."""
    found = []
    for matrix in islice(matrices, SAMPLE):
        with suppress(UtteranceError):
            rows = unpadded(matrix, "")
            # One that is transposed says nothing of the columns.
            if abs(len(rows) - n_labels) > 1 or abs(rows.shape[1] - n_labels) <= _UNLISTED:
                found.append(rows)
    widths = [rows.shape[1] for rows in found]
    usual = max(widths, key=lambda w: (widths.count(w), w == n_labels), default=0)
    return [rows for rows in found if rows.shape[1] == usual]


def _to_width(labels: list[str], shares: Array, place: object) -> list[str]:
    width, listed, top = len(shares), len(labels), int(shares.argmax())
    if listed > width and labels[0] == "<eps>" and labels[1] in BLANKS:  # a decoding graph's table
        del labels[0]
    while len(labels) > width and is_special(labels[-1]):
        del labels[-1]
    spare, has_blank = width - len(labels), any(label in BLANKS or not label for label in labels)
    if spare > 0 and not has_blank:
        if spare == 2 and top == width - 1 and any(label[:2] == "##" for label in labels):
            return ["<unk>", *labels, ""]  # NeMo's vocab.txt leaves out both
        if spare == 1:
            return ["", *labels] if shares[0] > max(shares[-1], _OFTEN) else [*labels, ""]
    # A few more are tokens that a tokenizer added, or round up the size. They never win.
    if spare == 0 or (0 < spare < 8 and has_blank and shares[-spare:].sum() <= _SELDOM):
        return labels + [""] * spare
    if spare == 1 and top == width - 1:  # the blank, though some label is called <pad>
        return [*labels, ""]
    raise ScarfError(
        f"{place} has {listed} labels, but the posteriors have {width} columns; give the "
        "vocabulary of the model that made them, with a label for each column"
    )


def _find_blank(labels: list[str], shares: Array, certain: bool, place: object) -> int:
    named = [labels.index(name) for name in BLANKS if name in labels]
    named += [i for i, label in enumerate(labels) if not label]
    top, has_silence = int(shares.argmax()), any(map(_is_pause, labels))
    if has_silence:  # in a table of phones, <eps> only holds the place of column 0
        named = [i for i in named if shares[i] > _SELDOM or (labels[i] and "eps" not in labels[i])]
    for column in named:
        if shares[column] > _SELDOM and (column == top or not certain or top not in named):
            return column
    unspoken = is_special(labels[top]) or labels[top] in _SIGNS
    if unspoken and not _is_pause(labels[top]) and (shares[top] >= _OFTEN or not named):
        if named and named[0] != top:
            log.info("%s, so that is the blank", _contrast(labels, shares, named[0]))
        return top
    if named and certain and shares[top] >= _OFTEN and not _is_pause(labels[top]):
        raise ScarfError(
            f"{place}: {_contrast(labels, shares, named[0])}. The labels seem to be in another "
            "order than the columns; mend the vocabulary or, if it is right, name the blank"
        )
    signs = [labels.index(sign) for sign in ("_", "<s>") if sign in labels and not has_silence]
    return [*named, *signs, -1][0]


def _is_pause(label: str) -> bool:
    return is_silence(label) and label not in BLANKS and label.lower() not in ("<s>", "</s>")


def _named(labels: list[str], blank: str | int, place: object) -> int:
    if blank in labels:
        return labels.index(str(blank))
    try:
        return range(len(labels))[int(blank)]
    except (ValueError, IndexError):
        raise ScarfError(
            f"{place} has no label {blank!r}; give the blank's label, or its column from 0 to "
            f"{len(labels) - 1}"
        ) from None


def _contrast(labels: list[str], shares: Array, blank: int) -> str:
    one, other = (f"{labels[i]!r} (column {i})" for i in (blank, int(shares.argmax())))
    return f"{one} wins {shares[blank]:.0%} of the frames, and {other} {shares.max():.0%}"
