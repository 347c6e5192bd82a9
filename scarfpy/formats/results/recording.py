"""One recording's records as phrases in order, and the recogniser's own choice among them."""

import itertools
from collections.abc import Iterable

from scarfpy.formats.common.fields import fold, folded
from scarfpy.formats.common.timing import Word, fill_times
from scarfpy.formats.results import records
from scarfpy.formats.results.documents import Broken, Item
from scarfpy.formats.results.model import Alternative, Malformed, Phrase, Producer, Reading

_CHANNELS = "abcdefgh"


def first_words(phrases: list[Phrase], reading: Reading) -> list[Word]:
    """The recogniser's own choice. Words with no times of their own share their phrase's."""
    words: list[Word] = []
    for phrase in phrases:
        best = phrase.alternatives[0].words
        if phrase.start <= phrase.end and not any(word.timed for word in best):
            if len(best) > 1:
                reading.note("spread", "only phrases have times, so those of words are estimated")
            best = fill_times(best, phrase.start, phrase.end)
        words += best
    if len({phrase.channel for phrase in phrases}) > 1 and all(word.timed for word in words):
        words.sort(key=lambda word: word.start)
    return words


def phrases_of(
    items: list[Item], maker: Producer | None, reading: Reading, sequence: bool
) -> list[Phrase]:
    """In a `sequence`, a record that cannot be read costs only itself."""
    bad = [item for item in items if not isinstance(item.value, dict)]
    if bad:
        line, value, _ = bad[0]
        fault = Malformed(value.problem if isinstance(value, Broken) else "expected a JSON object")
        fault.line = line
        if not sequence or 2 * len(bad) >= len(items):
            raise fault
        reading.warn("broken", f"left out {len(bad)} record(s), the first at line {line}: {fault}")
        items = [item for item in items if isinstance(item.value, dict)]
    if maker is None:
        return _usable(records.phrases([item[:2] for item in items], reading))
    parts = [folded(item.value) for item in items]
    if len(parts) > 1 and any(map(maker.is_whole, parts)) and any(p != parts[0] for p in parts):
        raise Malformed(
            f"there are several whole results, at lines {items[0].line} and {items[1].line}; give "
            'each an "id" of its own, or save each in a file of its own in one folder'
        )
    whole = maker.is_whole(parts[0])
    phrases = _usable(maker.phrases(parts[:1] if whole else parts, reading))
    for before, after in () if whole else itertools.pairwise(phrases):
        if before.channel == after.channel and _start(after) < _start(before):
            reading.warn(
                "restart",
                "its results are read as one recording, but their times start again; if they are "
                'of several, give each record its recording\'s "id"',
            )
    return _by_channel(phrases, maker, reading)


def _usable(phrases: Iterable[Phrase]) -> list[Phrase]:
    return [phrase for phrase in phrases if phrase.alternatives]


def _by_channel(phrases: list[Phrase], maker: Producer, reading: Reading) -> list[Phrase]:
    """One channel if the path names one, and otherwise all of them in the order of time."""
    choice = fold(reading.choice or "")
    if len(choice) == 1 and choice in _CHANNELS:
        return [phrase for phrase in phrases if phrase.channel == _CHANNELS.index(choice)]
    if choice and choice not in maker.choices:
        known = ", ".join(["A or B for a channel", *maker.choices])
        raise Malformed(f"#{reading.choice} means nothing in {maker.description}; choose {known}")
    if len({phrase.channel for phrase in phrases}) > 1:
        remedy = "" if reading.lists else "; write PATH#A or PATH#B for one"
        reading.note("channels", f"its channels are merged in the order of time{remedy}")
        if not any(phrase.alternatives[1:] for phrase in phrases):
            return [Phrase([Alternative(first_words(phrases, reading))])]
        starts = [_start(phrase) for phrase in phrases]
        if all(start == start for start in starts):
            return [phrases[i] for i in sorted(range(len(starts)), key=starts.__getitem__)]
    return phrases


def _start(phrase: Phrase) -> float:
    return next((word.start for word in phrase.alternatives[0].words if word.timed), phrase.start)
