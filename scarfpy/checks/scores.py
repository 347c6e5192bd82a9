"""Whether a score in the training lists was computed from the transcripts."""

import logging
import re
from collections.abc import Collection, Sequence

import numpy as np

from scarfpy.data.types import Array

log = logging.getLogger(__name__)

_ANSWERS = re.compile(
    r"(?i)(.*[_. -])?([wcp]er|err(or)?s?|edits|edit_distance|oracle|correct|label|accuracy)|edit"
)
_BOOKKEEPING = re.compile(r"(?i)unnamed.*|index|level_\d+|row(_?(id|number))?")
_FEWEST_EXACT, _FEWEST_PAIRS = 3, 200

Listed = tuple[Array, int, dict[str, Array]]
"""Of one n-best list: each hypothesis's errors, the transcript's length, and the scores."""


def warn_of_answers(names: Collection[str], lists: Sequence[Listed]) -> None:
    telling = [each for each in lists if np.ptp(each[0])]
    for name in sorted(names):
        columns = [(errors, size, s[name]) for errors, size, s in telling if name in s]
        remedy = f"leave it out with --drop '{name}'"
        if _ANSWERS.fullmatch(name) or _follows_errors(columns):
            log.warning(
                "the score `%s` seems to be computed from the transcripts, so it gives away the "
                "answer and the model would learn nothing else; %s",
                *(name, remedy),
            )
        elif _BOOKKEEPING.fullmatch(name):
            log.warning("the score `%s` looks like a row number, not evidence; %s", name, remedy)


def _follows_errors(columns: Sequence[tuple[Array, int, Array]]) -> bool:
    """Whether it is a count or rate of the errors, or never once orders two hypotheses wrongly."""
    if len(columns) < _FEWEST_EXACT:
        return False
    errors, values = (np.concatenate([each[i] for each in columns]) for i in (0, 2))
    rates = np.concatenate([each[0] / max(each[1], 1) for each in columns])
    if len(np.unique(errors)) > 2:
        forms = (errors, -errors, rates, 100 * rates, 1 - rates, 100 - 100 * rates)
        if any(np.allclose(values, form, atol=0.006) for form in forms):
            return True
    signs = np.concatenate(
        [np.sign(np.subtract.outer(e, e) * np.subtract.outer(v, v)).ravel() for e, _, v in columns]
    )
    enough = int(np.count_nonzero(signs)) > 2 * _FEWEST_PAIRS
    return enough and not (signs.min() < 0 < signs.max())
