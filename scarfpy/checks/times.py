"""Whether a stream is on its lattice's clock."""

import re

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.data.words import NonWords
from scarfpy.errors import UtteranceError

_PAUSE = re.compile(r"(?i)(sil|sp|spn|nsn|lau|pau|epi|h#|brth)(_[BEIS])?|\+.*\+|<.*>|!.*")


def is_pause(unit: str, non_words: NonWords) -> bool:
    return unit in non_words or _PAUSE.fullmatch(unit) is not None


def check_span(lattice: Lattice, stream: Stream, what: str, non_words: NonWords) -> None:
    """Raise UtteranceError if a stream's times cannot be on its lattice's clock."""
    if not lattice.timed or not len(stream):
        return
    first, last = int(lattice.start.min()), int(lattice.end.max())
    length, times = last - first + 1, stream.times.astype(np.int64)
    slack = length // 2 + 10
    if times[0] < first - slack or times[-1] > last + slack:
        # Recognisers often leave the silence at either end out of the lattice.
        times = times[[not is_pause(unit, non_words) for unit in stream.units]]
    if not len(times):
        return
    outside = np.mean((times < first) | (times > last))
    if outside >= 0.25 and (times[0] < first - slack or times[-1] > last + slack):
        verdict = "is much longer than the lattice, or lies outside it"
        cause = (
            "A CTM's times must be seconds, not frames or milliseconds"
            if times[-1] > 8 * last and times[-1] - times[0] > 4 * length
            else "Times must count from the same start, with the same --frame-shift"
        )
    elif (
        len(times) >= 5 and 20 * (times[-1] - first) < length and 2 * len(set(times)) <= len(times)
    ):
        verdict = "is much shorter than the lattice"
        cause = "Its times look like seconds taken for frames; divide them by the frame shift"
    else:
        return
    raise UtteranceError(
        lattice.id,
        f"{what} {verdict}: its events run from frame {times[0]} to {times[-1]}, and the lattice "
        f"from {first} to {last}. {cause}",
    )


def ends_early(lattice: Lattice, stream: Stream, non_words: NonWords) -> str | None:
    """Where a stream and its lattice end, if the stream stops long before the last word."""
    if not lattice.timed or len(stream) < 6:
        return None
    first, last, end = int(lattice.start.min()), int(lattice.end.max()), int(stream.end.max())
    if end - first >= 0.55 * (last - first):
        return None
    spoken = non_words.mask(lattice.words)[lattice.word]
    last = int(lattice.end[spoken].max(initial=first))
    if last - end < 50 or end - first >= 0.55 * (last - first):
        return None
    return f"it ends at frame {end}, and the lattice's words at {last}"
