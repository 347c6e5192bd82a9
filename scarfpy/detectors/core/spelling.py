"""Whether a detector's words are spelt as the lattices spell them.

If they are not, it knows no word on any arc, and its evidence is void without a sign.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice

from scarfpy.checks.inputs import LOOK_AHEAD
from scarfpy.checks.overlap import Overlap
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import spoken_words
from scarfpy.detectors.core.recording import PARTS, Recording
from scarfpy.errors import ScarfError, UtteranceError

_KEPT_WORDS = 100


def first_lattices(recordings: Iterable[Recording]) -> list[Lattice]:
    lattices = []
    for recording in islice(recordings, LOOK_AHEAD):
        with suppress(UtteranceError):
            lattices.append(recording.lattice)
    return lattices


def first_words(recordings: Sequence[Recording], needs: Collection[str]) -> dict[str, list[str]]:
    """The words of the first few recordings, by each needed part that holds any."""
    found: dict[str, list[str]] = {p: [] for p in ("words", "text", "baseline") if p in needs}
    for part, words in found.items():
        for recording in recordings[:LOOK_AHEAD]:
            with suppress(UtteranceError):
                value = recording.part(part)
                words += spoken_words(value if part == "text" else value.units)
    return found


def commonest(by_part: Mapping[str, Sequence[str]]) -> list[str]:
    """Words enough to tell, when the detector runs, what case it was fitted in."""
    counts = Counter(word for words in by_part.values() for word in words)
    return [word for word, _ in counts.most_common(_KEPT_WORDS)]


def check_spelling(
    lattices: Sequence[Lattice],
    by_part: Mapping[str, Sequence[str]],
    lexicon: Lexicon | None,
    fitted_words: Sequence[str] = (),
) -> None:
    """Raise ScarfError if these inputs differ from the lattices in case, or share no word."""
    seen = {word for lattice in lattices for word in spoken_words(lattice.words)}
    if not seen:
        return
    overlaps = [Overlap(f"the {PARTS[part]}", "the lattices") for part in by_part]
    for overlap, words in zip(overlaps, by_part.values(), strict=True):
        overlap.add(words, seen)
    if lexicon:
        overlaps.append(Overlap("the lattices", "the dictionary"))
        overlaps[-1].add(sorted(seen), lexicon)
    for overlap in overlaps:
        if message := overlap.error():
            raise ScarfError(message)
    # New speech may share no word with the old, so here only case counts.
    fitted = Overlap("the detector", "the lattices")
    fitted.add(fitted_words, seen)
    if fitted.in_wrong_case:
        raise ScarfError(f"{fitted.case_message()}, both to fit and to run")
